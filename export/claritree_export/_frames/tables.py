"""The leaves and the effects as DataFrames, with every number exact."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from claritree_export._analysis import statistics
from claritree_export._analysis.fit_notes import is_weighted
from claritree_export._analysis.paths import Condition, leaf_paths
from claritree_export._analysis.sharing import input_bounds
from claritree_export._analysis.uses import uses_by_variable, variable_of
from claritree_export._extras import import_extra
from claritree_export._model import Feature, Leaf, Model, leaves, regressors
from claritree_export._text.effects import OTHER_DAYS, Effects, shown_value
from claritree_export._text.levels import UNSEEN_CODE
from claritree_export._text.names import encodable, letter, quoted, value_name, variable_names
from claritree_export._text.outcome import event
from claritree_export._text.rules import Rules

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet takes a cell that starts with one of these for a formula.
FORMULA_STARTS = ("=", "+", "-", "@")

_Line = dict[str, Any]


def leaf_table(model: Model) -> pd.DataFrame:
    """A line for each leaf (and target).

    A column about a feature is called `role:name`, so no name can collide with another column.
    """
    rules, features, is_curves = Rules(model), model.features, model.family == "curves"
    sloped = [] if is_curves else regressors(model)
    clipped, origin = statistics.is_clipped(model), np.zeros(len(features))
    # What `mean` and `rmse` are about, where that is not plain.
    about: _Line = {"weighted": True} if is_weighted(model) else {}
    if model.exposure is not None:
        about["per"] = features[model.exposure].name
    if model.classes:
        about["class"] = model.classes[1]
    lines = []
    for number, (leaf, path) in enumerate(leaf_paths(model)):
        case = {"case": letter(number)} if is_curves else {}
        bounds: _Line = {}
        for index in sorted(rules.split_features):
            bounds |= _bounds(features[index], path.condition(index))
        for target in range(len(model.target_names)):
            line = {"leaf": number, **case, "rule": rules.rule(path), **_target(model, target)}
            line["rows"], line["weight"] = leaf.summary.n_rows, leaf.summary.weight
            line["mean"] = leaf.summary.target_mean[target]
            line["rmse"] = statistics.root_mean_squared_error(leaf)[target]
            if is_curves:
                line["start"] = shown_value(model, leaf.value[0])
            else:
                line["intercept"] = statistics.equation_at(model, leaf, origin)[target]
            line |= {f"slope:{features[i].name}": leaf.slopes[target, i] for i in sloped}
            if clipped:
                line |= {"clip_lower": leaf.lower[target], "clip_upper": leaf.upper[target]}
            lines.append(line | bounds | _input_limits(model, leaf, target, sloped) | about)
    return _frame("leaf_table()", lines)


def level_table(model: Model) -> pd.DataFrame:
    """A line for each level of each category in an equation (and target)."""
    lines, value = [], value_name(model)
    if model.family == "curves":
        for use in chain(*uses_by_variable(model)):
            for line, effect in _levels(model, use.position, 0):
                shown = shown_value(model, use.multiple * effect)
                lines.append(line | {value: shown} | _where(use.leaves))
        scope = ["leaves", "cases"]
    else:
        slopes = np.array([leaf.slopes for leaf in leaves(model.root)])
        for target, index in np.argwhere(slopes.any(axis=0)).tolist():
            for line, effect in _levels(model, index, target):
                lines.append(line | {value: effect} | _target(model, target))
        scope = list(_target(model, 0))
    return _frame("level_table()", lines).reindex(columns=["feature", "level", value, *scope])


def effect_table(model: Model) -> pd.DataFrame:
    """A leaf's multiple is worked into the effects."""
    if model.family != "curves":
        raise ValueError(
            "effect_table() describes the curves of a curve tree, and this model has "
            "none. Read it with leaf_table() and level_table()."
        )
    columns = ["column", "leaves", "cases", "kind", "label", "x", value_name(model)]
    return _frame("effect_table()", _effect_lines(model)).reindex(columns=columns)


def _effect_lines(model: Model) -> Iterator[_Line]:
    effects, value = Effects(Rules(model)), value_name(model)
    names = {variable: _as_text(name) for variable, name in variable_names(model).items()}
    rules, blank = effects.rules, {"column": "", "label": ""}
    for leaf, path in leaf_paths(model):
        label = "if " * bool(path.turn) + rules.rule(path)
        start = shown_value(model, leaf.value[0])
        yield blank | _where(path.leaves) | {"kind": "start", "label": label, value: start}
    for use in chain(*effects.variables):
        place = {"column": names[variable_of(use.term)], **_where(use.leaves)}
        for entry in effects.entries(use.term, use.multiple):
            label = entry.names[0] + " (forecast)" * entry.is_forecast
            if entry.codes and label != OTHER_DAYS:
                levels = ", ".join(rules.level(use.term.feature, code) for code in entry.codes)
                label = f"{{{levels}}}"
            shown = shown_value(model, entry.effect)
            yield place | {"kind": entry.kind, "label": label, "x": entry.x, value: shown}
    blank |= _where(range(len(effects.leaves)))
    for kind, end in effects.bounds().items():
        yield blank | {"kind": kind, "x": end}
    if model.exposure is not None:
        name = names[model.exposure, None]
        yield blank | {"column": name, "kind": "exposure", "label": "multiplies the result"}
    if model.classes:
        yield blank | {"kind": "odds", "label": f"the result is the odds that {event(rules)}"}


def _frame(method: str, lines: Iterable[_Line]) -> pd.DataFrame:
    def storable(cell: Any) -> Any:
        if isinstance(cell, tuple):
            return tuple(map(storable, cell))
        return encodable(cell) if isinstance(cell, str) else cell

    pandas = import_extra("pandas", "pandas", method)
    return pandas.DataFrame([dict(map(storable, line.items())) for line in lines])


def _levels(model: Model, position: int, target: int) -> Iterator[tuple[_Line, float]]:
    """Each level that a term reads, in its order, with its effect."""
    feature = model.features[model.terms[position].feature]
    for at in feature.order or range(len(feature.levels)):
        effect = statistics.level_effects(model, position, target)[at]
        yield {"feature": feature.name, "level": feature.levels[at]}, effect


def _target(model: Model, target: int) -> _Line:
    return {} if model.flat_target else {"target": model.target_names[target]}


def _where(numbers: Sequence[int]) -> _Line:
    return {"leaves": ", ".join(map(str, numbers)), "cases": ", ".join(map(letter, numbers))}


def _as_text(name: str) -> str:
    is_unsafe = name.lstrip().startswith(FORMULA_STARTS) or not name.isprintable()
    return quoted(name, "`") if is_unsafe else name


def _input_limits(model: Model, leaf: Leaf, target: int, sloped: list[int]) -> _Line:
    """What stands in for a missing regressor, and in a compact model its range."""
    line: _Line = {}
    for index in sloped:
        feature, is_compact = model.features[index], model.family == "compact"
        if is_compact and not feature.levels:
            line[f"min:{feature.name}"], line[f"max:{feature.name}"] = input_bounds(leaf, index)
        fill = leaf.feature_mean[target, index] if is_compact else feature.mean
        line[f"fill:{feature.name}"] = fill
    return line


def _bounds(feature: Feature, condition: Condition) -> _Line:
    roles: _Line
    if feature.levels:
        pairs = zip(feature.levels, statistics.level_codes(feature), strict=True)
        passing = tuple(level for level, code in pairs if condition.allows_level(code))
        roles = {"levels": passing, "unseen": condition.allows_level(UNSEEN_CODE)}
    elif condition.present:
        roles = {"above": condition.above, "at_most": condition.at_most}
    else:
        roles = {"above": math.nan, "at_most": math.nan}
    roles["missing"] = condition.missing
    return {f"{role}:{feature.name}": value for role, value in roles.items()}
