from decimal import Decimal

import numpy as np
import pytest

from claritree_jax._inputs.data import Column
from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.splits.digits_and_gaps import round_between, round_splits, roundest


def n_digits(value):
    return len(Decimal(repr(float(value))).normalize().as_tuple().digits)


def test_no_number_in_the_range_has_fewer_digits_than_the_roundest(rng):
    for _ in range(300):
        low = int(rng.integers(1, 3000))
        grid = np.arange(low, low + rng.choice([2, 9, 60, 400])) / 100 * rng.choice([-1, 1])
        found = roundest(grid.min(), rng.choice(grid), grid.max())
        assert grid.min() <= found <= grid.max()
        assert n_digits(found) == min(map(n_digits, grid))


@pytest.mark.parametrize(
    ("low", "value", "high", "is_date", "expected"),
    [
        (-3, 8, 9, False, 0),
        (21, 38, 49, False, 40),
        (0.1 + 0.2, 0.1 + 0.2, 0.1 + 0.2, False, 0.1 + 0.2),
        (19_000.6, 19_000.7, 19_001.2, True, 19_001),
    ],
)
def test_the_roundest_prefers_zero_nearness_and_midnight(low, value, high, is_date, expected):
    assert roundest(low, value, high, is_date) == expected


def test_a_threshold_parts_its_neighbours_in_float32_too(rng):
    for _ in range(300):
        below = rng.normal() * 10.0 ** rng.integers(-20, 20)
        above = below + abs(below) * 10 ** rng.uniform(-5, 1)
        threshold = round_between(below, above, False, Column(""))
        assert below <= threshold < above
        assert float(np.float32(below)) <= threshold < float(np.float32(above))
    assert round_between(1.0, np.nextafter(1, 2), False, Column("")) == 1
    assert round_between(3, 4, True, Column("")) == 3


def test_rows_keep_their_leaves(gapped_rows):
    rules = {1: Rule(0, True, 0.123456), 2: Rule(1, False, -0.654321), 3: Rule(2, False)}
    tree = SplitTree(rules | {4: Rule(4, True, np.nan, np.array([False, True, False]))})
    rounded = round_splits(gapped_rows, tree)
    np.testing.assert_array_equal(*(each.leaf_numbers(gapped_rows.X) for each in (rounded, tree)))
    assert n_digits(rounded.rules[1].threshold) < 6


@pytest.mark.parametrize("threshold", [-1.0, 1.0])
def test_a_gap_that_training_never_had_goes_with_the_mean(threshold, make_rows, rng):
    rows = make_rows(rng.normal(size=(100, 1)), rng.normal(size=100))
    tree = round_splits(rows, SplitTree({1: Rule(0, threshold < 0, threshold)}))
    assert tree.rules[1].missing_left == (threshold > 0)


@pytest.mark.parametrize("unseen_left", [False, True])
def test_levels_that_no_row_brought_go_with_unseen_ones(unseen_left, make_rows, rng):
    level = np.arange(100) % 4
    rows = make_rows(np.c_[level >= 2, level], rng.normal(size=100), categories=[1])
    rule = Rule(1, not unseen_left, np.nan, np.array([True, False, True, False]), unseen_left)
    rounded = round_splits(rows, SplitTree({1: Rule(0, True, 0.5), 2: rule})).rules[2]
    assert rounded.levels_left.tolist() == [True, False, unseen_left, unseen_left]
    assert rounded.missing_left == unseen_left
