import numpy as np
import pytest

from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.splits.move_and_drop import raise_subtrees, refine_splits


@pytest.fixture
def X(rng):
    return rng.uniform(-1, 1, (400, 3))


def test_a_threshold_moves_to_the_best_of_all_values(X, make_rows, rng, teacher_on):
    rows = make_rows(X, 2.0 * (X[:, 0] > 0.317) + X[:, 1] + rng.normal(0, 0.5, 400))
    teacher = teacher_on(rows, SplitTree({1: Rule(0, True, 0.15)}))
    left, right = (teacher.models[0].in_each_leaf(rows) - rows.y[:, 0]) ** 2
    best = min(X[:, 0], key=lambda cut: np.where(X[:, 0] <= cut, left, right).sum())
    tree, better = refine_splits(teacher, least_rows=5)
    np.testing.assert_array_equal(tree.leaf_numbers(X), X[:, 0] > best)
    assert better == [tree.rules[1]]


def test_a_move_that_would_leave_too_few_rows_is_only_reported(X, make_rows, teacher_on):
    teacher = teacher_on(make_rows(X, 1.0 * (X[:, 0] > 0.8)), SplitTree({1: Rule(0, True, 0.75)}))
    tree, (better,) = refine_splits(teacher, least_rows=100)
    assert tree is teacher.tree
    assert 0.75 < better.threshold < 0.82


def test_a_curve_models_threshold_is_round(X, make_rows, rng, teacher_on):
    X[:, 0] *= 100
    y = np.where(X[:, 0] > 30, 1, -1) * (X[:, 1] + 2) + rng.normal(0, 0.1, 400)
    teacher = teacher_on(make_rows(X, y, link="identity"), SplitTree({1: Rule(0, True, 28.123)}))
    assert refine_splits(teacher, least_rows=5)[0].rules[1].threshold == 30


def test_a_level_on_the_wrong_side_crosses_over(X, make_rows, rng, teacher_on):
    X[:, 0] = rng.integers(6, size=400)
    y = np.where(X[:, 0] < 3, X[:, 1], -X[:, 1]) + rng.normal(0, 0.1, 400)
    start = SplitTree({1: Rule(0, True, np.nan, np.arange(6) < 2)})
    tree, _ = refine_splits(teacher_on(make_rows(X, y, categories=[0]), start), least_rows=5)
    np.testing.assert_array_equal(tree.rules[1].levels_left, np.arange(6) < 3)


def test_a_needless_split_above_a_needed_one_goes(X, make_rows, rng, teacher_on):
    rows = make_rows(X, np.sign(X[:, 1]) * X[:, 2] + rng.normal(0, 0.2, 400))
    needed = Rule(1, True, 0.0)
    teacher = teacher_on(rows, SplitTree({1: Rule(0, True, 0.0), 2: needed, 3: needed}))
    assert raise_subtrees(teacher).rules == {1: needed}


def test_the_splits_of_an_exclusive_or_all_stay(X, make_rows, rng, teacher_on):
    rows = make_rows(X, np.sign(X[:, 0] * X[:, 1]) + rng.normal(0, 0.2, 400))
    tree = SplitTree({1: Rule(0, True, 0.0), 2: Rule(1, True, 0.0), 3: Rule(1, True, 0.0)})
    assert raise_subtrees(teacher_on(rows, tree)) is tree
