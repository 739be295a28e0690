"""A chart with what the report's author adds to it, and the words for what the model predicts."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from numbers import Real

from claritree_export._analysis.importance import feature_importances
from claritree_export._drawing.chart import Chart
from claritree_export._model import Model, column_names
from claritree_export._report.markup import Html, div, heading, joined
from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE
from claritree_export._text import captions
from claritree_export._text.dates import DAY, date_text
from claritree_export._text.names import leaf_words, visible
from claritree_export._text.outcome import class_name, has_typical_error, outcome

MOST_PLACES, MOST_PERCENT_PLACES = 15, 4
DEFAULT_THRESHOLD = 0.5


class View(Chart):
    def __init__(
        self,
        model: Model,
        title: str | None = None,
        unit: str | Sequence[str] | None = None,
        threshold: float | None = None,
    ) -> None:
        super().__init__(model)
        if not isinstance(title, str | None):
            raise TypeError(f"title must be text, not {type(title).__name__}.")
        self.title, self._units = title or self.title, _units(model, unit)
        self.threshold = _threshold(model, threshold)
        # Counts, costs and classes are judged by their totals, as single errors say little.
        self.is_by_totals = not has_typical_error(model)
        self.score_name = captions.score_name(model.loss)
        self.leaf, self.leaf_plural = leaf_words(model)
        # The name of the default interval; empty if the model has none.
        has_interval = max(model.confidences, default=0) >= DEFAULT_CONFIDENCE
        self.interval = f"{DEFAULT_CONFIDENCE:.0%} interval" * has_interval
        # Of the columns that have any, by their first features, from the highest down.
        self.importances = _importances(model)
        self.exposure = None if model.exposure is None else self.rules.feature_name(model.exposure)
        self.classes = [class_name(each) for each in model.classes]

    @property
    def subtitle(self) -> str:
        units = zip(self.targets, self._units, strict=True)
        return "; ".join([captions.size(self.model), *(f"{t} in {u}" for t, u in units if u)])

    def badge(self, number: int) -> Html:
        return div("ct-leaf", self.leaf_name(number))

    def by_target(self, part: Callable[[int], Html]) -> Html:
        """Several targets' parts each get a heading."""
        if len(self.targets) == 1:
            return part(0)
        return joined(joined([heading(self.axis(t)), part(t)]) for t in range(len(self.targets)))

    def weighted(self, figure: str) -> str:
        return captions.weighted(self.model, figure)

    def axis(self, target: int = 0) -> str:
        unit = self._units[target]
        return outcome(self.rules, target) + f" ({unit})" * bool(unit)

    def with_unit(self, number: str, target: int = 0) -> str:
        unit = self._units[target]
        if unit and unicodedata.category(unit[-1]) == "Sc":
            digits = number.lstrip("+−")
            cents = "0" * (len(digits.partition(".")[2]) == 1)
            return number.removesuffix(digits) + unit + digits + cents
        return number + ("" if unit in ("", "%") else "\N{NO-BREAK SPACE}") + unit

    def ends(self, numbers: Iterable[str], target: int = 0) -> tuple[str, str]:
        """Of a range, in which a unit that follows its number is said once."""
        first, last = (self.with_unit(each, target) for each in numbers)
        return first.partition("\N{NO-BREAK SPACE}")[0], last

    def score(self, score: float) -> str:
        return captions.score_text(self.model.loss, score)

    def mean(self, value: float, target: int = 0) -> str:
        """An outcome's value, with no unit."""
        if self.classes:
            return percent(value)
        return three_digits(value) if self.is_by_totals else self.amount(value, target)


def day_text(days: float) -> str:
    """To the second."""
    return date_text(days, 0.5 / DAY)


def three_digits(value: float) -> str:
    """Or more before the point, and none after it for a whole number."""
    places = 2 - math.floor(math.log10(abs(value))) if value % 1 > 0 else 0
    return f"{value:z,.{min(max(places, 0), MOST_PLACES)}f}".replace("-", "−")


def percent(share: float) -> str:
    """With enough digits that a share near 0% or 100% is told from it."""
    margin = min(share, 1 - share)
    places = max(-1 - math.floor(math.log10(margin)), 1) if margin > 0 else 1
    return f"{share:.{min(places, MOST_PERCENT_PLACES)}%}"


def _importances(model: Model) -> dict[int, float]:
    indices = map([each.name for each in model.features].index, column_names(model.features))
    pairs = sorted(zip(indices, feature_importances(model), strict=True), key=lambda pair: -pair[1])
    return {index: share for index, share in pairs if share > 0}


def _threshold(model: Model, threshold: float | None) -> float:
    if threshold is None:
        return DEFAULT_THRESHOLD
    if not model.classes:
        raise ValueError(
            "threshold is for a classifier, but this model predicts a number. Leave it out."
        )
    if not (isinstance(threshold, Real) and 0 < threshold < 1):
        raise ValueError(f"threshold must lie between 0 and 1, as 0.5 does, not {threshold!r}.")
    return float(threshold)


def _units(model: Model, unit: str | Sequence[str] | None) -> list[str]:
    n_targets = len(model.target_names)
    if unit and model.classes:
        raise ValueError("This model predicts a probability, which has no unit. Leave out unit.")
    units = [unit or ""] * n_targets if isinstance(unit, str | None) else unit
    are_texts = isinstance(units, Sequence) and all(isinstance(each, str) for each in units)
    if not are_texts or len(units) != n_targets:
        raise ValueError(
            f'unit must be text such as "$" or "kg", or a list with a text for each of the '
            f"{n_targets} target(s), not {unit!r}."
        )
    return [visible(each.strip()) for each in units]
