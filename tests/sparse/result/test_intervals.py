from dataclasses import replace

import numpy as np
import pytest

from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.result.error_splits import split_by_errors
from claritree_jax._sparse.result.intervals import calibrate
from claritree_jax._sparse.teacher.reweighting import additive_teacher
from claritree_jax._sparse.terms.distilling import path_of_rows

TREE = SplitTree({1: Rule(0, True, 0.0)})


@pytest.fixture
def margins_of(make_rows):
    def margins_of(x, errors, weight=None):
        return calibrate(replace(make_rows(x[:, None], errors, weight), y=errors[:, None]), TREE)

    return margins_of


def at(margins, confidence):
    return margins.table[:, 0, :, margins.confidences.index(confidence)]


def test_large_leaves_have_their_own_errors_quantiles(margins_of, rng):
    x = rng.normal(size=8000)
    errors = np.where(x <= 0, rng.normal(0, 0.1, 8000), rng.exponential(1, 8000) - 1)
    expected = [np.quantile(errors[own], [0.1, 0.9]) for own in (x <= 0, x > 0)]
    np.testing.assert_allclose(at(margins_of(x, errors), 0.8), expected, rtol=0.05)


def test_a_weight_counts_as_repeated_rows(margins_of, rng):
    x, errors = rng.normal(size=(2, 4000))
    weight = np.where(errors > 0, 3, 1)
    repeated = margins_of(x.repeat(weight), errors.repeat(weight))
    np.testing.assert_allclose(at(margins_of(x, errors, weight), 0.8), at(repeated, 0.8), rtol=0.02)


@pytest.mark.parametrize("n_rows", [0, 2])
def test_a_leaf_with_hardly_any_rows_borrows_its_margins(n_rows, margins_of, rng):
    x, errors = np.arange(1000.0) + 1 - n_rows, rng.normal(size=1000)
    errors[:n_rows] = 0
    few, many = at(margins_of(x, errors), 0.9)
    np.testing.assert_allclose(few, many, rtol=0.3)


def test_intervals_nest_hold_the_prediction_and_claim_no_more_than_the_rows_show(margins_of, rng):
    margins = margins_of(rng.normal(size=39), rng.normal(2, 1, 39))
    outwards = margins.table * [[-1], [1]]
    assert (outwards >= 0).all() and (np.diff(outwards) >= 0).all()
    assert 0.9 < margins.confidences[-1] <= 1 - 2 / 40


@pytest.mark.parametrize(("ratio", "features"), [(1, []), (20, [1])])
def test_a_leaf_is_divided_only_where_errors_differ_greatly(ratio, features, task_of, rng):
    X = rng.uniform(-1, 1, (600, 2))
    task = task_of(X, X[:, 0] + rng.normal(0, 0.01, 600) * np.where(X[:, 1] > 0.3, ratio, 1))
    rows, path = task.sample, path_of_rows(additive_teacher(task.sample), [2])
    (model,) = path.models
    divided = split_by_errors(model, replace(rows, y=path.errors(model, rows)), rows, task.plan)
    rules = divided.tree.rules.values()
    assert [rule.feature for rule in rules] == features
    assert all(rule.threshold == pytest.approx(0.3, abs=0.05) for rule in rules)
    assert (divided.equations[0].coefficients() == model.equations[0].coefficients()).all()
