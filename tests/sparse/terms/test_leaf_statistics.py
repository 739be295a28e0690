import numpy as np
import pandas as pd

from claritree_jax._sparse.terms.leaf_statistics import LeafTotals, Ranges


def test_ranges_of_parts_are_each_leafs_least_and_greatest(gapped_rows, four_leaves):
    parts = [gapped_rows.take(each) for each in np.split(np.arange(400), [2])]
    first, second = (Ranges.of(part, four_leaves.leaf_rows(part.X)) for part in parts)
    table = pd.DataFrame(np.c_[gapped_rows.X, gapped_rows.given_y])
    by_leaf, ranges = table.groupby(four_leaves.leaf_numbers(gapped_rows.X)), first.plus(second)
    np.testing.assert_array_equal(ranges, [by_leaf.min(), by_leaf.max()])
    whole = ranges.merged(four_leaves.covers([1]))
    np.testing.assert_array_equal(whole, [[table.min()], [table.max()]])


def test_totals_of_parts_are_each_leafs_sums(gapped_rows, four_leaves):
    rows, leaf = gapped_rows, four_leaves.leaf_numbers(gapped_rows.X)
    first, second = (
        LeafTotals.of(rows.take(k), four_leaves) for k in np.split(np.arange(400), [2])
    )
    totals = first.plus(second)
    sums = [np.bincount(leaf, rows.weight * rows.y[:, 0] ** power) for power in range(3)]
    np.testing.assert_allclose([totals.weights, *totals.targets[:, :, 0]], sums)
    np.testing.assert_array_equal(totals.n_rows, np.bincount(leaf))
    np.testing.assert_array_equal(totals.n_missing, np.isnan(rows.X).sum(axis=0))
