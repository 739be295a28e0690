"""A compact model's constraints: within leaves, and across the boundaries between them."""

import numpy as np
import pytest
from scipy import optimize

from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.terms.basis import Basis
from claritree_jax._sparse.terms.equations import Equations, Student, reselect
from claritree_jax._sparse.terms.leaf_boundaries import find_pools
from claritree_jax._sparse.terms.leaf_statistics import leaf_statistics
from claritree_jax._sparse.terms.least_squares import refit
from claritree_jax._sparse.terms.monotone import constrained
from claritree_jax._sparse.terms.prediction import predictor_of


def monotone_fit(rows, tree):
    """A function from a matrix to standardized predictions."""
    layout, basis = rows.layout, Basis(np.arange(rows.X.shape[1]), [])
    (raw,), ranges = leaf_statistics([basis], tree, rows)
    sums = basis.filled(raw)
    equations = refit(reselect(Equations.without_terms(basis), tree, sums, 20, 0), sums)[0]
    (equations,) = constrained(Student(tree, [equations]), layout, [raw], ranges).equations
    predictor = predictor_of(equations, layout, raw, ranges, find_pools(layout, tree))

    def predict(X):
        points = layout.rows(X, np.zeros((len(X), 1)), np.ones(len(X)))
        return predictor.predict(points, tree.leaf_numbers(X))

    return predict


def test_one_leaf_is_least_squares_with_bounds_on_the_slopes(make_rows, rng):
    X = rng.normal(size=(200, 4)) + rng.normal(size=(200, 1))
    rows = make_rows(X, X @ [1, -1, 1, -1] + rng.normal(size=200), monotone=[1, 1, -1, 0])
    design, far = np.c_[X, np.ones(200)], np.inf
    bounds = [0, 0, -far, -far, -far], [far, far, 0, far, far]
    expected = design @ optimize.lsq_linear(design, rows.y[:, 0], bounds, "bvls").x
    np.testing.assert_allclose(monotone_fit(rows, SplitTree())(X), expected, atol=1e-5)


def test_a_falling_step_gives_the_best_two_lines_that_do_not_fall(make_rows, rng):
    x = np.r_[0, 1e-9, rng.uniform(-1, 1, 198)]
    rows = make_rows(x[:, None], 2 * x - (x > 0) + rng.normal(0, 0.1, 200), monotone=[1])
    design = np.c_[np.minimum(x, 0), np.maximum(x, 0), x > 0, np.ones(200)]
    best = optimize.lsq_linear(design, rows.y[:, 0], ([0, 0, 0, -np.inf], np.inf), "bvls").x
    predict = monotone_fit(rows, SplitTree({1: Rule(0, True, 0.0)}))
    np.testing.assert_allclose(predict(x[:, None]), design @ best, atol=1e-3)


@pytest.mark.parametrize("signs", [[1, 0, 0, 0], [-1, 1, 0, 0], [0, 1, -1, 1]])
def test_no_input_breaks_a_constraint(signs, gapped_rows, four_leaves, make_rows, rng):
    rows = make_rows(gapped_rows.X[:, :4], gapped_rows.given_y, monotone=signs)
    predict, others = monotone_fit(rows, four_leaves), rng.normal(0, 3, (200, 4))
    others[rng.random(others.shape) < 0.2] = np.nan
    edges = np.array([-0.2, 0, 0.3])
    sweep = np.sort([*np.linspace(-9, 9, 20), *edges, *(edges + 1e-9)])
    for feature in np.flatnonzero(signs):
        X = others.repeat(len(sweep), axis=0)
        X[:, feature] = np.tile(sweep, 200)
        assert (signs[feature] * np.diff(predict(X).reshape(200, -1)) >= 0).all()
