import itertools

import numpy as np

from claritree_jax._sparse.data.split_tree import Rule, SplitTree, common_ancestor, is_within

TREE = SplitTree(
    {
        1: Rule(0, True, 0.0),
        2: Rule(1, False, np.nan, np.array([True, False, True])),
        5: Rule(0, False),
    }
)


def leaf_by_hand(x, level):
    if x > 0:
        return 3
    if level in (0, 2):
        return 4
    return 11 if np.isnan(x) else 10


def test_rows_reach_the_leaves_that_the_rules_say():
    X = np.array([*itertools.product([-1, 0, 1, np.nan], [0, 1, 2, np.nan])])
    assert TREE.leaves == [4, 10, 11, 3]
    assert [TREE.leaves[k] for k in TREE.leaf_numbers(X)] == [leaf_by_hand(*row) for row in X]


def test_a_node_covers_its_leaves_and_takes_its_subtree_with_it():
    assert TREE.covers([1, 2, 5, 3]).tolist() == [
        [1, 1, 1, 1],
        [1, 1, 1, 0],
        [0, 1, 1, 0],
        [0, 0, 0, 1],
    ]
    assert TREE.without(2).leaves == [2, 3]


def test_ancestors_are_those_found_by_halving():
    ancestors = {node: {node >> k for k in range(node.bit_length())} for node in range(1, 32)}
    for first, second in itertools.product(ancestors, repeat=2):
        assert is_within(first, second) == (second in ancestors[first])
        assert common_ancestor(first, second) == max(ancestors[first] & ancestors[second])
