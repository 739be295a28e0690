"""What a pass over the rows gathers about each leaf. It adds up over leaves and partitions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.terms.basis import Basis, Pools, RawSums


class Ranges(NamedTuple):
    """Of the features and then of the targets, in the user's units.

    Where a leaf has no value, `low` is inf and `high` is -inf.
    """

    low: Float[np.ndarray, "leaves columns"]
    high: Float[np.ndarray, "leaves columns"]

    @classmethod
    def of(cls, rows: Rows, leaf_rows: list[np.ndarray]) -> Ranges:
        blocks = [np.vstack([rows.X.T.take(own, axis=1), rows.given_y[own].T]) for own in leaf_rows]
        low = [np.fmin.reduce(block, axis=1, initial=np.inf) for block in blocks]
        high = [np.fmax.reduce(block, axis=1, initial=-np.inf) for block in blocks]
        return cls(np.array(low), np.array(high))

    def merged(self, covers: Bool[np.ndarray, "nodes leaves"]) -> Ranges:
        return Ranges(
            np.array([self.low[own].min(axis=0) for own in covers]),
            np.array([self.high[own].max(axis=0) for own in covers]),
        )

    def pooled(self, pools: Pools | None) -> Ranges:
        if pools is None:
            return self
        own = pools[np.minimum(np.arange(self.low.shape[1]), len(pools) - 1)]
        low = np.where(own, self.low.T[:, None], np.inf).min(axis=2)
        return Ranges(low.T, np.where(own, self.high.T[:, None], -np.inf).max(axis=2).T)

    def plus(self, other: Ranges) -> Ranges:
        return Ranges(np.minimum(self.low, other.low), np.maximum(self.high, other.high))


def leaf_statistics(
    bases: list[Basis], tree: SplitTree, rows: Rows
) -> tuple[list[RawSums], Ranges]:
    leaf_rows, pairs = tree.leaf_rows(rows.X), zip(bases, rows.y.T, strict=True)
    return [basis.raw_sums(rows, y, leaf_rows) for basis, y in pairs], Ranges.of(rows, leaf_rows)


class LeafTotals(NamedTuple):
    """What the model's records say of the training rows. Sums are weighted and standardized."""

    n_rows: Int[np.ndarray, " leaves"]
    weights: Float[np.ndarray, " leaves"]
    # The sum, and the sum of squares.
    targets: Float[np.ndarray, "2 leaves targets"]
    # The weight of the values that are present, their sum, and their sum of squares.
    features: Float[np.ndarray, "3 features"]
    n_missing: Int[np.ndarray, " features"]
    n_fractions: Int[np.ndarray, " features"]

    @classmethod
    def of(cls, rows: Rows, tree: SplitTree) -> LeafTotals:
        values, leaf_rows = rows.standardized(np.arange(rows.X.shape[1])), tree.leaf_rows(rows.X)
        gaps = np.isnan(values)
        values[gaps] = 0
        return cls(
            np.array([len(own) for own in leaf_rows]),
            np.array([rows.weight[own].sum() for own in leaf_rows]),
            np.array([[rows.weight[own] @ rows.y[own] ** k for own in leaf_rows] for k in (1, 2)]),
            np.array([rows.weight @ each for each in (~gaps, values, values**2)]),
            gaps.sum(axis=0),
            (np.floor(rows.X) < rows.X).sum(axis=0),
        )

    def plus(self, other: LeafTotals) -> LeafTotals:
        return LeafTotals(*map(np.add, self, other))
