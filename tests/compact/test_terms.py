"""Selection and pruning, which see only sums, against least squares on the rows themselves."""

import numpy as np
import pytest

from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data
from claritree_jax._sparse.data.rows import find_layout
from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.terms.backward_elimination import eliminate
from claritree_jax._sparse.terms.basis import Basis, Grouping
from claritree_jax._sparse.terms.equations import Equations, Student, refit, reselect
from claritree_jax._sparse.terms.forward_selection import select_terms

SKELETON = SplitTree({1: Rule(0, True, 0.0), 2: Rule(1, True, 0.3), 3: Rule(2, False, -0.2)})


def least_squares(columns, y, weight):
    design = np.column_stack(columns) * np.sqrt(weight)[:, None]
    solution = np.linalg.lstsq(design, y * np.sqrt(weight))[0]
    return ((design @ solution - y * np.sqrt(weight)) ** 2).sum(), solution


def random_rows(seed):
    """Four parameters with gaps, and a category of three levels."""
    rng = np.random.default_rng(seed)
    X = np.c_[rng.normal(size=(400, 4)) + rng.normal(size=(400, 1)), rng.integers(3, size=400)]
    leaf = SKELETON.leaf_numbers(X)
    y = (X * rng.normal(size=(4, 5))[leaf]).sum(axis=1) + rng.normal(size=400)
    X[rng.random(X.shape) < 0.1] = np.nan
    data = training_data(X, y, rng.uniform(0.5, 2, 400), Settings(categorical_features=[4]))
    rows = find_layout(data, np.zeros(5, int), 400).rows(data.X, data.y, data.weight)
    return rows, SKELETON.leaf_numbers(rows.X)


def filled(values, leaf, weight):
    values = values.copy()
    for own in (leaf == each for each in range(4)):
        present = own & ~np.isnan(values)
        values[own & ~present] = np.average(values[present], weights=weight[present])
    return values


@pytest.mark.parametrize("seed", range(5))
def test_forward_selection_takes_the_terms_that_refitting_would(seed):
    rng = np.random.default_rng(seed)
    X, leaf = rng.normal(size=(300, 5)) + rng.normal(size=(300, 1)), rng.integers(4, size=300)
    y = (X * rng.normal(size=(4, 5))[leaf]).sum(axis=1) + rng.normal(size=300)
    covers, ones = SKELETON.covers(sorted(SKELETON.nodes)), np.ones(300)
    blocks = [np.c_[X, y][leaf == each] for each in range(4)]
    grams = np.array([np.cov(block.T, ddof=0) * len(block) for block in blocks])
    terms = select_terms(grams[:, :-1, :-1], grams[:, :-1, -1], covers, 10, 0.0)

    columns = [leaf == each for each in range(4)]
    for term in terms:
        options = [X[:, j] * cover[leaf] for cover in covers for j in range(5)]
        best = min(least_squares([*columns, each], y, ones)[0] for each in options)
        columns.append(X[:, term.regressor] * covers[term.node][leaf])
        assert least_squares(columns, y, ones)[0] == pytest.approx(best)
    expected = least_squares(columns, y, ones)[1][4:]
    np.testing.assert_allclose([term.slope for term in terms], expected)


def loss_on_rows(equations, rows, leaf):
    """Of the best parameters for these references, where no category has a slope."""
    inputs = [filled(each, leaf, rows.weight) for each in rows.standardized(np.arange(4)).T]
    columns = [leaf == each for each in range(4)]
    for x, slopes in zip(inputs, equations.slopes.T, strict=True):
        columns += [x * (slopes[leaf] == each) for each in set(slopes) - {0}]
    return least_squares(columns, rows.y[:, 0], rows.weight)[0]


@pytest.mark.parametrize("seed", range(5))
def test_pruning_leaves_the_least_squares_numbers(seed):
    rows, leaf = random_rows(seed)
    basis = Basis(np.arange(4), {})
    raw = basis.raw_sums(rows, rows.y[:, 0], SKELETON.leaf_rows(rows.X))
    sums = basis.filled(raw)
    equations, inverse = refit(
        reselect(Equations.without_terms(basis), SKELETON, sums, 14, 0), sums
    )
    model = Student(SKELETON, [equations])
    smaller = eliminate(model, [inverse], [raw], model.size() - 3)
    assert (smaller.size(), smaller.tree) == (model.size() - 3, SKELETON)
    for each in (equations, *smaller.equations):
        assert each.squared_errors(sums).sum() == pytest.approx(loss_on_rows(each, rows, leaf))


@pytest.mark.parametrize("seed", range(3))
def test_shared_effects_are_those_of_one_hot_least_squares(seed):
    rows, leaf = random_rows(seed)
    grouping = Grouping(np.arange(3), np.full(3, 1 / 3), np.array([-1.0, 0.2, 0.8]))
    basis = Basis(np.zeros(0, int), {4: grouping})
    sums = basis.filled(basis.raw_sums(rows, rows.y[:, 0], SKELETON.leaf_rows(rows.X)))
    parameters = np.r_[0, 1, grouping.effects, 1, np.zeros(4)]
    equations = Equations(basis, parameters, np.arange(6, 10), np.full((4, 1), 5), np.arange(2, 5))
    for _ in range(8):
        equations = refit(equations, sums)[0]
    level = rows.X[:, 4]
    flags = [
        filled(np.where(np.isnan(level), np.nan, level == k), leaf, rows.weight) for k in (1, 2)
    ]
    expected = least_squares([*(leaf == k for k in range(4)), *flags], rows.y[:, 0], rows.weight)[0]
    assert equations.squared_errors(sums).sum() == pytest.approx(expected)
