"""From a table to its predictions, a block of rows at a time."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from claritree_export._runtime.doubts import Doubts
from claritree_export._runtime.encoder import Encoder
from claritree_export._runtime.evaluator import Evaluator
from claritree_export._runtime.exposures import ExposureError, check_exposures
from claritree_export._runtime.intervals import Widths, interpolate_widths
from claritree_export._runtime.records import Formula, Inputs
from claritree_export._runtime.terms import inverse_link, rounded_for_exp

DEFAULT_CONFIDENCE = 0.9

# Tables are encoded in blocks, so that predicting copies no whole table.
_BLOCK_CELLS, _LEAST_BLOCK_ROWS = 2**21, 1024

Step = Callable[[np.ndarray], np.ndarray]


class Predictor:
    def __init__(
        self,
        inputs: Inputs,
        formula: Formula,
        allow_infinite: bool = False,
        most_rows: int = _BLOCK_CELLS,
    ) -> None:
        self.inputs, self.formula, self.most_rows = inputs, formula, most_rows
        self.encoder = Encoder(inputs, allow_infinite)
        self.evaluator = Evaluator(inputs, formula, allow_infinite)
        is_text = any(isinstance(label, str) for label in formula.classes)
        self.classes = np.array(formula.classes, object if is_text else None)

    def predict(self, X: Any, doubts: Doubts | None = None) -> np.ndarray:
        return self._like_targets(self.run(self.evaluator.predict, X, doubts))

    def apply(self, X: Any, doubts: Doubts | None = None) -> np.ndarray:
        return self.run(self.evaluator.apply, X, doubts)

    def labels(self, X: Any, doubts: Doubts | None = None) -> np.ndarray:
        return self.classes.take(self.run(self.evaluator.predict, X, doubts)[:, 0] > 0.5)

    def probabilities(self, X: Any, doubts: Doubts | None = None) -> np.ndarray:
        # Not 1 - p for the first class, which would lose a small probability.
        return inverse_link("logit", self.run(self.evaluator.sums, X, doubts) * [-1, 1])

    def log_odds(self, X: Any, doubts: Doubts | None = None) -> np.ndarray:
        """As the link sees them, so that they are above 0 just where the label is the second."""
        return rounded_for_exp(self.run(self.evaluator.sums, X, doubts)[:, 0])

    def widths(self, confidence: float) -> Widths:
        return interpolate_widths(self.formula, confidence)

    def intervals(self, X: Any, doubts: Doubts | None = None, *, widths: Widths) -> np.ndarray:
        step = partial(self.evaluator.intervals, widths=widths)
        return self._like_targets(self.run(step, X, doubts))

    def run(
        self, step: Step, X: Any, doubts: Doubts | None = None, is_encoded: bool = False
    ) -> np.ndarray:
        """`step` of the encoded rows. It warns, unless the caller gathers the `doubts`."""
        encoder = self._checker if is_encoded else self.encoder
        table, found, start = encoder.open(X), doubts or Doubts(), 0
        n_rows = max(_LEAST_BLOCK_ROWS, _BLOCK_CELLS // self.encoder.n_features)
        blocks = partial(encoder.blocks, table, min(n_rows, self.most_rows), found)
        for block in blocks():
            try:
                part = step(block)
            except ExposureError:
                # Count and number the rows in the whole table, and not in this block.
                name = str(self.inputs.exposure)
                columns = [self.evaluator.column(each, name).copy() for each in blocks()]
                check_exposures(name, np.concatenate(columns))
                raise
            if len(part) == table.shape[0]:
                results = part
                break
            if start == 0:
                results = np.empty((table.shape[0], *part.shape[1:]), part.dtype)
            results[start : start + len(part)] = part
            start += len(part)
        if doubts is None:
            found.report(self.inputs)
        return results

    @cached_property
    def _checker(self) -> Encoder:
        """For rows that are already encoded, every feature is a column of numbers."""
        return Encoder(self.inputs._replace(columns=self.inputs.features(), levels={}, times={}))

    def _like_targets(self, results: np.ndarray) -> np.ndarray:
        return results[:, 0] if self.formula.flat_target else results
