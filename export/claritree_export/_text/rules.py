"""Conditions in words."""

import math
from collections import defaultdict

from claritree_export._analysis.paths import Condition, Path
from claritree_export._model import Model, Split, leaves, walk
from claritree_export._text.digits import exact_number, rounded_number, rounded_threshold
from claritree_export._text.names import quoted, unambiguous, visible

DEFAULT_DIGITS = 4
# A rounded threshold moves a row to another equation, so it gets more digits than a slope.
EXTRA_THRESHOLD_DIGITS = 2


class Rules:
    """Words one model's conditions. `digits=None` is exact; `typeset` is for pictures."""

    def __init__(
        self, model: Model, digits: int | None = DEFAULT_DIGITS, *, typeset: bool = False
    ) -> None:
        self.model, self.digits, self._typeset = model, digits, typeset
        self._at_most, self._differs, self.minus, self.times = (
            ("≤", "≠", "−", "×") if typeset else ("<=", "!=", "-", "*")
        )
        self.split_features: set[int] = set()
        # The features whose conditions say "or missing". The others follow their training mean.
        self.marked_features: set[int] = set()
        self._thresholds: dict[int, set[float]] = defaultdict(set)
        for split in walk(model.root):
            if isinstance(split, Split):
                self.split_features.add(split.feature)
                if digits is None or self._needs_mark(split):
                    self.marked_features.add(split.feature)
                if split.test == "at_most":
                    self._thresholds[split.feature].add(split.threshold)
        # An outlier inflates a feature's deviation overall, but not in most leaves.
        deviations = [leaf.feature_deviation for leaf in leaves(model.root)]
        self._spreads = [
            _typical_spread(feature.deviation, [each[index] for each in deviations])
            for index, feature in enumerate(model.features)
        ]

    def name(self, text: str) -> str:
        return visible(text) if self._typeset else unambiguous(text)

    def feature_name(self, feature: int) -> str:
        return self.name(self.model.features[feature].name)

    def value(self, feature: int, value: float) -> str:
        """A point on a feature's axis, told apart from each of the feature's thresholds."""
        if self.digits is None:
            return exact_number(value)
        gaps = [abs(value - other) for other in self._thresholds[feature] if other != value]
        tolerance = min(
            self._spreads[feature] * 10.0**-self.digits, min(gaps, default=math.inf) / 20
        )
        rounded = rounded_threshold if value in self._thresholds[feature] else rounded_number
        text = rounded(value, self.digits + EXTRA_THRESHOLD_DIGITS, tolerance)
        return text.replace("-", self.minus)

    def level(self, feature: int, encoded: float) -> str:
        column = self.model.features[feature]
        if column.kind == "text":
            return quoted(str(column.levels[int(encoded)]), '"')
        return exact_number(encoded)

    def condition(self, condition: Condition) -> str:
        words = f"{self.feature_name(condition.feature)} {self.test(condition)}"
        if self.shows_missing(condition):
            words += " or missing"
        if condition.present and -math.inf < condition.above and condition.at_most < math.inf:
            return f"{self.value(condition.feature, condition.above)} < {words}"
        return words

    def rule(self, path: Path) -> str:
        """All that a row must satisfy to reach the end of `path`."""
        return " and ".join(self.parts(path))

    def parts(self, path: Path) -> list[str]:
        conditions = path.conditions.values()
        return [
            f"({self.condition(each)})"
            if len(conditions) > 1 and self.shows_missing(each)
            else self.condition(each)
            for each in conditions
        ] or ["all rows"]

    def shows_missing(self, condition: Condition) -> bool:
        return condition.present and condition.missing and condition.feature in self.marked_features

    def test(self, condition: Condition) -> str:
        """What follows the feature's name, such as `<= 3`."""
        feature = condition.feature
        if not condition.present:
            return "is missing" if condition.missing else "is impossible"
        if condition.level is not None:
            return f"= {self.level(feature, condition.level)}"
        if condition.excluded:
            levels = ", ".join(self.level(feature, each) for each in condition.excluded)
            several = len(condition.excluded) > 1
            return f"not in {{{levels}}}" if several else f"{self._differs} {levels}"
        if self.model.features[feature].kind == "binary" and self.digits is not None:
            bounds = (condition.above, condition.at_most)
            if bounds in ((-math.inf, 0.5), (0.5, math.inf)):
                return f"= {int(condition.above == 0.5)}"
        if condition.at_most < math.inf:
            return f"{self._at_most} {self.value(feature, condition.at_most)}"
        if condition.above > -math.inf:
            return f"> {self.value(feature, condition.above)}"
        return "is present"

    def _needs_mark(self, split: Split) -> bool:
        feature = self.model.features[split.feature]
        mean_goes_left = split.test == "at_most" and feature.mean <= split.threshold
        return (
            feature.has_missing or split.test == "present" or split.missing_left != mean_goes_left
        )


def _typical_spread(overall: float, within_leaves: list[float]) -> float:
    # Below this a leaf holds one value, and its deviation is rounding noise.
    spreads = sorted(each for each in within_leaves if each > 1e-12 * overall)
    return spreads[(len(spreads) - 1) // 2] if spreads else overall or math.inf
