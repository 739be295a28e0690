"""Conditions in words."""

import math
from collections.abc import Collection

import numpy as np

from claritree_export._analysis.paths import Condition, Path
from claritree_export._analysis.statistics import level_codes
from claritree_export._model import Model, Split, leaves, splits
from claritree_export._text import dates, levels
from claritree_export._text.digits import (
    exact_number,
    rounded_number,
    rounded_threshold,
    rounded_to_place,
    with_separators,
)
from claritree_export._text.gaps import stand_ins
from claritree_export._text.levels import UNSEEN, UNSEEN_CODE, level_name, ordered_codes
from claritree_export._text.names import unambiguous, visible

DEFAULT_DIGITS = 4
# A rounded threshold moves a row to another equation, so it gets more digits than a slope.
EXTRA_THRESHOLD_DIGITS = 2
# A feature's value has separators from this many digits on, so that a year has none.
SEPARATED_INPUT_DIGITS = 5
YES_OR_NO = {0.0: "no", 1.0: "yes"}


class Rules:
    """Words one model's conditions. `digits=None` is exact; `typeset` is for pictures.

    `max_levels` cuts a longer set of levels short, as in `{"a", "b", and 212 more}`.
    """

    def __init__(
        self,
        model: Model,
        digits: int | None = DEFAULT_DIGITS,
        *,
        typeset: bool = False,
        max_levels: int | None = None,
    ) -> None:
        self.model, self.digits, self._typeset = model, digits, typeset
        self.is_dense, self._max_levels = model.family == "paper", max_levels
        # A curve model is round already, and its rules need no note to be complete.
        self._is_literal = model.family == "curves"
        self._is_exact = digits is None or self._is_literal
        signs = ("≤", "≠", "−", "×") if typeset else ("<=", "!=", "-", "*")
        self._at_most, self._differs, self.minus, self.times = signs
        self._splits = splits(model.root)
        self.split_features = {split.feature for split in self._splits}
        self.stand_ins = {} if self.is_dense or self._is_exact else stand_ins(model)
        # The features whose conditions say "or missing". The others follow their training mean,
        # or in a compact model their stand-in.
        self.marked_features = {split.feature for split in self._splits if self._needs_mark(split)}

    def name(self, text: str) -> str:
        return visible(text) if self._typeset else unambiguous(text)

    def feature_name(self, feature: int) -> str:
        return self.name(self.model.features[feature].name)

    def value(self, feature: int, value: float) -> str:
        """A point on a feature's axis, told apart from each of the feature's thresholds."""
        column = self.model.features[feature]
        is_whole = column.is_whole and not (self.is_dense or self._is_exact)
        value = math.floor(value) if is_whole else value
        if dates.is_date(column):
            return dates.last_date_within(value)
        text = exact_number(value)
        if self.digits and not (self._is_exact or is_whole):
            own = {s.threshold for s in self._splits if (s.feature, s.test) == (feature, "at_most")}
            gap = min((abs(value - other) for other in own - {value}), default=math.inf)
            tolerance = min(_typical_spread(self.model, feature) * 10.0**-self.digits, gap / 20)
            rounded = rounded_threshold if value in own else rounded_number
            text = rounded(value, self.digits + EXTRA_THRESHOLD_DIGITS, tolerance)
        return dates.with_unit(column, self.styled(text, SEPARATED_INPUT_DIGITS))

    def input(self, feature: int, value: float, tolerance: float = 0.0) -> str:
        """A compact model's input, to within `tolerance` and with no unit: a number or a date."""
        column, tolerance = self.model.features[feature], tolerance if self.digits else 0.0
        if column.levels:
            return UNSEEN if value == UNSEEN_CODE else level_name(column, value)
        if dates.is_date(column) and math.isfinite(value):
            return dates.date_text(value, tolerance)
        if self.is_yes_or_no(feature) and value in YES_OR_NO:
            return YES_OR_NO[value]
        return self.styled(exact_number(rounded_to_place(value, tolerance)), SEPARATED_INPUT_DIGITS)

    def number(self, value: float, tolerance: float = 0.0, least_digits: int = 0) -> str:
        """In this style, and exact unless there is a `tolerance`."""
        return self.styled(exact_number(rounded_to_place(value, tolerance, least_digits)))

    def styled(self, number: str, separated_digits: int = 4) -> str:
        """A written number with this style's minus sign and separators."""
        if (not self.is_dense or self._typeset) and self.digits is not None:
            number = with_separators(number, separated_digits)
        return number.replace("-", self.minus)

    def is_yes_or_no(self, feature: int) -> bool:
        return self.model.features[feature].kind == "binary" and self.digits is not None

    def level(self, feature: int, encoded: float) -> str:
        return level_name(self.model.features[feature], encoded)

    def level_names(self, feature: int, codes: Collection[float]) -> list[str]:
        return levels.level_names(self.model.features[feature], codes, bare_hours=self._is_literal)

    def level_set(self, condition: Condition) -> tuple[bool, list[str]]:
        """Whether the names are those that pass or those that do not, and the names.

        The side with fewer levels is named. But a split lists only one side, and the other is all
        the rest, so it is named only if training rows brought each of its levels to the split.
        """
        column = self.model.features[condition.feature]
        given = condition.given or Condition(condition.feature)
        unseen = [] if dates.calendar_names(column) else [UNSEEN_CODE]
        codes = list(filter(given.allows_level, ordered_codes(column) + unseen))
        sides = {
            passes: [code for code in codes if condition.allows_level(code) == passes]
            for passes in (True, False)
        }
        names = {
            passes: self.level_names(condition.feature, side) + [UNSEEN] * (UNSEEN_CODE in side)
            for passes, side in sides.items()
        }
        passes = min(sides, key=lambda each: (len(sides[each]), len(names[each])))
        is_rest = passes == condition.allows_level(UNSEEN_CODE)
        reached = () if condition.may_lack_levels else level_codes(column)
        if is_rest and sides[not passes] and not set(sides[passes]) <= {*reached, UNSEEN_CODE}:
            passes = not passes
        if self._is_literal and UNSEEN_CODE in sides[passes]:
            passes = not passes
        return passes, names[passes]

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
        if self.model.features[feature].levels:
            return self._level_test(condition)
        if self.is_yes_or_no(feature):
            bounds = (condition.above, condition.at_most)
            passing = [x for x in YES_OR_NO if condition.above < x <= condition.at_most]
            if not self.is_dense and len(passing) == 1:
                return f"= {YES_OR_NO[passing[0]]}"
            if bounds in ((-math.inf, 0.5), (0.5, math.inf)):
                return f"= {int(condition.above == 0.5)}"
        if condition.at_most < math.inf:
            return f"{self._at_most} {self.value(feature, condition.at_most)}"
        if condition.above > -math.inf:
            return f"> {self.value(feature, condition.above)}"
        return "is present"

    def _level_test(self, condition: Condition) -> str:
        feature, most = condition.feature, self._max_levels
        if self.is_dense:
            passes, most = bool(condition.among), None
            names = [self.level(feature, code) for code in condition.among or condition.excluded]
        else:
            passes, names = self.level_set(condition)
        if not names:
            return "is impossible" if passes else "is present"
        if len(names) == 1 and (self.is_dense or names[0] in self.single_names(feature)):
            return f"{'=' if passes else self._differs} {names[0]}"
        if most is not None and len(names) > most + 1:
            names = [*names[:most], f"and {len(names) - most:,} more"]
        return f"{'in' if passes else 'not in'} {{{', '.join(names)}}}"

    def single_names(self, feature: int) -> set[str]:
        return {self.level(feature, code) for code in ordered_codes(self.model.features[feature])}

    def _needs_mark(self, split: Split) -> bool:
        if self._is_exact or not self.is_dense:
            return split.feature not in self.stand_ins
        feature = self.model.features[split.feature]
        mean_goes_left = split.test == "at_most" and feature.mean <= split.threshold
        follows_mean = split.test != "present" and split.missing_left == mean_goes_left
        return feature.has_missing or not follows_mean


def _typical_spread(model: Model, feature: int) -> float:
    """An outlier inflates a feature's deviation overall, but not in most leaves."""
    overall = model.features[feature].deviation
    within_leaves = [np.max(leaf.feature_deviation[..., feature]) for leaf in leaves(model.root)]
    # Below this a leaf holds one value, and its deviation is rounding noise.
    spreads = sorted(each for each in within_leaves if each > 1e-12 * overall)
    return spreads[(len(spreads) - 1) // 2] if spreads else overall or math.inf
