"""Checked, encoded training data: where tables end and fitting begins."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool, Float, Int

from claritree_export._model import Feature, Source

_ORDERING_FEATURES = 8


@dataclass(frozen=True)
class Column:
    name: str
    # None for a numeric column; a category's sorted levels (all strings or all floats) otherwise.
    levels: tuple[str, ...] | tuple[float, ...] | None = None
    # As in `Feature`.
    source: Source | None = None
    order: tuple[int, ...] = ()

    def as_feature(self) -> Feature:
        """With only what encoding needs."""
        if not self.levels:
            return Feature(self.name, "continuous", source=self.source)
        feature = Feature(self.name, "code", self.levels, source=self.source, order=self.order)
        return replace(feature, kind="text") if isinstance(self.levels[0], str) else feature


@dataclass(frozen=True, eq=False)
class TrainingData:
    """At least one row, all in float64. Rows of weight zero are already dropped."""

    # Encoded as `claritree_export._model` describes: finite, or NaN where missing.
    X: Float[np.ndarray, "rows features"]
    y: Float[np.ndarray, "rows targets"]
    weight: Float[np.ndarray, " rows"]
    columns: tuple[Column, ...]
    has_feature_names: bool
    target_names: tuple[str, ...]
    flat_target: bool
    may_split: Bool[np.ndarray, " features"]
    # None when `linear_features` leaves the choice to us. Never true for a category.
    may_regress: Bool[np.ndarray, " features"] | None
    # Of these rows in the user's table, for messages. None if they are not known.
    positions: Int[np.ndarray, " rows"] | None = None

    def take(self, rows: Int[np.ndarray, " kept"]) -> TrainingData:
        """These rows, with each column contiguous."""
        X = (
            self.X.T.take(rows, axis=1).T
            if self.X.flags.f_contiguous
            else np.asfortranarray(self.X.take(rows, axis=0))
        )
        positions = None if self.positions is None else self.positions[rows]
        return replace(self, X=X, y=self.y[rows], weight=self.weight[rows], positions=positions)

    def canonical_order(self) -> Int[np.ndarray, " rows"]:
        """An order that depends on the rows' values alone, so their given order changes nothing.

        Rows in the same quartiles of the first features lie together. The rows of a box then come
        in stretches, which keeps a large table's memory traffic sequential. A hash orders the rest.
        """
        digest = np.zeros(len(self.X), np.uint64)
        features = np.ascontiguousarray(self.X.T)
        for column in (*features, *self.y.T, self.weight):
            digest ^= column.view(np.uint64)
            digest ^= digest >> np.uint64(32)
            digest *= np.uint64(0x9E3779B97F4A7C15)
        leading = features[:_ORDERING_FEATURES]
        quartiles = np.sort(leading)[:, np.arange(1, 4) * len(self.X) // 4]
        low, middle, high = leading >= quartiles.T[:, :, None]
        for bit in (*(low ^ middle ^ high), *middle):
            digest >>= np.uint64(1)
            digest |= bit * np.uint64(2**63)
        return np.argsort(digest)
