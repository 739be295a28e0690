import numpy as np
import pytest

from claritree_jax._sparse.data.arguments import sizes_to_try


def test_sizes_rise_from_one_to_the_bound_in_few_steps():
    for bound in [*range(1, 130), 5000]:
        sizes = sizes_to_try(bound, 1.4)
        assert (sizes[0], sizes[-1]) == (1, bound)
        assert (np.diff(sizes) > 0).all() and len(sizes) < 40
    assert sizes_to_try(None, 1.4)[-1] > 5000


@pytest.mark.parametrize("bound", [0, -3, 2.5, True, "9"])
def test_a_size_that_is_no_count_is_refused(bound):
    with pytest.raises(ValueError, match="max_size must be a whole number"):
        sizes_to_try(bound, 1.4)


def test_each_row_is_held_out_once_whatever_the_rows_order(task_of, rng):
    X, y, order = rng.normal(size=(50, 2)), rng.normal(size=50), rng.permutation(50)
    task, shuffled = task_of(X, y), task_of(X[order], y[order])
    assert sorted(np.concatenate([held for _, held in task.folds])) == list(range(50))
    for (train, held), (_, other) in zip(task.folds, shuffled.folds, strict=True):
        assert sorted([*train, *held]) == list(range(50))
        np.testing.assert_array_equal(task.sampled(held).X, shuffled.sampled(other).X)


def test_no_group_is_on_both_sides_of_a_fold(task_of, rng):
    groups = np.arange(60) % 6
    task = task_of(rng.normal(size=(60, 2)), rng.normal(size=60), groups=groups)
    assert task.n_independent == 6 and len(task.folds) > 1
    assert not any(set(groups[train]) & set(groups[held]) for train, held in task.folds)


@pytest.mark.parametrize(
    ("y", "chooses"), [([0, 1, 5, 2], True), ([-1, 1, 5, 2], False), ([3, 3, 3, 3], False)]
)
def test_the_link_is_open_only_for_varying_targets_that_are_not_negative(y, chooses, task_of):
    assert task_of(np.eye(4), np.array(y), link="auto").chooses_link == chooses


@pytest.mark.parametrize(
    ("y", "link", "message"),
    [
        (np.arange(4.0), "logit", "link must be"),
        (np.arange(4.0) - 2, "log", "goes down to -2"),
        (np.zeros(4), "log", "is 0 in every row"),
        (np.eye(4), "auto", "MultiOutputRegressor"),
    ],
)
def test_targets_that_a_curve_model_cannot_have_are_refused(y, link, message, task_of):
    with pytest.raises(ValueError, match=message):
        task_of(np.eye(4), y, link=link)
