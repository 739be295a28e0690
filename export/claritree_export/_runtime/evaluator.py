"""Predictions for encoded rows, in float64. A row's result does not depend on the other rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from claritree_export._runtime.exposures import check_exposures
from claritree_export._runtime.intervals import Widths, interval_ends, settle_ends, stretch_at
from claritree_export._runtime.records import Formula, Inputs
from claritree_export._runtime.router import Router, take
from claritree_export._runtime.terms import by_leaf, inverse_link, prepare_terms

# Rows are taken in chunks whose temporaries stay in the processor's cache.
_CHUNK_ROWS, _CHUNK_CELLS = 16384, 2**20


class Evaluator:
    def __init__(self, inputs: Inputs, formula: Formula, allow_infinite: bool = False) -> None:
        self.formula, self.allow_infinite = formula, allow_infinite
        self.router, self.exposure = Router(inputs, formula), inputs.exposure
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
            leaf = self.router.find_leaves(rows, has_gaps)
            part = inverse_link(self.formula.link, self._sums(rows, leaf, has_gaps))
            if self.clips:
                np.clip(part, take(self.lower, leaf), take(self.upper, leaf), out=part)
            predictions[place] = part.T
        if self.exposure is not None:
            exposures = self.column(encoded, self.exposure)
            check_exposures(self.exposure, exposures)
            predictions *= exposures[:, None]
        return predictions

    def sums(self, encoded: np.ndarray) -> np.ndarray:
        """Of shape (rows, targets): what goes through the link."""
        sums = np.empty((len(encoded), len(self.values)))
        for place, rows, has_gaps in self._chunks(encoded):
            sums[place] = self._sums(rows, self.router.find_leaves(rows, has_gaps), has_gaps).T
        return sums

    def intervals(self, encoded: np.ndarray, widths: Widths) -> np.ndarray:
        """Of shape (rows, targets, 2)."""
        link, band = self.formula.link, self.formula.band
        prediction, margins = self.predict(encoded)[:, :, None], widths.margins[self.apply(encoded)]
        if band is None:
            return interval_ends(link, prediction, margins)
        days = band.horizon and self.column(encoded, band.horizon.column)
        margins *= stretch_at(np, band, widths.stretches, prediction, days)
        return settle_ends(np, band, prediction, interval_ends(link, prediction, margins))

    def column(self, encoded: np.ndarray, name: str) -> np.ndarray:
        return np.asarray(encoded[:, self.router.index[name]], np.float64)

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

    def _sums(self, rows: np.ndarray, leaf: np.ndarray, has_gaps: bool) -> np.ndarray:
        has_infinity = has_gaps and self.allow_infinite and np.isinf(rows).any()
        total = take(self.values, leaf)
        # One term at a time: a matrix product would round differently as the batch changes.
        for slopes, values in self.terms:
            x, term = values(rows, leaf, has_gaps), take(slopes, leaf)
            if has_infinity:  # It must not spoil a leaf that has no slope for it.
                x = np.where(term == 0, 0.0, x)
            term *= x
            total += term
        return total
