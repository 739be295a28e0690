"""Predictions for encoded rows, in float64. A row's result does not depend on the other rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np

from claritree_export._runtime.records import Formula, Inputs
from claritree_export._runtime.router import Router, take
from claritree_export._runtime.terms import by_leaf, interval_ends, inverse_link, prepare_terms
from claritree_export._warn import warn

# Rows are taken in chunks whose temporaries stay in the processor's cache.
_CHUNK_ROWS, _CHUNK_CELLS = 16384, 2**20


class Evaluator:
    def __init__(self, inputs: Inputs, formula: Formula, allow_infinite: bool = False) -> None:
        self.formula, self.allow_infinite = formula, allow_infinite
        self.router = Router(inputs, formula)
        leaves = self.router.leaves
        self.values = by_leaf([leaf.value for leaf in leaves], formula)
        self.lower = by_leaf([leaf.lower for leaf in leaves], formula)
        self.upper = by_leaf([leaf.upper for leaf in leaves], formula)
        self.clips = bool(np.isfinite([self.lower, self.upper]).any())
        self.terms = [
            (by_leaf([leaf.slopes.get(name, 0.0) for leaf in leaves], formula), values)
            for name, values in prepare_terms(formula, self.router).items()
        ]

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
        predictions = self.predict(encoded)[:, :, None]
        return interval_ends(self.formula.link, predictions, margins[self.apply(encoded)])

    def term_values(self, encoded: np.ndarray) -> np.ndarray:
        """Of shape (rows, targets, terms): what the slopes of each row's leaf multiply."""
        results = np.empty((len(self.terms), len(self.values), len(encoded)))
        for place, rows, has_gaps in self._chunks(encoded):
            leaf = self.router.find_leaves(rows, has_gaps)
            for result, (_, values) in zip(results, self.terms, strict=True):
                result[:, place] = values(rows, leaf, has_gaps)
        return results.T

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
        for slopes, values in self.terms:
            x, term = values(rows, leaf, has_gaps), take(slopes, leaf)
            if has_infinity:  # It must not spoil a leaf that has no slope for it.
                x = np.where(term == 0, 0.0, x)
            term *= x
            total += term
        total = inverse_link(self.formula.link, total)
        if self.clips:
            np.clip(total, take(self.lower, leaf), take(self.upper, leaf), out=total)
        return total


def interpolate_margins(confidences: Sequence[float], table: Any, confidence: float) -> np.ndarray:
    """Of shape (leaves, targets, 2): the margins of an interval's lower and upper end."""
    if not confidences:
        raise ValueError(
            "This model has no prediction intervals. They come with a CompactTreeRegressor "
            "(fit --compact) or a CurveTreeRegressor that had enough rows and time to "
            "cross-validate."
        )
    if not (isinstance(confidence, Real) and 0 < confidence < 1):
        raise ValueError(f"confidence must lie between 0 and 1, as 0.9 does, not {confidence!r}.")
    if confidence > confidences[-1]:
        warn(
            f"The training rows support a confidence of at most {confidences[-1]:.4g}, so "
            f"that is what these intervals have, not {confidence}. Fit on more rows."
        )
    return np.apply_along_axis(lambda row: np.interp(confidence, confidences, row), -1, table)
