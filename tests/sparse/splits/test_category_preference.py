import numpy as np
import pytest

from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.splits.category_preference import prefer_categories

BY_MASS = SplitTree({1: Rule(0, True, 5.0), 2: Rule(2, True, 0.0)})


def vehicles(rng, is_heavy, kind):
    return np.c_[10 * is_heavy + rng.random(len(kind)), kind, rng.normal(size=len(kind))]


def parts(tree, rows):
    return {frozenset(own.tolist()) for own in tree.leaf_rows(rows.X)}


@pytest.mark.parametrize(
    ("n_kinds", "heavy", "categories"), [(4, [0, 3], [1]), (2, [1], None), (2, [0], None)]
)
def test_a_category_or_flag_that_parts_the_rows_alike_takes_over(
    n_kinds, heavy, categories, make_rows, rng
):
    kind = rng.integers(n_kinds, size=300)
    X = vehicles(rng, np.isin(kind, heavy), kind)
    rows = make_rows(X, rng.normal(size=300), categories=categories)
    tree = prefer_categories(rows, BY_MASS)
    assert tree.rules[1].feature == 1
    assert parts(tree, rows) == parts(BY_MASS, rows)


def test_one_row_that_disagrees_keeps_the_number(make_rows, rng):
    kind = rng.integers(4, size=300)
    X = vehicles(rng, (kind > 1) ^ (np.arange(300) == 101), kind)
    assert prefer_categories(make_rows(X, rng.normal(size=300), categories=[1]), BY_MASS) is BY_MASS


def test_levels_of_two_rows_each_could_match_by_chance(make_rows, rng):
    kind = rng.permutation(60) // 2
    rows = make_rows(vehicles(rng, kind % 2, kind), rng.normal(size=60), categories=[1])
    assert prefer_categories(rows, BY_MASS) is BY_MASS
