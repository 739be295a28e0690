"""One prediction in words and numbers: its path, and its terms as the model's text has them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from claritree_export._analysis.contributions import contributions, term_effects
from claritree_export._analysis.marks import Mark, mark_words, marks
from claritree_export._analysis.paths import paths
from claritree_export._analysis.sharing import input_bounds
from claritree_export._analysis.uses import variables
from claritree_export._drawing.chart import amount_tolerance, citing_rules, typeset_number
from claritree_export._drawing.grid import signed
from claritree_export._evaluate import predict, predict_interval
from claritree_export._model import Floats, Model, leaves
from claritree_export._text.dates import DAY, is_date, time_unit
from claritree_export._text.effects import Effects, shown_value
from claritree_export._text.rules import DEFAULT_DIGITS
from claritree_export._text.terms import Terms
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
    # In the target's unit, also where the text is a factor.
    change: float
    text: str
    # Why the value could not be taken as it is; else empty.
    mark: str = ""


class Prediction:
    """`start` plus the changes of the `steps` is `value`."""

    def __init__(self, model: Model, row: Floats, target: int, confidence: float | None) -> None:
        self.rules, self.row = citing_rules(model), row
        self._tolerance = amount_tolerance(model, target)
        numbers, effects = term_effects(model, row[None])
        self.leaf_number, terms = int(numbers[0]), effects[0, target]
        self.leaf = leaves(model.root)[self.leaf_number]
        self.name = self.rules.name(model.target_names[target])
        self.value = predict(model, row[None])[0, target]
        if model.family == "curves":
            self.start = shown_value(model, self.leaf.value[target])
        elif model.family == "compact":
            worded = Terms(self.rules, target)
            self.start = worded.values[self.leaf_number]
            terms -= worded.offsets(self.leaf_number)
        else:
            # Its intercepts lie far from any row, so it starts from the mean, as `explain` does.
            parts = contributions(model, row[None])
            self.start, terms = parts.baseline[target], parts.terms[0, target]
        self.turns = [
            Turn(self.rules.condition(path.turn), self._shown(path.turn.feature))
            for path in paths(model)
            if path.turn and self.leaf in leaves(path.node)
        ]
        self.steps, total = [], self.start
        for label, effect, mark in self._terms(terms, marks(model, row[None], numbers)[0]):
            change, text = effect, signed(self.amount(effect))
            if model.link == "log":
                change = total * np.expm1(effect)
                text = Effects(self.rules).effect(effect, DEFAULT_DIGITS)
            self.steps.append(Step(label, change, text, mark))
            total += change
        if clipping := np.clip(total, self.leaf.lower[target], self.leaf.upper[target]) - total:
            text = signed(self.amount(clipping))
            self.steps.append(Step("kept within the model's bounds", clipping, text))
        self.interval: Floats | None = None
        self.interval_name = ""
        if model.confidences and confidence is not None:
            self.interval = predict_interval(model, row[None], confidence)[0, target]
            self.interval_name = f"{100 * min(confidence, model.confidences[-1]):.4g}% interval"

    def amount(self, value: float) -> str:
        return typeset_number(value, self._tolerance)

    def _terms(self, terms: Floats, found: np.ndarray) -> Iterator[tuple[str, float, str]]:
        """The label, effect and mark of each, the largest first."""
        places, rest = variables(self.rules.model), []
        most = MAX_TERMS + (np.count_nonzero(terms) == MAX_TERMS + 1)
        for rank, place in enumerate(np.argsort(-np.abs(terms), kind="stable")):
            index, minus = places[place]
            mark = self._mark(index, found[index]) if minus is None else ""
            if mark or (terms[place] and rank < most):
                yield self._label(index, minus), terms[place], mark
            elif terms[place]:
                rest.append(terms[place])
        if rest:
            yield counted(len(rest), "other column"), sum(rest), ""

    def _label(self, index: int, minus: int | None) -> str:
        name = self.rules.feature_name(index)
        if minus is None:
            return name + f" = {self._shown(index)}" * self._has_value(index)
        x, unit = self.row[index] - self.row[minus], time_unit(self.rules.model.features[index])
        value = f"= {typeset_number(x, VALUE_TOLERANCE * abs(x))} {unit or ''}".rstrip()
        value = "is missing" if np.isnan(x) else value
        return f"{name} minus {self.rules.feature_name(minus)} {value}"

    def _has_value(self, index: int) -> bool:
        is_text, x = self.rules.model.features[index].kind == "text", self.row[index]
        return not (np.isnan(x) or (is_text and x < 0))

    def _shown(self, index: int) -> str:
        if self._has_value(index):
            return self._worded(index, self.row[index])
        return "missing" if np.isnan(self.row[index]) else "one that training lacked"

    def _worded(self, index: int, x: float) -> str:
        feature = self.rules.model.features[index]
        if is_date(feature):
            return self.rules.input(index, x, 0.5 / DAY)
        tolerance = VALUE_TOLERANCE * min(abs(x), feature.deviation or np.inf)
        unit = time_unit(feature)
        return self.rules.input(index, x, tolerance) + (f" {unit}" if unit else "")

    def _mark(self, index: int, mark: int) -> str:
        words = mark_words(self.rules.model, mark)
        if mark & Mark.OUT_OF_RANGE and self.rules.model.family == "compact":
            bounded = np.clip(self.row[index], *input_bounds(self.leaf, index))
            if bounded != self.row[index]:
                return f"{words}, counts as {self._worded(index, bounded)}"
        return words
