"""From a table to its predictions, a block of rows at a time."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from claritree_export._runtime.doubts import Doubts
from claritree_export._runtime.encoder import Encoder
from claritree_export._runtime.evaluator import Evaluator, interpolate_margins
from claritree_export._runtime.records import Formula, Inputs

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

    def predict(self, X: Any, doubts: Doubts | None = None) -> np.ndarray:
        return self._like_targets(self.run(self.evaluator.predict, X, doubts))

    def apply(self, X: Any, doubts: Doubts | None = None) -> np.ndarray:
        return self.run(self.evaluator.apply, X, doubts)

    def margins(self, confidence: float) -> np.ndarray:
        return interpolate_margins(self.formula.confidences, self.formula.margins, confidence)

    def intervals(self, X: Any, doubts: Doubts | None = None, *, margins: np.ndarray) -> np.ndarray:
        step = partial(self.evaluator.intervals, margins=margins)
        return self._like_targets(self.run(step, X, doubts))

    def run(
        self, step: Step, X: Any, doubts: Doubts | None = None, is_encoded: bool = False
    ) -> np.ndarray:
        """`step` of the encoded rows. It warns, unless the caller gathers the `doubts`."""
        encoder = self._checker if is_encoded else self.encoder
        table, found, start = encoder.open(X), doubts or Doubts(), 0
        n_rows = max(_LEAST_BLOCK_ROWS, _BLOCK_CELLS // self.encoder.n_features)
        for block in encoder.blocks(table, min(n_rows, self.most_rows), found):
            part = step(block)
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
