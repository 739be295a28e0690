"""One prediction in words and numbers: its path, and its terms as the model's text has them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from claritree_export._analysis.contributions import departures, term_effects
from claritree_export._analysis.marks import Mark, mark_words, marks
from claritree_export._analysis.paths import paths
from claritree_export._analysis.sharing import input_bounds
from claritree_export._analysis.uses import Variable, variable_of, variables
from claritree_export._drawing.chart import citing_rules
from claritree_export._evaluate import predict, predict_interval
from claritree_export._model import Floats, Model, leaves
from claritree_export._runtime.terms import inverse_link
from claritree_export._text.digits import signed
from claritree_export._text.effects import Effects
from claritree_export._text.names import leaf_name
from claritree_export._text.outcome import event, has_typical_error
from claritree_export._text.rules import DEFAULT_DIGITS
from claritree_export._text.terms import Terms, amount_tolerance
from claritree_export._text.values import has_value, statement, value_words, variable_values
from claritree_export._words import counted

# The smaller terms are summed, but a marked value is always shown.
MAX_TERMS = 12
# A rate or a probability may be far smaller than its spread, and keeps this share of itself.
OWN_TOLERANCE = 5e-3


@dataclass(frozen=True)
class Step:
    label: str
    text: str
    # Why the value could not be taken as it is; else empty.
    mark: str = ""


class Prediction:
    """The `totals` before and after each of the `steps` lead to `value`.

    They are in the target's unit, also where a step is a factor; a classifier's are probabilities.
    """

    def __init__(self, model: Model, row: Floats, target: int, confidence: float | None) -> None:
        self.rules, self.row = citing_rules(model), row
        self._exposure = 1.0 if model.exposure is None else row[model.exposure]
        self._tolerance = amount_tolerance(model, target) * self._exposure
        numbers, effects = term_effects(model, row[None])
        self.leaf_number, terms = int(numbers[0]), effects[0, target]
        self.leaf_name = leaf_name(model, self.leaf_number)
        self.leaf = leaves(model.root)[self.leaf_number]
        name = self.rules.name(model.target_names[target])
        self.value = predict(model, row[None])[0, target]
        if not has_typical_error(model):
            size = min(self.value, 1 - self.value) if model.classes else abs(self.value)
            self._tolerance = min(self._tolerance, OWN_TOLERANCE * size or np.inf)
        # By variable: the table's own number, where the leaf takes a multiple of it.
        self._multiples: dict[Variable, str] = {}
        if model.family == "curves":
            total = self.leaf.value[target]
            self._multiples = dict(self._multiplied_tables(terms))
        elif model.family == "compact":
            worded = Terms(self.rules, target)
            total = worded.values[self.leaf_number]
            terms -= worded.offsets(self.leaf_number)
            self._multiples = dict(self._scaled_effects(worded))
        else:
            # Its intercepts lie far from any row, so it starts from the mean, as `explain` does.
            baseline, parts = departures(model, numbers, effects)
            total, terms = baseline[target], parts[0, target]
        # Each condition on the way, with what the row has there.
        self.turns = [
            (self.rules.condition(path.turn), self._shown(path.turn.feature))
            for path in paths(model)
            if path.turn and self.leaf_number in path.leaves
        ]
        self.totals, self.steps = [self._predicted(total)], []
        # The first line and the last are each a label and its number.
        self.opening = self._opening(total)
        for label, effect, mark in self._terms(terms, marks(model, row[None], numbers)[0]):
            text = signed(self.amount(effect * self._exposure))
            if model.link != "identity":
                text = Effects(self.rules).effect(effect, DEFAULT_DIGITS)
            total += effect
            self.steps.append(Step(label, text, mark))
            self.totals.append(self._predicted(total))
        bounds = self._exposure * np.array([self.leaf.lower[target], self.leaf.upper[target]])
        if (kept := np.clip(self.totals[-1], *bounds)) != self.totals[-1]:
            text = signed(self.amount(kept - self.totals[-1]))
            self.steps.append(Step("kept within the model's bounds", text))
            self.totals.append(kept)
        self.title, self.closing = f"Predicted {name}", ("prediction", self.amount(self.value))
        if model.classes:
            self.title = f"Probability that {event(self.rules)}"
            odds = Effects(self.rules).start(total, DEFAULT_DIGITS)
            self.closing = f"probability, from odds of {odds}", self.closing[1]
        self.interval, self.interval_name = list[float](), ""
        if model.confidences and confidence is not None:
            self.interval = [*predict_interval(model, row[None], confidence)[0, target]]
            self.interval_name = f"{100 * min(confidence, model.confidences[-1]):.4g}% interval"

    def amount(self, value: float) -> str:
        return self.rules.number(value, self._tolerance)

    def _predicted(self, total: float) -> float:
        """From a sum before the link, without bounds."""
        return float(self._exposure * inverse_link(self.rules.model.link, np.array(total)))

    def _opening(self, total: float) -> tuple[str, str]:
        model, start = self.rules.model, self.amount(self._predicted(total))
        if model.classes:
            return "starting odds", Effects(self.rules).start(total)
        if model.exposure is not None:
            exposure = statement(self.rules, model.exposure, None, self._exposure)
            return f"starting rate {Effects(self.rules).start(total)}, for {exposure}", start
        return "baseline" if self.rules.is_dense else "starting value", start

    def _multiplied_tables(self, terms: Floats) -> Iterator[tuple[Variable, str]]:
        effects, places = Effects(self.rules), variables(self.rules.model)
        for term, multiple in zip(effects.model.terms, self.leaf.slopes[0], strict=True):
            if multiple not in (0, 1):
                own = terms[places.index(variable_of(term))] / multiple
                words = effects.effect(own, DEFAULT_DIGITS), effects.multiple(multiple)
                yield variable_of(term), " ".join(words)

    def _scaled_effects(self, worded: Terms) -> Iterator[tuple[Variable, str]]:
        for each in worded.inputs:
            term = each.term_in(self.leaf_number)
            for group in each.groups:
                if term and term.text != "1" and self.row[each.feature] in group.codes:
                    yield (each.feature, None), f"{group.text} times {term.text}"

    def _terms(self, terms: Floats, found: np.ndarray) -> Iterator[tuple[str, float, str]]:
        """The label, effect and mark of each, the largest first."""
        places, rest = variables(self.rules.model), []
        most = MAX_TERMS + (np.count_nonzero(terms) == MAX_TERMS + 1)
        for rank, place in enumerate(np.argsort(-np.abs(terms), kind="stable")):
            index, minus = places[place]
            mark = self._mark(index, found[index]) if minus is None else ""
            if mark or (terms[place] and rank < most):
                label = self._label(index, minus)
                if terms[place] and (multiple := self._multiples.get((index, minus))):
                    label += f" ({multiple})"
                yield label, terms[place], mark
            elif terms[place]:
                rest.append(terms[place])
        if rest:
            yield counted(len(rest), "other column"), sum(rest), ""

    def _label(self, index: int, minus: int | None) -> str:
        """A mark says what stands in place of a feature's value."""
        x = float(variable_values(self.row, index, minus))
        if minus is None and not has_value(self.rules, index, x):
            return self.rules.feature_name(index)
        return statement(self.rules, index, minus, x)

    def _shown(self, index: int) -> str:
        if has_value(self.rules, index, self.row[index]):
            return value_words(self.rules, index, self.row[index])
        return "missing" if np.isnan(self.row[index]) else "one that training lacked"

    def _mark(self, index: int, mark: int) -> str:
        words = mark_words(self.rules.model, mark)
        if mark & Mark.OUT_OF_RANGE and self.rules.model.family == "compact":
            bounded = np.clip(self.row[index], *input_bounds(self.leaf, index))
            if bounded != self.row[index]:
                return f"{words}, counts as {value_words(self.rules, index, bounded)}"
        return words
