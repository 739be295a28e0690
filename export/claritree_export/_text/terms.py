"""What is shown of a compact model's equations, in text and in pictures alike.

A prediction is its leaf's value plus each term that lists the leaf, held within the leaf's limits.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from claritree_export._analysis import statistics
from claritree_export._analysis.sharing import Spread, input_bounds, shared_slopes, spread
from claritree_export._model import Feature, Floats, Model, Node, leaves, regressors
from claritree_export._text.dates import is_date, round_dates, time_unit
from claritree_export._text.digits import ERROR_DIGITS, round_numbers
from claritree_export._text.rules import DEFAULT_DIGITS, Rules

# A reference lies within this many deviations of the mean of its rows.
TYPICAL = 0.3
# A slope whose own rows lie this many deviations from its feature's reference gets its own.
ATYPICAL = 1.0
# Rounding is judged against the target's deviation, but at most this many times that in the leaves.
LEAF_DEVIATIONS = 4


@dataclass(frozen=True)
class Term:
    """One distinct slope: `slope * (x - reference)`, or for a category `slope * effect`."""

    # The numbers of the leaves that have it.
    leaves: tuple[int, ...]
    # 1 for a category that is not `scaled`. For a yes/no column, what the rarer answer adds.
    slope: float
    text: str
    reference: float
    # As in "1500", "2021-06-01" or "no"; empty for a category.
    reference_text: str
    # What the slope multiplies, as in "(area - 1500)", "if lift = yes" or "effect of town".
    variable: str
    # The change in the prediction for one standard deviation of x in these leaves, with its sign.
    strength: float


@dataclass(frozen=True)
class LevelGroup:
    """The levels that have one effect."""

    effect: float
    text: str  # with its sign
    codes: tuple[float, ...]
    names: tuple[str, ...]  # a run of ordered levels is one name


@dataclass(frozen=True)
class Input:
    """All that one feature adds to the equations."""

    feature: int
    terms: tuple[Term, ...]
    # What every term multiplies; None if their references differ.
    variable: str | None
    # A category's, from the highest effect down.
    groups: tuple[LevelGroup, ...]
    # Whether a category's multiplier differs between leaves. If not, it is part of the effects.
    scaled: bool
    # The root mean square of its terms over all training rows.
    strength: float

    @property
    def is_lookup(self) -> bool:
        """Whether its term is just the level's effect."""
        return bool(self.groups) and not self.scaled

    def term_in(self, leaf_number: int) -> Term | None:
        return next((term for term in self.terms if leaf_number in term.leaves), None)


class Terms:
    """One target's equations, with the digits and the style of `rules`."""

    def __init__(self, rules: Rules, target: int) -> None:
        self.rules, self.model, self.target = rules, rules.model, target
        self.leaves = leaves(self.model.root)
        # No rounded number moves any prediction further than this.
        self.tolerance = amount_tolerance(self.model, target, rules.digits) if rules.digits else 0.0
        # However little a slope matters, it keeps this many digits.
        self._least_digits = max((rules.digits or 0) - 2, 2)
        inputs = [
            self._input(index, slopes)
            for index in regressors(self.model)
            if (slopes := shared_slopes(self.model, target, index))
        ]
        self.inputs = sorted(inputs, key=lambda each: -each.strength)
        # Each leaf's prediction at its terms' references, with no level's effect.
        self.values = [
            math.fsum([leaf.value[target], *self.offsets(number)])
            for number, leaf in enumerate(self.leaves)
        ]

    def amount(self, value: float) -> str:
        """A number in the target's unit."""
        return self.rules.number(value, self.tolerance)

    def operator(self, each: Input) -> str:
        """What stands between a slope and its variable."""
        is_bare = each.is_lookup or self.rules.is_yes_or_no(each.feature)
        return "" if is_bare else f"{self.rules.times} "

    def phrase(self, each: Input, term: Term) -> str:
        """As in "+ 60 * (area - 1500)", "- 800 if lift = no" or "+ effect of town"."""
        sign, size = self.rules.minus if term.slope < 0 else "+", term.text.lstrip(self.rules.minus)
        if each.groups and size == "1":
            return f"{sign} {term.variable}"
        return f"{sign} {size} {self.operator(each)}{term.variable}"

    def offsets(self, number: int) -> Floats:
        """By feature: how much of a leaf's term, as the model holds it, is shown in its value."""
        leaf, offsets = self.leaves[number], np.zeros(len(self.model.features))
        origins = {e.feature: term.reference for e in self.inputs if (term := e.term_in(number))}
        for index in np.flatnonzero(leaf.slopes[self.target]).tolist():
            # A slope has no term where its feature is pinned.
            origin = origins.get(index, input_bounds(leaf, index)[0])
            center = self.model.features[index].center
            offsets[index] = leaf.slopes[self.target, index] * (origin - center)
        return offsets

    def error(self, node: Node) -> str:
        """The root mean squared error."""
        error = statistics.root_mean_squared_error(node)[self.target]
        return self.rules.number(error, max(self.tolerance, error / 10**ERROR_DIGITS))

    def _input(self, index: int, slopes: dict[float, Spread]) -> Input:
        feature = self.model.features[index]
        scaled = bool(feature.levels) and len(slopes) > 1
        if feature.levels:
            terms = [self._category_term(index, *shared, scaled) for shared in slopes.items()]
        else:
            sloped = [number for rows in slopes.values() for number in rows.leaves]
            common = _reference(feature, spread(self.model, sloped, self.target, index))
            terms = [self._number_term(index, *shared, common) for shared in slopes.items()]
        groups = tuple(self._groups(index, list(slopes))) if feature.levels else ()
        variable, *others = {term.variable for term in terms}
        pairs, total = zip(slopes.values(), terms, strict=True), self.model.root.summary.weight
        strength = math.hypot(*(math.sqrt(s.weight / total) * t.strength for s, t in pairs))
        return Input(index, tuple(terms), None if others else variable, groups, scaled, strength)

    def _number_term(self, index: int, slope: float, rows: Spread, common: float) -> Term:
        feature, rules = self.model.features[index], self.rules
        is_typical = abs(common - rows.mean) <= ATYPICAL * rows.deviation
        reference = common if is_typical or feature.kind == "binary" else _reference(feature, rows)
        name, reference_text = rules.feature_name(index), rules.input(index, reference)
        if rules.is_yes_or_no(index):
            variable = f"if {name} = {rules.input(index, 1 - reference)}"
            slope = -slope if reference else slope
        elif is_date(feature) or reference > 0:
            variable = f"({name} {rules.minus} {reference_text})"
        else:
            variable = f"({name} + {rules.input(index, -reference)})" if reference else name
        if unit := time_unit(feature):
            variable += f" in {unit}"
        reach = max(abs(rows.greatest - reference), abs(rows.least - reference))
        text, strength = self._slope_text(slope, reach), slope * rows.deviation
        return Term(rows.leaves, slope, text, reference, reference_text, variable, strength)

    def _category_term(self, index: int, multiplier: float, rows: Spread, scaled: bool) -> Term:
        slope = multiplier if scaled else 1.0
        reach = max(map(abs, statistics.level_effects(self.model, index, self.target)))
        variable = f"effect of {self.rules.feature_name(index)}"
        strength = math.copysign(multiplier * rows.deviation, slope)
        return Term(rows.leaves, slope, self._slope_text(slope, reach), 0.0, "", variable, strength)

    def _slope_text(self, slope: float, reach: float) -> str:
        """`reach` is the most that the slope ever multiplies."""
        tolerance = self.tolerance / reach if reach else self.tolerance and math.inf
        return self.rules.number(slope, tolerance, self._least_digits)

    def _groups(self, index: int, multipliers: list[float]) -> Iterator[LevelGroup]:
        effects = statistics.level_effects(self.model, index, self.target)
        factor = multipliers[0] if len(multipliers) == 1 else 1.0
        members: dict[float, list[float]] = {}
        for position, code in enumerate(statistics.level_codes(self.model.features[index])):
            members.setdefault(factor * effects[position], []).append(code)
        tolerance = min(
            self.tolerance * abs(factor) / max(map(abs, multipliers)),
            max(map(abs, members)) / 10**self._least_digits,
        )
        for effect, codes in sorted(members.items(), reverse=True):
            text = self.rules.number(effect, tolerance)
            text = text if text == "0" or effect < 0 else f"+{text}"
            yield LevelGroup(effect, text, (*codes,), (*self.rules.level_names(index, codes),))


def _reference(feature: Feature, rows: Spread) -> float:
    """The roundest value that is typical of the rows."""
    if feature.kind == "binary":
        return float(rows.mean > 0.5)
    near = round_dates(rows.mean) if is_date(feature) else [0.0, *round_numbers(rows.mean)]
    if feature.is_whole:
        near = [*filter(float.is_integer, near), float(round(rows.mean))]
    # One value, repeated, has a mean that differs from it by rounding.
    leeway = max(TYPICAL * rows.deviation, 0.5 * feature.is_whole, 1e-14 * abs(rows.mean))
    return next((x for x in near if abs(x - rows.mean) <= leeway), near[-1])


def amount_tolerance(model: Model, target: int, digits: int = DEFAULT_DIGITS) -> float:
    """How far a number in a target's unit may be rounded.

    That is a share of how much the target varies, or else of a small part of its one value.
    """
    root, ends = model.root, leaves(model.root)
    overall, *own = (statistics.target_deviation(node)[target] for node in (root, *ends))
    squares = sum(leaf.summary.weight * each**2 for leaf, each in zip(ends, own, strict=True))
    within = math.sqrt(squares / root.summary.weight) or math.inf
    # Beyond 1e154 the squares overflow.
    scale = np.nan_to_num(min(overall, LEAF_DEVIATIONS * within), posinf=0)
    return 10.0 ** (1 - digits) * float(scale or 1e-6 * abs(root.summary.target_mean[target]))
