"""Predictions for encoded rows, in float64. A row's result does not depend on the other rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from claritree_export._runtime.records import Inputs, Rules
from claritree_export._runtime.router import FIRST_LEVEL_SLOT, GAP_SLOT, Router, take
from claritree_export._warn import warn

# Rows are taken in chunks whose temporaries stay in the processor's cache.
_CHUNK_ROWS, _CHUNK_CELLS = 16384, 2**20
_NO_LIMITS = [-np.inf, np.inf]


class _Term(NamedTuple):
    """One regressor. Its tables have the leaves on their last axis, and are centred."""

    feature: int
    center: float
    slopes: np.ndarray
    # What a gap counts as: one number, or one for each target and leaf.
    fill: Any
    limits: np.ndarray | None
    effects: np.ndarray | None  # (targets, slots)


class Evaluator:
    def __init__(self, inputs: Inputs, rules: Rules, allow_infinite: bool = False) -> None:
        self.rules, self.allow_infinite = rules, allow_infinite
        self.router = Router(inputs, rules)
        leaves = self.router.leaves
        self.values = self._by_leaf([leaf.value for leaf in leaves])
        self.lower = self._by_leaf([leaf.lower for leaf in leaves])
        self.upper = self._by_leaf([leaf.upper for leaf in leaves])
        self.clips = bool(np.isfinite([self.lower, self.upper]).any())
        self.terms = [self._term(name, *each) for name, each in rules.regressors.items()]

    def _by_leaf(self, entries: list[Any]) -> np.ndarray:
        n_targets = len(self.rules.targets)
        rows = [each if isinstance(each, list) else [each] * n_targets for each in entries]
        return np.array(rows, float).T.copy()

    def _term(self, name: str, center: float, mean: float) -> _Term:
        leaves = self.router.leaves
        slopes = self._by_leaf([leaf.slopes.get(name, 0.0) for leaf in leaves])
        fill: Any = mean - center
        limits = effects = None
        if any(leaf.means for leaf in leaves):
            fill = self._by_leaf([(leaf.means or {}).get(name, mean) for leaf in leaves]) - center
        if name in self.rules.effects:
            none = [0.0] * len(self.rules.targets)
            by_level = [self.rules.effects[name][level] for level in self.router.levels[name]]
            effects = self._by_leaf([none] * FIRST_LEVEL_SLOT + by_level) - center
        elif any(leaf.limits for leaf in leaves):
            ends = [(leaf.limits or {}).get(name, _NO_LIMITS) for leaf in leaves]
            limits = self._by_leaf(ends) - center
        return _Term(self.router.index[name], center, slopes, fill, limits, effects)

    def apply(self, encoded: np.ndarray) -> np.ndarray:
        """The number of each row's leaf."""
        numbers = np.empty(len(encoded), np.intp)
        for place, rows, has_gaps in self._chunks(encoded):
            numbers[place] = self.router.find_leaves(rows, has_gaps)
        return numbers

    def predict(self, encoded: np.ndarray) -> np.ndarray:
        """Of shape (rows, targets)."""
        predictions = np.empty((len(encoded), len(self.values)))
        for place, rows, has_gaps in self._chunks(encoded):
            predictions[place] = self._predict(rows, has_gaps).T
        return predictions

    def intervals(self, encoded: np.ndarray, margins: np.ndarray) -> np.ndarray:
        """Of shape (rows, targets, 2), given what `interpolate_margins` returns."""
        return self.predict(encoded)[:, :, None] + margins[self.apply(encoded)]

    def _chunks(self, encoded: np.ndarray) -> Iterator[tuple[slice, np.ndarray, bool]]:
        n_features = len(self.router.index)
        if encoded.shape[1:] != (n_features,):
            raise ValueError(f"Expected rows of {n_features} features, not shape {encoded.shape}.")
        step = max(1, min(_CHUNK_ROWS, _CHUNK_CELLS // n_features))
        for start in range(0, len(encoded), step):
            place = slice(start, start + step)
            rows = self.router.with_slots(encoded[place])
            # An infinity takes the same, more careful path as a gap.
            yield place, rows, not np.isfinite(rows).all()

    def _predict(self, rows: np.ndarray, has_gaps: bool) -> np.ndarray:
        leaf = self.router.find_leaves(rows, has_gaps)
        has_infinity = has_gaps and self.allow_infinite and np.isinf(rows).any()
        total = take(self.values, leaf)
        # One term at a time: a matrix product would round differently as the batch changes.
        for feature, center, slopes, fill, limits, effects in self.terms:
            x, term = rows[:, feature], take(slopes, leaf)
            if effects is not None:
                centered = take(effects, np.fmax(x, GAP_SLOT).astype(np.intp))
            else:
                centered = x - center
            if limits is not None:
                low, high = take(limits, leaf)
                centered = np.minimum(np.maximum(centered, low), high)
            if has_gaps and isinstance(fill, np.ndarray):
                centered = np.where(np.isnan(x), take(fill, leaf), centered)
            elif has_gaps:
                centered[np.isnan(centered)] = fill
            if has_infinity:  # It must not spoil a leaf that has no slope for it.
                centered = np.where(term == 0, 0.0, centered)
            term *= centered
            total += term
        if self.clips:
            np.clip(total, take(self.lower, leaf), take(self.upper, leaf), out=total)
        return total


def interpolate_margins(confidences: Sequence[float], table: Any, confidence: float) -> np.ndarray:
    """Of shape (leaves, targets, 2): what to add to a prediction for its lower and upper end."""
    if not confidences:
        raise ValueError(
            "This model has no prediction intervals. They come with a CompactTreeRegressor "
            "(fit --compact) that had enough rows and time to cross-validate."
        )
    if not (isinstance(confidence, Real) and 0 < confidence < 1):
        raise ValueError(f"confidence must lie between 0 and 1, as 0.9 does, not {confidence!r}.")
    if confidence > confidences[-1]:
        warn(
            f"The training rows support a confidence of at most {confidences[-1]:.4g}, so "
            f"that is what these intervals have, not {confidence}. Fit on more rows."
        )
    return np.apply_along_axis(lambda row: np.interp(confidence, confidences, row), -1, table)
