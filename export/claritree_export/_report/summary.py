"""What the model says, in a few plain sentences."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from claritree_export._analysis.paths import leaf_paths
from claritree_export._analysis.statistics import regressors, used_features
from claritree_export._drawing.chart import Chart, citing_rules, typeset_number
from claritree_export._model import Floats, column_names, column_of
from claritree_export._text import captions
from claritree_export._text.dates import is_date, time_unit
from claritree_export._text.terms import Input, Terms
from claritree_export._text.words import counted

MOST_CITED = 3
MOST_SPLITS_CITED = 4
# A sentence's numbers are right to this share of their size.
ROUGHLY = 0.02
DAYS_IN_YEAR = 365.25


def sentences(chart: Chart, importances: Floats) -> list[str]:
    model = chart.model
    if not used_features(model):
        (leaf,) = chart.leaves
        values = [
            f"{chart.amount(leaf.value[target], target)} for {name}"
            for target, name in enumerate(chart.targets)
        ]
        return [f"The model uses no column: it always predicts {_in_words(values)}."]
    said = [_shape(chart), *_leaders(chart, importances)]
    for target in range(min(len(chart.targets), MOST_CITED)):
        said += _effects(chart, target)
        said += _extremes(chart, target)
    guarantees = captions.monotone_notes(chart.rules)
    return said + [f"{note} That is guaranteed, whatever the inputs." for note in guarantees]


def _shape(chart: Chart) -> str:
    model, n_leaves = chart.model, len(chart.leaves)
    n_used = len({column_of(model.features[index]) for index in used_features(model)})
    n_columns = len(column_names(model.features))
    columns = counted(n_columns, "column")
    used = columns if n_used == n_columns else f"{n_used:,} of the {columns}"
    start = f"The model predicts {_in_words(chart.targets)} from {used}"
    if n_leaves == 1:
        return f"{start}, with one equation for all rows."
    by_depth = sorted(chart.places, key=lambda place: place.depth)
    questions = list(dict.fromkeys(place.question for place in by_depth if place.question))
    if len(questions) > MOST_SPLITS_CITED + 1:
        questions[MOST_SPLITS_CITED:] = [f"{len(questions) - MOST_SPLITS_CITED} others"]
    ending = "an equation" if regressors(model) else "one prediction"
    return (
        f"{start}. It sorts the rows by {_in_words(questions)} into {n_leaves:,} groups, "
        f"called leaves, and has {ending} for each."
    )


def _leaders(chart: Chart, importances: Floats) -> Iterator[str]:
    names = [*map(chart.rules.name, column_names(chart.model.features))]
    top = [each for each in np.argsort(-importances, kind="stable") if importances[each] >= 0.01]
    if len(top) > 1:
        first, *others = top[:MOST_CITED]
        then = _in_words([f"{names[each]} ({importances[each]:.0%})" for each in others])
        share = f"{importances[first]:.0%} of what the model explains"
        yield f"{names[first]} matters most ({share}), then {then}."


def _effects(chart: Chart, target: int) -> Iterator[str]:
    """The strongest terms; one alone for each of several targets."""
    count = MOST_CITED if len(chart.targets) == 1 else 1
    slopes = np.array([leaf.slopes[target] for leaf in chart.leaves])
    if chart.terms:
        terms = chart.terms[target]
        said = [
            _category(chart, terms, each) if each.groups else _number(chart, target, each.feature)
            for each in terms.inputs[:count]
        ]
    else:
        squares = [leaf.summary.weight * leaf.feature_deviation**2 for leaf in chart.leaves]
        strength = (slopes**2 * squares).sum(axis=0)
        strongest = np.argsort(-strength, kind="stable")[:count].tolist()
        said = [_number(chart, target, index) for index in strongest if strength[index] > 0]
    for number, clause in enumerate(said):
        yield f"Other things being equal, {clause}." if number == 0 else f"{_opened(clause)}."


def _opened(clause: str) -> str:
    # Every clause starts with a word of ours, never with a user's name.
    return clause[0].upper() + clause[1:]


def _number(chart: Chart, target: int, index: int) -> str:
    step, cause = _step(chart, index)
    slopes = np.array([leaf.slopes[target, index] for leaf in chart.leaves])
    changes, name = step * slopes[slopes != 0], chart.targets[target]
    if changes.min() < 0 < changes.max():
        effect = f"changes {name} by between {_rough(changes.min())} and +{_rough(changes.max())}"
        varies = True
    else:
        ends = dict.fromkeys(map(_rough, (np.abs(changes).min(), np.abs(changes).max())))
        effect = f"{'raises' if changes[0] > 0 else 'lowers'} {name} by {' to '.join(ends)}"
        varies = len(ends) > 1
    return f"{cause} {effect}{_scope(slopes) or ', depending on the leaf' * varies}"


def _step(chart: Chart, index: int) -> tuple[float, str]:
    """A round increase that is usual for a feature, and the words for it."""
    feature, name = chart.model.features[index], chart.rules.feature_name(index)
    if feature.kind == "binary":
        return 1.0, f"a yes for {name}"
    if is_date(feature) and feature.deviation > DAYS_IN_YEAR / 4:
        return DAYS_IN_YEAR, f"each year later in {name}"
    step = 10.0 ** math.floor(math.log10(feature.deviation or 1.0))
    step = max(step, 1.0) if feature.is_whole else step
    amount = typeset_number(step, step * ROUGHLY)
    if unit := time_unit(feature):
        amount += f" {unit.removesuffix('s') if step == 1 else unit}"
    return step, f"an increase of {amount} in {name}"


def _category(chart: Chart, terms: Terms, each: Input) -> str:
    slopes = np.array([leaf.slopes[terms.target, each.feature] for leaf in chart.leaves])
    multipliers = [term.slope for term in each.terms]
    name, target = chart.rules.feature_name(each.feature), chart.targets[terms.target]
    groups = each.groups if max(multipliers) > 0 else each.groups[::-1]
    high, low = _any_of(groups[0].names), _any_of(groups[-1].names)
    if min(multipliers) < 0 < max(multipliers):
        return f"the levels of {name} raise {target} in some leaves and lower it in others"
    gaps = np.abs(multipliers) * (each.groups[0].effect - each.groups[-1].effect)
    gap = " to ".join(dict.fromkeys(map(_rough, (gaps.min(), gaps.max()))))
    return f"where {name} is {high}, {target} is {gap} higher than for {low}{_scope(slopes)}"


def _scope(slopes: Floats) -> str:
    count = int(np.count_nonzero(slopes))
    return f", in {count} of the {len(slopes)} leaves" * (count < len(slopes))


def _extremes(chart: Chart, target: int) -> Iterator[str]:
    rules, ends = citing_rules(chart.model), leaf_paths(chart.model)
    means = np.array([leaf.summary.target_mean[target] for leaf, _ in ends])
    if means.min() == means.max():
        return
    for word, number in (("highest", means.argmax()), ("lowest", means.argmin())):
        mean, rule = chart.amount(means[number], target), rules.rule(ends[number][1])
        yield f"On average {chart.targets[target]} is {word}, at {mean}, where {rule}."


def _rough(value: float) -> str:
    return typeset_number(value, ROUGHLY * abs(value))


def _any_of(names: Sequence[str]) -> str:
    if len(names) > MOST_CITED:
        names = [*names[: MOST_CITED - 1], f"{len(names) - MOST_CITED + 1:,} others"]
    return _in_words(names, "or")


def _in_words(items: Sequence[str], conjunction: str = "and") -> str:
    *others, last = items
    return f"{', '.join(others)} {conjunction} {last}" if others else last
