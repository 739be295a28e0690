"""What the model says, in a few plain sentences."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from claritree_export._analysis.paths import Condition, leaf_paths
from claritree_export._analysis.sharing import is_pinned
from claritree_export._analysis.statistics import regressors
from claritree_export._description import used_features
from claritree_export._drawing.chart import Chart, citing_rules, typeset_number
from claritree_export._model import Floats, column_names, column_of
from claritree_export._report.markup import Html, div, joined, section, tag
from claritree_export._text import captions
from claritree_export._text.dates import DAYS_IN_YEAR, is_date, time_unit
from claritree_export._text.effects import Effects, shown_value
from claritree_export._text.terms import Input
from claritree_export._words import counted

MOST_CITED, MOST_SPLITS_CITED = 3, 4
# Weaker columns and terms, as a share of the strongest, are not worth a sentence.
WEAKEST_CITED = 0.05
# A tolerance of this share of a number leaves two digits.
ROUGHLY = 0.05
# Stands on both sides of a name. A name that is ready to show holds no control character.
EMPHASIS = "\0"


def summary_section(chart: Chart, importances: Floats) -> Html:
    return section("What the model says", _bullets(_sentences(chart, importances)))


def _bullets(sentences: Iterable[str]) -> Html:
    return tag("ul", "", *(tag("li", "", *_emphasised(each)) for each in sentences))


def _emphasised(sentence: str) -> list[str]:
    if isinstance(sentence, Html):
        return [sentence]
    parts = sentence.split(EMPHASIS)
    return [tag("strong", "", part) if at % 2 else part for at, part in enumerate(parts)]


def _named(name: str) -> str:
    return EMPHASIS + name + EMPHASIS


def _sentences(chart: Chart, importances: Floats) -> Iterator[str]:
    if not used_features(chart.model):
        (leaf,) = chart.leaves
        values = [
            f"{chart.amount(shown_value(chart.model, leaf.value[t]), t)} for {_named(name)}"
            for t, name in enumerate(chart.targets)
        ]
        yield f"The model uses no column: it always predicts {_in_words(values)}."
        return
    yield _shape(chart)
    yield from _leaders(chart, importances)
    for target in range(min(len(chart.targets), MOST_CITED)):
        if effects := list(_contrasts(chart.curves) if chart.curves else _effects(chart, target)):
            scope = "Within a leaf, and with" if len(chart.leaves) > 1 else "With"
            yield joined([div("", f"{scope} the other columns unchanged:"), _bullets(effects)])
        yield from _extremes(chart, target)
    for note in captions.monotone_notes(chart.rules):
        yield f"{note} That is guaranteed, whatever the other columns hold."


def _shape(chart: Chart) -> str:
    model, n_leaves = chart.model, len(chart.leaves)
    n_used = len({column_of(model.features[index]) for index in used_features(model)})
    n_columns = len(column_names(model.features))
    columns = counted(n_columns, "column")
    used = columns if n_used == n_columns else f"{n_used:,} of the {columns}"
    start = f"The model predicts {_in_words(map(_named, chart.targets))} from {used}"
    if chart.curves and n_leaves == 1:
        how = "multiplies it by a factor" if chart.curves.multiplies else "adds an amount to it"
        return f"{start}. It starts from one value, and each such column {how}."
    if n_leaves == 1:
        return f"{start}, with one equation for all rows."
    by_depth = sorted(chart.places, key=lambda place: place.depth)
    questions = list(dict.fromkeys(_named(place.question) for place in by_depth if place.question))
    ending = "an equation" if regressors(model) else "one prediction"
    return (
        f"{start}. It sorts the rows by {_in_words(_first(questions, MOST_SPLITS_CITED))} into "
        f"{n_leaves:,} groups, called leaves, and has {ending} for each."
    )


def _leaders(chart: Chart, importances: Floats) -> Iterator[str]:
    names = [_named(chart.rules.name(name)) for name in column_names(chart.model.features)]
    if top := _strongest(importances, MOST_CITED):
        first, *others = top
        then = [f"{names[each]} ({importances[each]:.0%})" for each in others]
        ending = f", then {_in_words(then)}" if then else ""
        share = f"{importances[first]:.0%} of what the model explains"
        yield f"{names[first]} matters most ({share}){ending}."


def _effects(chart: Chart, target: int) -> Iterator[str]:
    """The strongest terms; one alone for each of several targets."""
    slopes = np.array([leaf.slopes[target] for leaf in chart.leaves])
    if chart.terms:
        slopes *= [
            [not is_pinned(leaf, target, i) for i in range(slopes.shape[1])]
            for leaf in chart.leaves
        ]
    spreads = slopes * [
        np.broadcast_to(leaf.feature_deviation, leaf.slopes.shape)[target] for leaf in chart.leaves
    ]
    strength = np.sqrt([leaf.summary.weight for leaf in chart.leaves] @ spreads**2)
    inputs = chart.terms[target].inputs if chart.terms else []
    categories = {each.feature: each for each in inputs if each.groups}
    for index in _strongest(strength, MOST_CITED if len(chart.targets) == 1 else 1):
        own, name = slopes[:, index], _named(chart.targets[target])
        if index in categories:
            own = own * _holds_both_ends(chart, categories[index])
            if not own.any():
                continue
            clause = _category(chart, categories[index], np.flatnonzero(own), name)
        else:
            clause = _number(chart, index, own[own != 0], name)
        if not own.all():
            clause += f", in {np.count_nonzero(own)} of the {len(own)} leaves"
        yield f"{clause}."


def _contrasts(effects: Effects) -> Iterator[str]:
    """For each of the strongest columns, its highest effect against its lowest."""
    for use, *_ in effects.variables[:MOST_CITED]:
        lowest, highest = effects.extremes(use)
        gap, scope = highest.effect - lowest.effect, effects.scope(use)
        if not effects.multiplies:
            size = f"{_rough(gap)} higher"
        elif gap < math.log(2):
            size = f"{_rough(100 * math.expm1(gap))}% higher"
        else:
            size = f"{_rough(math.exp(gap))} times higher"
        high, low = (_in_words(_first(e.names, MOST_CITED - 1), "or") for e in (highest, lowest))
        where = f"where {_named(effects.label(use.term))} is {high} than where it is {low}"
        if gap:
            yield f"{_named(effects.target)} is about {size} {where}{f' ({scope})' * bool(scope)}."


def _number(chart: Chart, index: int, slopes: Floats, target: str) -> str:
    step, cause = _step(chart, index)
    changes = step * slopes
    if changes.min() < 0 < changes.max():
        low, high = _rough(changes.min()), _rough(changes.max())
        return f"{cause} changes {target} by between {low} and +{high}"
    return f"{cause} {'raises' if changes[0] > 0 else 'lowers'} {target} by {_extent(changes)}"


def _step(chart: Chart, index: int) -> tuple[float, str]:
    """A round increase that is usual for a feature, and the words for it."""
    feature, name = chart.model.features[index], _named(chart.rules.feature_name(index))
    if feature.kind == "binary":
        return 1.0, f"A yes for {name}"
    if is_date(feature) and feature.deviation > DAYS_IN_YEAR / 4:
        return DAYS_IN_YEAR, f"Each year later in {name}"
    step = 10.0 ** math.floor(math.log10(feature.deviation or 1.0))
    step = max(step, 1.0) if feature.is_whole else step
    amount = _rough(step)
    if unit := time_unit(feature):
        amount += f" {unit.removesuffix('s') if step == 1 else unit}"
    return step, f"An increase of {amount} in {name}"


def _holds_both_ends(chart: Chart, category: Input) -> list[bool]:
    """For each leaf, whether a level with the highest effect and one with the lowest get there."""
    index, ends = category.feature, (category.groups[0], category.groups[-1])
    conditions = [p.conditions.get(index, Condition(index)) for _, p in leaf_paths(chart.model)]
    return [all(any(map(each.allows_level, end.codes)) for end in ends) for each in conditions]


def _category(chart: Chart, each: Input, leaf_numbers: np.ndarray, target: str) -> str:
    name = _named(chart.rules.feature_name(each.feature))
    multipliers = np.array([t.slope for t in each.terms if np.isin(t.leaves, leaf_numbers).any()])
    if multipliers.min() < 0 < multipliers.max():
        return f"The levels of {name} that raise {target} in some leaves lower it in others"
    highest, lowest = each.groups[0], each.groups[-1]
    if multipliers.max() < 0:
        highest, lowest = lowest, highest
    high, low = (_in_words(_first(end.names, MOST_CITED - 1), "or") for end in (highest, lowest))
    gap = _extent(multipliers * (highest.effect - lowest.effect))
    return f"Where {name} is {high}, {target} is {gap} higher than for {low}"


def _extremes(chart: Chart, target: int) -> Iterator[str]:
    rules, ends = citing_rules(chart.model), leaf_paths(chart.model)
    means = np.array([leaf.summary.target_mean[target] for leaf, _ in ends])
    if means.min() == means.max():
        return
    for word, number in (("highest", means.argmax()), ("lowest", means.argmin())):
        mean, rule = chart.amount(means[number], target), rules.rule(ends[number][1])
        name = _named(chart.targets[target])
        average = captions.weighted(chart.model, "average")
        yield f"The {average} {name} is {word} in leaf {number}, at {mean}. That is where {rule}."


def _strongest(strengths: Floats, most: int) -> list[int]:
    order = np.argsort(-strengths, kind="stable")[:most].tolist()
    return [each for each in order if strengths[each] > WEAKEST_CITED * strengths.max()]


def _extent(changes: Floats) -> str:
    least, greatest = _rough(np.abs(changes).min()), _rough(np.abs(changes).max())
    return f"about {least}" if least == greatest else f"between {least} and {greatest}"


def _rough(value: float) -> str:
    return typeset_number(value, ROUGHLY * abs(value))


def _first(names: Sequence[str], most: int) -> Sequence[str]:
    return names if len(names) <= most + 1 else [*names[:most], f"{len(names) - most:,} others"]


def _in_words(items: Iterable[str], conjunction: str = "and") -> str:
    *others, last = items
    return f"{', '.join(others)} {conjunction} {last}" if others else last
