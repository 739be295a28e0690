"""One prediction in words and numbers: its path, and its terms from the baseline."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from claritree_export._analysis.contributions import contributions
from claritree_export._analysis.marks import Mark, mark_words, marks
from claritree_export._analysis.paths import paths
from claritree_export._analysis.sharing import input_bounds
from claritree_export._drawing.chart import amount_tolerance, citing_rules, typeset_number
from claritree_export._evaluate import margins_at
from claritree_export._model import Floats, Model, column_names, leaves
from claritree_export._text.dates import DAY, is_date, time_unit
from claritree_export._words import counted

# The smaller terms are summed, but a marked value is always shown.
MAX_TERMS = 12
# A row's value is shown to this share of its size, or of its feature's deviation.
VALUE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Turn:
    condition: str
    # What the row has there.
    value: str


@dataclass(frozen=True)
class Step:
    label: str
    change: float
    # Why the value could not be taken as it is; else empty.
    mark: str = ""


class Prediction:
    """`baseline` plus the changes of the `steps` is `value`."""

    def __init__(self, model: Model, row: Floats, target: int, confidence: float | None) -> None:
        self.rules, self.row = citing_rules(model), row
        self._tolerance = amount_tolerance(model, target)
        parts = contributions(model, row[None])
        self.leaf_number = int(parts.leaves[0])
        self.leaf = leaves(model.root)[self.leaf_number]
        self.name = self.rules.name(model.target_names[target])
        self.baseline, self.value = parts.baseline[target], parts.prediction[0, target]
        self.turns = [
            Turn(self.rules.condition(path.turn), self._shown(path.turn.feature))
            for path in paths(model)
            if path.turn and self.leaf in leaves(path.node)
        ]
        found = marks(model, row[None], parts.leaves)[0]
        self.steps = list(self._steps(parts.terms[0, target], found))
        if clipping := parts.clipping[0, target]:
            self.steps.append(Step("kept within the model's bounds", clipping))
        self.interval: Floats | None = None
        self.interval_name = ""
        if model.confidences and confidence is not None:
            self.interval = self.value + margins_at(model, confidence)[self.leaf_number, target]
            self.interval_name = f"{100 * min(confidence, model.confidences[-1]):.4g}% interval"

    def amount(self, value: float) -> str:
        return typeset_number(value, self._tolerance)

    def _steps(self, terms: Floats, found: np.ndarray) -> Iterator[Step]:
        features = self.rules.model.features
        positions = {feature.name: index for index, feature in enumerate(features)}
        names, rest = column_names(features), []
        for rank, column in enumerate(np.argsort(-np.abs(terms), kind="stable")):
            if found[column] or (terms[column] and rank < MAX_TERMS):
                index = positions[names[column]]
                label = self.rules.feature_name(index)
                label += f" = {self._shown(index)}" * self._has_value(index)
                yield Step(label, terms[column], self._mark(index, found[column]))
            elif terms[column]:
                rest.append(terms[column])
        if rest:
            yield Step(counted(len(rest), "other column"), sum(rest))

    def _has_value(self, index: int) -> bool:
        is_text, x = self.rules.model.features[index].kind == "text", self.row[index]
        return not (np.isnan(x) or (is_text and x < 0))

    def _shown(self, index: int) -> str:
        if self._has_value(index):
            return self._worded(index, self.row[index])
        return "missing" if np.isnan(self.row[index]) else "an unseen level"

    def _worded(self, index: int, x: float) -> str:
        feature = self.rules.model.features[index]
        if is_date(feature):
            return self.rules.input(index, x, 0.5 / DAY)
        tolerance = VALUE_TOLERANCE * min(abs(x), feature.deviation or np.inf)
        unit = time_unit(feature)
        return self.rules.input(index, x, tolerance) + (f" {unit}" if unit else "")

    def _mark(self, index: int, mark: int) -> str:
        words = mark_words(mark)
        if mark & Mark.OUT_OF_RANGE and self.leaf.input_bounds is not None:
            bounded = np.clip(self.row[index], *input_bounds(self.leaf, index))
            if bounded != self.row[index]:
                return f"{words}, counts as {self._worded(index, bounded)}"
        return words
