"""What is shown of a curve model's tables, in text, frames and pictures alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from claritree_export._analysis.fit_notes import last_date
from claritree_export._analysis.statistics import is_day_part, level_codes
from claritree_export._analysis.uses import Use, reachable_term, uses_by_variable
from claritree_export._model import Curve, Floats, Groups, Model, Term, leaves
from claritree_export._text.dates import DAY, DAYS_IN_YEAR, date_text, is_date, time_unit
from claritree_export._text.digits import exact_number, rounded_number, short_number
from claritree_export._text.levels import ordered_codes
from claritree_export._text.lines import runs
from claritree_export._text.names import letter
from claritree_export._text.outcome import class_name, event, outcome
from claritree_export._text.rules import SEPARATED_INPUT_DIGITS, YES_OR_NO, Rules

# For a number that is worked out from the model's own, and so is not round.
DERIVED_DIGITS = 3
OTHER_DAYS = "other days"
_LINK_RANGES = {"identity": (-math.inf, math.inf), "log": (0, math.inf), "logit": (0, 1)}


@dataclass(frozen=True)
class Entry:
    """A curve's point, a group of levels, or the effect of a gap."""

    kind: Literal["point", "group", "missing"]
    # Before the link.
    effect: float
    # A run of ordered levels is one name.
    names: tuple[str, ...]
    x: float = math.nan
    codes: tuple[float, ...] = ()
    # Of the training weight in the leaves that use the table, if that is known.
    share: float = math.nan
    # A point after the last training date.
    is_forecast: bool = False


class Effects:
    """Words a curve model in the style of `rules`. Only `digits` makes it round anything."""

    def __init__(self, rules: Rules, digits: int | None = None) -> None:
        self.rules, self.model, self._digits = rules, rules.model, digits
        self.leaves, self.multiplies = leaves(self.model.root), self.model.link != "identity"
        self.target = rules.name(self.model.target_names[0])
        self.multiple_words = "to the power" if self.multiplies else "times"
        self.variables = uses_by_variable(self.model)

    def label(self, term: Term) -> str:
        """What a table reads, with its unit."""
        feature, label = self.model.features[term.feature], self.rules.feature_name(term.feature)
        if term.minus is not None:
            label += f" minus {self.rules.feature_name(term.minus)}"
        unit = None if self.reads_dates(term) else time_unit(feature)
        return f"{label}, in {unit}" if unit else label

    def reads_dates(self, term: Term) -> bool:
        return term.minus is None and is_date(self.model.features[term.feature])

    def forecast_start(self, term: Term) -> float:
        """Where a date's curve becomes a forecast; infinite for any other table."""
        return last_date(self.model, term.feature) if self.reads_dates(term) else math.inf

    def is_yes_or_no(self, term: Term) -> bool:
        is_binary = term.minus is None and self.rules.is_yes_or_no(term.feature)
        return is_binary and isinstance(term.table, Curve) and term.table.knots == (*YES_OR_NO,)

    def is_curve(self, term: Term) -> bool:
        """Whether there is anything between its points."""
        is_sloped = isinstance(term.table, Curve) and len(term.table.knots) > 1
        return is_sloped and not self.is_yes_or_no(term)

    def entries(self, term: Term, multiple: float = 1.0) -> list[Entry]:
        """Points from left to right, or groups from the highest down; then a gap's own effect."""
        table = term.table
        assert isinstance(table, Curve | Groups)
        if isinstance(table, Groups):
            entries = self._groups(term.feature, table, multiple)
        else:
            last = self.forecast_start(term)
            entries = [
                Entry("point", multiple * effect, (self._point(term, x),), x, is_forecast=x > last)
                for x, effect in zip(table.knots, table.effects, strict=True)
            ]
        gap = Entry("missing", multiple * table.missing, ("missing",))
        return entries + [gap] * bool(table.missing)

    def reached(self, use: Use) -> Use:
        """A curve without the points that the splits keep its rows away from."""
        term = reachable_term(self.model, use.position, use.leaves)
        return replace(use, term=term) if self.is_curve(term) else use

    def extremes(self, use: Use) -> tuple[Entry, Entry]:
        """The entries with the lowest and with the highest effect."""
        entries = self.entries(self.reached(use).term, use.multiple)
        present = [entry for entry in entries if entry.kind != "missing"]
        lowest, *others = sorted(present if len(present) > 1 else entries, key=lambda e: e.effect)
        return lowest, (others or [lowest])[-1]

    def effect(self, effect: float, digits: int | None = None) -> str:
        """As in "+1,200" or "×1.04"."""
        number = self.start(effect, digits)
        return f"×{number}" if self.multiplies else f"+{number}" if effect > 0 else number

    def effect_in(self, use: Use, effect: float) -> str:
        """For an effect that holds the use's multiple already."""
        return self.effect(effect, None if use.multiple == 1 else DERIVED_DIGITS)

    def start(self, value: float, digits: int | None = None) -> str:
        number, digits = shown_value(self.model, value), digits or self._digits
        return self.rules.styled(rounded_number(number, digits) if digits else exact_number(number))

    def multiple(self, multiple: float) -> str:
        return f"{self.multiple_words} {exact_number(short_number(multiple))}"

    def formula(self, source: str) -> str:
        start = self.start(self.leaves[0].value[0])
        if len(self.leaves) > 1:
            start = "a starting value"
        each = f"{'× one factor' if self.multiplies else '+ one amount'} from each {source}"
        each += " that applies" * (len(self.leaves) > 1)
        right = start + f" {each}" * bool(self.variables)
        if self.model.exposure is not None:
            right = f"({right})" if self.variables and not self.multiplies else right
            right = f"{self.rules.feature_name(self.model.exposure)} × {right}"
        subject = f"odds that {event(self.rules)}" if self.model.classes else self.target
        return f"{subject} = {right}"

    def decision(self) -> list[str]:
        """A classifier's sentence on what the odds mean."""
        if not self.model.classes:
            return []
        first, second = map(class_name, self.model.classes)
        return [f"probability = odds / (1 + odds). Above 0.5 it predicts {second}, else {first}."]

    def bounds(self) -> dict[str, float]:
        """Those on a leaf's prediction that the link does not keep anyway."""
        lower, upper = self.leaves[0].lower[0], self.leaves[0].upper[0]
        least, most = _LINK_RANGES[self.model.link]
        ends = ("at least", lower, lower > least), ("at most", upper, upper < most)
        return {words: end for words, end, binds in ends if binds}

    def rate(self, term: Term, multiple: float = 1.0) -> str | None:
        """A straight line's change for a round step, as in "about +77 per unit"."""
        table = term.table
        if not (isinstance(table, Curve) and self.is_curve(term) and len(table.knots) == 2):
            return None
        span = table.knots[1] - table.knots[0]
        feature = self.model.features[term.feature]
        step = max(10.0 ** math.floor(math.log10(span / 2)), float(feature.is_whole))
        if self.reads_dates(term):
            step, name = (DAYS_IN_YEAR, "year") if span > DAYS_IN_YEAR else (1.0, "day")
        elif step == 1 or (step > 1 and not self.multiplies):
            step, name = 1.0, (time_unit(feature) or "units")[:-1]
        else:
            name = self.rules.number(step)
        if step > span:
            return None
        change = multiple * (table.effects[1] - table.effects[0]) * step / span
        if self.multiplies and change > math.log(2):
            return f"about ×{self.rules.styled(rounded_number(np.exp(change), 2))} per {name}"
        number = rounded_number(100 * math.expm1(change) if self.multiplies else change, 2)
        percent = "%" * self.multiplies
        return f"about {'+' * (change > 0)}{self.rules.styled(number)}{percent} per {name}"

    def scope(self, use: Use) -> str:
        """The cases that have a use; empty if all do."""
        if len(use.leaves) == len(self.leaves):
            return ""
        return f"case{'s' * (len(use.leaves) > 1)} {case_letters(use.leaves)}"

    def notes(self) -> list[str]:
        """How to read the tables, and the bounds."""
        notes = []
        if any(self.is_curve(use.term) for uses in self.variables for use in uses):
            change = "a factor changes by a steady percentage"
            change = change if self.multiplies else "an amount changes at a steady rate"
            notes.append(f"Between points {change}; beyond the ends it is flat.")
        if self.variables:
            notes.append("A category or missing value not listed changes nothing.")
        if self.model.parameters.get("class_weight"):
            notes.append("The odds are those after class_weight, and not the data's own.")
        bounds = {words: self.rules.number(short_number(x)) for words, x in self.bounds().items()}
        kept = "Probabilities are kept" if self.model.classes else "Predictions are kept"
        if self.model.exposure is not None:
            kept = f"The rate, {outcome(self.rules)}, is kept"
        if len(bounds) > 1:
            return [*notes, f"{kept} between {' and '.join(bounds.values())}."]
        return notes + [f"{kept} to {words} {end}." for words, end in bounds.items()]

    def _point(self, term: Term, x: float) -> str:
        if not self.is_curve(term):
            return YES_OR_NO[x] if self.is_yes_or_no(term) else "present"
        if self.reads_dates(term):
            return date_text(x, 1e-6 / DAY)
        return self.rules.styled(exact_number(x), SEPARATED_INPUT_DIGITS)

    def _groups(self, index: int, table: Groups, multiple: float) -> list[Entry]:
        feature, members = self.model.features[index], dict[float, dict[float, float]]()
        codes = level_codes(feature)
        shares = table.shares or [math.nan] * len(codes)
        for code, effect, share in zip(codes, table.effects[0], shares, strict=True):
            if effect or share or is_day_part(feature):
                members.setdefault(effect, {})[code] = share
        if is_day_part(feature):
            for code in sorted({*ordered_codes(feature)} - {*codes}):
                members.setdefault(0.0, {})[code] = math.nan
        groups = []
        for effect, own in sorted(members.items(), reverse=True):
            names, share = tuple(self.rules.level_names(index, own)), sum(own.values())
            groups.append(Entry("group", multiple * effect, names, codes=(*own,), share=share))
        if is_day_part(feature) and len(groups) > 1:
            rest = max(groups, key=lambda each: len(each.codes))
            groups.remove(rest)
            groups.append(replace(rest, names=(OTHER_DAYS,)))
        return groups


def case_letters(numbers: Sequence[int]) -> str:
    return ", ".join(runs(numbers, letter))


def shown_value(model: Model, value: float) -> float:
    """An effect or a leaf's value as a person sees it: under a link, as a factor or odds."""
    return short_number(value if model.link == "identity" else math.exp(value))


def shown_values(model: Model, values: Floats) -> Floats:
    """Likewise for arrays, and not rounded."""
    return values if model.link == "identity" else np.exp(values)
