import numpy as np
import pytest

from claritree_jax._sparse.result.size_choice import (
    Validation,
    choose,
    held_out_errors,
    smallest_as_good,
)
from claritree_jax._sparse.teacher.reweighting import additive_teacher
from claritree_jax._sparse.terms.distilling import path_of_rows


@pytest.fixture
def folds_with(make_rows, rng):
    """Four folds, in which each size's errors are unit noise plus a miss of this deviation."""

    def folds_with(misses, n_rows=4000):
        noise, signal = rng.normal(size=(2, n_rows))
        errors = (noise + np.outer(misses, signal))[:, :, None]
        rows = make_rows(signal[:, None], errors[0, :, 0])
        return [Validation(rows.take(k), errors[:, k], 1.0) for k in np.split(np.arange(n_rows), 4)]

    return folds_with


@pytest.mark.parametrize(
    ("misses", "expected"),
    [
        ([3, 1, 0.5, 0], 3),
        ([3, 1, 0.001, 0], 2),
        ([3, 0, 0.5, 1], 1),
        ([0, 0.1, 0.3, 0.5], 0),
        ([0.2, 0.19, 0, 0], 2),
    ],
    ids=["ever better", "a tie", "overfitting", "noise", "a weak signal"],
)
def test_the_smallest_size_that_is_as_good_as_the_best_wins(misses, expected, folds_with):
    assert smallest_as_good(folds_with(misses), 4000) == expected


def test_a_gain_in_one_fold_of_few_groups_does_not_beat_the_mean(folds_with):
    folds = [folds_with([0.5, 0])[0], *folds_with([0, 0.1])[1:]]
    assert smallest_as_good(folds, n_independent=4000) == 1
    assert smallest_as_good(folds, n_independent=8) == 0


def test_held_out_errors_stay_beside_their_rows(folds_with):
    rows = held_out_errors(folds_with([2, 0], 40), chosen=1)
    np.testing.assert_allclose(rows.y + 2 * rows.X, rows.given_y)
    assert len(rows) == 40


def test_without_folds_the_size_is_that_of_the_true_model(task_of, rng):
    X = rng.normal(size=(300, 6))
    task = task_of(X, X[:, 0] - X[:, 1] + rng.normal(0, 0.5, 300))
    path = path_of_rows(additive_teacher(task.sample), task.plan.sizes)
    assert path.models[choose([], path, task)].size() == 3
