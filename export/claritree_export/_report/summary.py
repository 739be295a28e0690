"""What the model says, in a few plain sentences."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from claritree_export._analysis.fit_notes import last_date
from claritree_export._analysis.paths import leaf_paths
from claritree_export._analysis.sharing import is_pinned
from claritree_export._analysis.uses import variable_of
from claritree_export._drawing.chart import citing_rules
from claritree_export._evaluate import predict
from claritree_export._model import (
    Curve,
    Floats,
    column_names,
    column_of,
    regressors,
    used_features,
    used_terms,
)
from claritree_export._report.markup import Html, div, joined, section, tag
from claritree_export._report.series import Series
from claritree_export._report.view import View, day_text
from claritree_export._text import captions
from claritree_export._text.dates import DAYS_IN_YEAR, is_date, time_unit
from claritree_export._text.effects import Effects
from claritree_export._text.outcome import event, outcome
from claritree_export._text.terms import Input
from claritree_export._words import counted

MOST_CITED, MOST_SPLITS_CITED = 3, 4
# Weaker columns and terms, as a share of the strongest, are not worth a sentence.
WEAKEST_CITED = 0.05
# A tolerance of this share of a number leaves two digits.
ROUGHLY = 0.05
# Stands on both sides of a name. A name that is ready to show holds no control character.
EMPHASIS = "\0"


def summary_section(view: View, series: Series | None) -> Html:
    return section("What the model says", "", _bullets(_sentences(view, series)))


def _bullets(sentences: Iterable[str]) -> Html:
    return tag("ul", "", *(tag("li", "", *_emphasised(each)) for each in sentences))


def _emphasised(sentence: str) -> list[str]:
    if isinstance(sentence, Html):
        return [sentence]
    parts = sentence.split(EMPHASIS)
    return [tag("strong", "", part) if at % 2 else part for at, part in enumerate(parts)]


def _named(name: str) -> str:
    return EMPHASIS + name + EMPHASIS


def _sentences(view: View, series: Series | None) -> Iterator[str]:
    if not (inputs := {at for at in used_features(view.model) if at != view.model.exposure}):
        (predictions,) = predict(view.model, np.ones((1, len(view.model.features))))
        values = [
            f"{view.with_unit(view.mean(value, t), t)} for {_outcome(view, t)}"
            for t, value in enumerate(predictions)
        ]
        yield f"The model uses no column: it always predicts {_in_words(values)}."
        return
    yield _shape(view, inputs, bool(series))
    if not series and len(view.importances) > 1:
        yield _leaders(view)
    for target in range(min(len(view.targets), MOST_CITED)):
        if effects := [*(_contrasts(view, view.curves) if view.curves else _effects(view, target))]:
            scope = f"Within a {view.leaf}, and with" if len(view.leaves) > 1 else "With"
            others = "all else" if series else "the other columns"
            yield joined([div("", f"{scope} {others} unchanged:"), _bullets(effects)])
        if not view.curves:
            yield from _extremes(view, target)
    yield from _trends(view)
    for note in captions.monotone_notes(view.rules):
        yield f"{note} That is guaranteed, whatever the other columns hold."


def _outcome(view: View, target: int = 0) -> str:
    return "the " * bool(view.classes) + _named(outcome(view.rules, target))


def _shape(view: View, inputs: set[int], is_series: bool) -> str:
    model, n_leaves = view.model, len(view.leaves)
    n_used = len({column_of(model.features[index]) for index in inputs})
    n_columns = len(column_names(model.features)) - bool(view.exposure)
    columns = counted(n_columns, "other " * bool(view.exposure) + "column")
    used = columns if n_used == n_columns else f"{n_used:,} of the {columns}"
    outcomes = _in_words(_outcome(view, target) for target in range(len(view.targets)))
    start = f"The model predicts {outcomes} from {used}"
    if view.exposure:
        start += f", and multiplies that rate by the row's {_named(view.exposure)}"
    if view.curves and n_leaves == 1:
        how = "adds an amount to it" if model.link == "identity" else "multiplies it by a factor"
        first = "value for the odds" if view.classes else "rate" if view.exposure else "value"
        each = "each part of the date" if is_series and n_used == 1 else "each such column"
        return f"{start}. It starts from one {first}, and {each} {how}."
    if n_leaves == 1:
        return f"{start}, with one equation for all rows."
    by_depth = (place for level in view.levels for place in level)
    questions = list(dict.fromkeys(_named(place.question) for place in by_depth if place.question))
    start += f". It sorts the rows by {_in_words(_first(questions, MOST_SPLITS_CITED))} into"
    if view.curves:
        return f"{start} {n_leaves:,} cases, each with a starting value of its own."
    ending = "an equation" if regressors(model) else "one prediction"
    return f"{start} {n_leaves:,} groups, called leaves, and has {ending} for each."


def _leaders(view: View) -> str:
    names = [_named(view.rules.feature_name(index)) for index in view.importances]
    shares = np.array([*view.importances.values()])
    then = [f"{names[at]} ({shares[at]:.0%})" for at in _strongest(shares, MOST_CITED)[1:]]
    ending = f", then {_in_words(then)}" if then else ""
    return f"{names[0]} matters most ({shares[0]:.0%} of what the model explains){ending}."


def _effects(view: View, target: int) -> Iterator[str]:
    """The strongest terms; one alone for each of several targets."""
    slopes = np.array([leaf.slopes[target] for leaf in view.leaves])
    if view.terms:
        for number, index in np.argwhere(slopes):
            slopes[number, index] *= not is_pinned(view.leaves[number], target, index)
    deviations = np.array([leaf.feature_deviation for leaf in view.leaves])
    spreads = slopes * (deviations[:, target] if view.terms else deviations)
    strength = np.sqrt([leaf.summary.weight for leaf in view.leaves] @ spreads**2)
    inputs = view.terms[target].inputs if view.terms else []
    categories = {each.feature: each for each in inputs if each.groups}
    for index in _strongest(strength, MOST_CITED if len(view.targets) == 1 else 1):
        own = slopes[:, index]
        if index in categories:
            own = own * _holds_both_ends(view, categories[index])
            if not own.any():
                continue
            clause = _category(view, categories[index], np.flatnonzero(own), target)
        else:
            clause = _number(view, index, own[own != 0], target)
        if not own.all():
            clause += f", in {np.count_nonzero(own)} of the {len(own)} leaves"
        yield f"{clause}."


def _contrasts(view: View, effects: Effects) -> Iterator[str]:
    """For each of the strongest columns, its highest effect against its lowest."""
    subject = f"{_outcome(view)} is"
    if view.classes:
        subject = f"The odds that {_named(event(view.rules))} are"
    for use, *_ in effects.variables[:MOST_CITED]:
        lowest, highest = effects.extremes(use)
        gap, scope = highest.effect - lowest.effect, effects.scope(use)
        if view.model.link == "identity":
            size, than = f"{view.with_unit(_rough(view, gap))} higher", "than"
        elif gap < math.log(2):
            size, than = f"{_rough(view, 100 * math.expm1(gap))}% higher", "than"
        else:
            size, than = f"{_rough(view, math.exp(gap))} times as high", "as"
        high, low = (_any_of(e.names) + " (a forecast)" * e.is_forecast for e in (highest, lowest))
        where = f"where {_named(effects.label(use.term))} is {high} {than} where it is {low}"
        if gap:
            yield f"{subject} about {size} {where}{f' ({scope})' * bool(scope)}."


def _trends(view: View) -> Iterator[str]:
    """What each date's curve does past the training rows."""
    model = view.model
    for index in regressors(model):
        last = last_date(model, index)
        ends = [
            term.table.knots[-1]
            for term in used_terms(model).values()
            if isinstance(term.table, Curve) and variable_of(term) == (index, None)
        ]
        if ends and math.isfinite(last):
            ahead = f"is a forecast until {day_text(max(ends))}, and then " * (max(ends) > last)
            name, end = _named(view.rules.feature_name(index)), day_text(last)
            yield f"In training, {name} ends at {end}. Past that, its curve {ahead}stays level."


def _number(view: View, index: int, slopes: Floats, target: int) -> str:
    step, cause = _step(view, index)
    changes, name = step * slopes, _named(view.targets[target])
    if changes.min() < 0 < changes.max():
        low, high = _rough_ends(view, changes, target)
        return f"{cause} changes {name} by between {low} and +{high}"
    verb = "raises" if changes[0] > 0 else "lowers"
    return f"{cause} {verb} {name} by {_extent(view, changes, target)}"


def _step(view: View, index: int) -> tuple[float, str]:
    """A round increase that is usual for a feature, and the words for it."""
    feature, name = view.model.features[index], _named(view.rules.feature_name(index))
    if feature.kind == "binary":
        return 1.0, f"A yes for {name}"
    if is_date(feature) and feature.deviation > DAYS_IN_YEAR / 4:
        return DAYS_IN_YEAR, f"Each year later in {name}"
    step = 10.0 ** math.floor(math.log10(feature.deviation or 1.0))
    step = max(step, 1.0) if feature.is_whole else step
    amount = _rough(view, step)
    if unit := time_unit(feature):
        amount += f" {unit.removesuffix('s') if step == 1 else unit}"
    return step, f"An increase of {amount} in {name}"


def _holds_both_ends(view: View, category: Input) -> list[bool]:
    """For each leaf, whether a level with the highest effect and one with the lowest get there."""
    ends = category.groups[0], category.groups[-1]
    conditions = [path.condition(category.feature) for _, path in leaf_paths(view.model)]
    return [all(any(map(each.allows_level, end.codes)) for end in ends) for each in conditions]


def _category(view: View, each: Input, leaf_numbers: np.ndarray, target: int) -> str:
    name, outcome = _named(view.rules.feature_name(each.feature)), _named(view.targets[target])
    multipliers = np.array([t.slope for t in each.terms if np.isin(t.leaves, leaf_numbers).any()])
    if multipliers.min() < 0 < multipliers.max():
        return f"The levels of {name} that raise {outcome} in some leaves lower it in others"
    highest, lowest = each.groups[0], each.groups[-1]
    if multipliers.max() < 0:
        highest, lowest = lowest, highest
    high, low = _any_of(highest.names), _any_of(lowest.names)
    gap = _extent(view, multipliers * (highest.effect - lowest.effect), target)
    return f"Where {name} is {high}, {outcome} is {gap} higher than for {low}"


def _extremes(view: View, target: int) -> Iterator[str]:
    rules, ends = citing_rules(view.model), leaf_paths(view.model)
    means = np.array([leaf.summary.target_mean[target] for leaf, _ in ends])
    if means.min() == means.max():
        return
    for word, number in (("highest", means.argmax()), ("lowest", means.argmin())):
        mean = view.with_unit(view.mean(means[number], target), target)
        name, rule = _named(outcome(view.rules, target)), rules.rule(ends[number][1])
        average = view.weighted("average")
        yield f"The {average} {name} is {word} in leaf {number}, at {mean}. That is where {rule}."


def _strongest(strengths: Floats, most: int) -> list[int]:
    order = np.argsort(-strengths, kind="stable")[:most].tolist()
    return [each for each in order if strengths[each] > WEAKEST_CITED * strengths.max()]


def _extent(view: View, changes: Floats, target: int) -> str:
    least, greatest = _rough_ends(view, np.abs(changes), target)
    return f"about {least}" if least == greatest else f"between {least} and {greatest}"


def _rough_ends(view: View, values: Floats, target: int) -> list[str]:
    return [view.with_unit(_rough(view, end), target) for end in (values.min(), values.max())]


def _rough(view: View, value: float) -> str:
    return view.rules.number(value, ROUGHLY * abs(value))


def _any_of(names: Sequence[str]) -> str:
    return _in_words(_first(names, MOST_CITED - 1), "or")


def _first(names: Sequence[str], most: int) -> Sequence[str]:
    return names if len(names) <= most + 1 else [*names[:most], f"{len(names) - most:,} others"]


def _in_words(items: Iterable[str], conjunction: str = "and") -> str:
    *others, last = items
    return f"{', '.join(others)} {conjunction} {last}" if others else last
