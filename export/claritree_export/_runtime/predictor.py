"""Predictions in float64. A row's result does not depend on the other rows."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np

from claritree_export._runtime.doubts import Doubts
from claritree_export._runtime.encoder import Encoder
from claritree_export._runtime.intervals import Widths, interval_ends
from claritree_export._runtime.records import Formula, Inputs
from claritree_export._runtime.router import Chunk, Router, take
from claritree_export._runtime.terms import by_leaf, inverse_link, prepare_terms, rounded_for_exp
from claritree_export._words import cited, counted

DEFAULT_CONFIDENCE = 0.9

# Tables are encoded in blocks, so that predicting copies no whole table.
_BLOCK_CELLS, _LEAST_BLOCK_ROWS = 2**21, 1024
_ROWS_NAMED = 5

# A method of `Predictor` that takes encoded rows.
Step = Callable[..., np.ndarray]


class Predictor:
    """Its methods take encoded rows, and `run` applies one of them to a user's table."""

    def __init__(
        self,
        inputs: Inputs,
        formula: Formula,
        allow_infinite: bool = False,
        most_rows: int = _BLOCK_CELLS,
    ) -> None:
        self.inputs, self.formula, self.most_rows = inputs, formula, most_rows
        self.encoder, self.router = Encoder(inputs, allow_infinite), Router(inputs, formula)
        leaves = self.router.leaves
        self.values = by_leaf([leaf.value for leaf in leaves], formula)
        self.lower = by_leaf([leaf.lower for leaf in leaves], formula)
        self.upper = by_leaf([leaf.upper for leaf in leaves], formula)
        self.clips = bool(np.isfinite([self.lower, self.upper]).any())
        self.terms = [
            (by_leaf([leaf.slopes.get(name, 0.0) for leaf in leaves], formula), values)
            for name, values in prepare_terms(formula, self.router).items()
        ]
        is_text = any(isinstance(label, str) for label in formula.classes)
        self.classes = np.array(formula.classes, object if is_text else None)

    def run(self, step: Step, X: Any, doubts: Doubts | None = None, **more: Any) -> np.ndarray:
        """With no axis of targets if y had none. It warns, unless the caller gathers `doubts`."""
        table, found = self.encoder.open(X), doubts or Doubts()
        n_rows = max(_LEAST_BLOCK_ROWS, _BLOCK_CELLS // len(self.router.index))
        blocks = partial(self.encoder.blocks, table, min(n_rows, self.most_rows), found)
        try:
            results = _joined((step(self, block, **more) for block in blocks()), table.shape[0])
        except ExposureError:
            # Count and number the rows in the whole table, and not in one block.
            name = str(self.inputs.exposure)
            columns = (self._column(block, name) for block in blocks())
            _check_exposures(name, _joined(columns, table.shape[0]))
            raise
        if doubts is None:
            found.report(self.inputs)
        return like_targets(results, self.formula.flat_target)

    @cached_property
    def for_encoded(self) -> Predictor:
        """A twin for tables that are already encoded: every feature is a column of numbers."""
        twin, features = copy(self), self.inputs.features()
        twin.encoder = Encoder(self.inputs._replace(columns=features, levels={}, times={}))
        return twin

    def apply(self, encoded: np.ndarray) -> np.ndarray:
        """The number of each row's leaf."""
        return _joined((chunk.leaf for chunk in self.router.chunks(encoded)), len(encoded))

    def sums(self, encoded: np.ndarray) -> np.ndarray:
        """Of shape (rows, targets): what goes through the link."""
        return _joined((self._sums(chunk).T for chunk in self.router.chunks(encoded)), len(encoded))

    def predict(self, encoded: np.ndarray) -> np.ndarray:
        """Of shape (rows, targets)."""
        predictions = _joined(map(self._rates, self.router.chunks(encoded)), len(encoded))
        if (name := self.inputs.exposure) is not None:
            exposures = self._column(encoded, name)
            _check_exposures(name, exposures)
            predictions *= exposures[:, None]
        return predictions

    def intervals(self, encoded: np.ndarray, widths: Widths) -> np.ndarray:
        """Of shape (rows, targets, 2)."""
        link, band = self.formula.link, self.formula.band
        predictions, leaf = self.predict(encoded), self.apply(encoded)
        days = self._column(encoded, band.horizon.column) if band and band.horizon else None
        return interval_ends(np, link, band, widths, predictions, leaf, days)

    def labels(self, encoded: np.ndarray) -> np.ndarray:
        return self.classes.take(self.predict(encoded)[:, 0] > 0.5)

    def probabilities(self, encoded: np.ndarray) -> np.ndarray:
        # Not 1 - p for the first class, which would lose a small probability.
        return inverse_link("logit", self.sums(encoded) * [-1, 1])

    def log_odds(self, encoded: np.ndarray) -> np.ndarray:
        """As the link sees them, so that they are above 0 just where the label is the second."""
        return rounded_for_exp(self.sums(encoded)[:, 0])

    def _column(self, encoded: np.ndarray, name: str) -> np.ndarray:
        return np.asarray(encoded[:, self.router.index[name]], np.float64)

    def _rates(self, chunk: Chunk) -> np.ndarray:
        rates = inverse_link(self.formula.link, self._sums(chunk))
        if self.clips:
            np.clip(rates, take(self.lower, chunk.leaf), take(self.upper, chunk.leaf), out=rates)
        return rates.T

    def _sums(self, chunk: Chunk) -> np.ndarray:
        has_infinity = chunk.has_gaps and self.encoder.allow_infinite and np.isinf(chunk.rows).any()
        total = take(self.values, chunk.leaf)
        # One term at a time: a matrix product would round differently as the batch changes.
        for slopes, values in self.terms:
            x, term = values(chunk), take(slopes, chunk.leaf)
            if has_infinity:  # It must not spoil a leaf that has no slope for it.
                x = np.where(term == 0, 0.0, x)
            term *= x
            total += term
        return total


def like_targets(results: Any, flat_target: bool) -> Any:
    """Drop a flat target's axis. No other result has a second axis of length 1."""
    return results[:, 0] if flat_target and results.shape[1:2] == (1,) else results


def _joined(parts: Iterable[np.ndarray], n_rows: int) -> np.ndarray:
    """As `np.concatenate`, but holding one part at a time. There is at least one."""
    start = 0
    for part in parts:
        if len(part) == n_rows:
            return np.ascontiguousarray(part)
        if start == 0:
            results = np.empty((n_rows, *part.shape[1:]), part.dtype)
        results[start : start + len(part)] = part
        start += len(part)
    return results


class ExposureError(ValueError):
    """An exposure is missing, infinite or not positive."""


def _check_exposures(name: str, exposures: np.ndarray) -> None:
    (bad,) = np.nonzero(~(np.isfinite(exposures) & (exposures > 0)))
    if not len(bad):
        return
    rows = ", ".join(
        f"row {row} " + ("is missing" if np.isnan(exposures[row]) else f"has {exposures[row]:g}")
        for row in bad[:_ROWS_NAMED]
    )
    raise ExposureError(
        f"X column {cited(name)} is the exposure, which must be a finite number above 0. It is "
        f"not in {counted(len(bad), 'row')}: {rows}{', ...' if len(bad) > _ROWS_NAMED else '.'} "
        "Correct or drop those rows. An exposure of 1 gives the rate."
    ) from None
