"""What a pass over the rows gathers about each leaf. It adds up over leaves and partitions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from claritree_jax._compact.basis import Pools
from claritree_jax._compact.rows import Rows
from claritree_jax._compact.skeleton import Skeleton


class Ranges(NamedTuple):
    """Of the features, in the user's units, and then of the standardized targets.

    Where a leaf has no value, `low` is inf and `high` is -inf.
    """

    low: Float[np.ndarray, "leaves columns"]
    high: Float[np.ndarray, "leaves columns"]

    @classmethod
    def of(cls, rows: Rows, leaf_rows: list[np.ndarray]) -> Ranges:
        blocks = [np.vstack([rows.X.T.take(own, axis=1), rows.y[own].T]) for own in leaf_rows]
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
        low, high, n_features = self.low.copy(), self.high.copy(), len(pools)
        low[:, :n_features] = np.where(pools, low.T[:n_features, None], np.inf).min(axis=2).T
        high[:, :n_features] = np.where(pools, high.T[:n_features, None], -np.inf).max(axis=2).T
        return Ranges(low, high)

    def plus(self, other: Ranges) -> Ranges:
        return Ranges(np.minimum(self.low, other.low), np.maximum(self.high, other.high))


class Census(NamedTuple):
    """What the model's records say of the training rows."""

    n_rows: Int[np.ndarray, " leaves"]
    # For each feature: the weight of its values, and their standardized sum and sum of squares.
    moments: Float[np.ndarray, "3 features"]
    n_missing: Int[np.ndarray, " features"]
    n_fractions: Int[np.ndarray, " features"]
    target_low: Float[np.ndarray, " targets"]
    target_high: Float[np.ndarray, " targets"]

    @classmethod
    def of(cls, rows: Rows, skeleton: Skeleton) -> Census:
        values = rows.standardized(np.arange(rows.X.shape[1]))
        gaps = np.isnan(values)
        values[gaps] = 0
        return cls(
            np.array([len(own) for own in skeleton.leaf_rows(rows.X)]),
            np.array([rows.weight @ each for each in (~gaps, values, values**2)]),
            gaps.sum(axis=0),
            (np.floor(rows.X) < rows.X).sum(axis=0),
            *rows.target_limits,
        )

    def plus(self, other: Census) -> Census:
        merges = (np.add, np.add, np.add, np.add, np.minimum, np.maximum)
        return Census(*(merge(a, b) for merge, a, b in zip(merges, self, other, strict=True)))
