"""The leaves and the levels' effects as DataFrames, with every number exact."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from claritree_export._analysis.fit_notes import is_weighted
from claritree_export._analysis.paths import Condition, leaf_paths
from claritree_export._analysis.sharing import input_bounds
from claritree_export._analysis.statistics import (
    equation_at,
    is_clipped,
    level_codes,
    level_effects,
    regressors,
    root_mean_squared_error,
)
from claritree_export._extras import import_extra
from claritree_export._frames.effects import (
    effect_columns,
    effect_lines,
    level_columns,
    level_lines,
)
from claritree_export._model import Feature, Leaf, Model, leaves
from claritree_export._text.effects import shown_value
from claritree_export._text.gaps import UNSEEN_CODE
from claritree_export._text.names import encodable, letter
from claritree_export._text.rules import Rules

if TYPE_CHECKING:
    import pandas as pd


def leaf_table(model: Model) -> pd.DataFrame:
    """A line for each leaf (and target).

    A column about a feature is called `role:name`, so no name can collide with another column.
    """
    pandas = import_extra("pandas", "pandas", "leaf_table()")
    rules, features = Rules(model), model.features
    sloped = [] if model.family == "curves" else regressors(model)
    clipped = is_clipped(model)
    # What `mean` and `rmse` are about, where that is not plain.
    about: dict[str, Any] = {"weighted": True} if is_weighted(model) else {}
    if model.exposure is not None:
        about["per"] = features[model.exposure].name
    if model.classes:
        about["class"] = model.classes[1]
    lines = []
    for number, (leaf, path) in enumerate(leaf_paths(model)):
        case = {"case": letter(number)} if model.family == "curves" else {}
        bounds: dict[str, Any] = {}
        for index in sorted(rules.split_features):
            bounds |= _bounds(features[index], path.conditions.get(index, Condition(index)))
        for target, target_name in enumerate(model.target_names):
            line: dict[str, Any] = {"leaf": number, **case, "rule": rules.rule(path)}
            if not model.flat_target:
                line["target"] = target_name
            line |= {
                "rows": leaf.summary.n_rows,
                "weight": leaf.summary.weight,
                "mean": leaf.summary.target_mean[target],
                "rmse": root_mean_squared_error(leaf)[target],
            }
            line |= _equation(model, leaf, target, sloped)
            if clipped:
                line |= {"clip_lower": leaf.lower[target], "clip_upper": leaf.upper[target]}
            lines.append(line | bounds | _input_limits(model, leaf, target, sloped) | about)
    return _frame(pandas, lines)


def level_table(model: Model) -> pd.DataFrame:
    """A line for each level of each category in an equation (and target)."""
    pandas = import_extra("pandas", "pandas", "level_table()")
    if model.family == "curves":
        return _frame(pandas, level_lines(model)).reindex(columns=level_columns(model))
    slopes = np.array([leaf.slopes for leaf in leaves(model.root)])
    lines = []
    for target, index in np.argwhere(slopes.any(axis=0)).tolist():
        feature = model.features[index]
        for position in feature.order or range(len(feature.levels)):
            level, effect = feature.levels[position], level_effects(model, index, target)[position]
            line = {"feature": feature.name, "level": level, "effect": effect}
            lines.append(line | {"target": model.target_names[target]})
    columns = ["feature", "level", "effect"] + ["target"] * (not model.flat_target)
    return _frame(pandas, lines).reindex(columns=columns)


def effect_table(model: Model) -> pd.DataFrame:
    if model.family != "curves":
        raise ValueError(
            "effect_table() describes the curves of a curve tree, and this model has "
            "none. Read it with leaf_table() and level_table()."
        )
    pandas = import_extra("pandas", "pandas", "effect_table()")
    return _frame(pandas, list(effect_lines(model))).reindex(columns=effect_columns(model))


def _equation(model: Model, leaf: Leaf, target: int, sloped: list[int]) -> dict[str, float]:
    if model.family == "curves":
        return {"start": shown_value(model, leaf.value[0])}
    intercept = equation_at(model, leaf, np.zeros(len(model.features)))[target]
    slopes = {f"slope:{model.features[each].name}": leaf.slopes[target, each] for each in sloped}
    return {"intercept": intercept, **slopes}


def _frame(pandas: Any, lines: list[dict[str, Any]]) -> pd.DataFrame:
    def storable(cell: Any) -> Any:
        if isinstance(cell, tuple):
            return tuple(map(storable, cell))
        return encodable(cell) if isinstance(cell, str) else cell

    return pandas.DataFrame([dict(map(storable, line.items())) for line in lines])


def _input_limits(model: Model, leaf: Leaf, target: int, sloped: list[int]) -> dict[str, float]:
    """What stands in for a missing regressor, and in a compact model its range."""
    columns: dict[str, float] = {}
    for index in sloped:
        feature = model.features[index]
        fill = feature.mean
        if model.family == "compact":
            fill = leaf.feature_mean[target, index]
            if not feature.levels:
                least, greatest = input_bounds(leaf, index)
                columns |= {f"min:{feature.name}": least, f"max:{feature.name}": greatest}
        columns[f"fill:{feature.name}"] = fill
    return columns


def _bounds(feature: Feature, condition: Condition) -> dict[str, Any]:
    roles: dict[str, Any]
    if feature.levels:
        pairs = zip(feature.levels, level_codes(feature), strict=True)
        roles = {
            "levels": tuple(level for level, code in pairs if condition.allows_level(code)),
            "unseen": condition.allows_level(UNSEEN_CODE),
        }
    elif condition.present:
        roles = {"above": condition.above, "at_most": condition.at_most}
    else:
        roles = {"above": math.nan, "at_most": math.nan}
    roles["missing"] = condition.missing
    return {f"{role}:{feature.name}": value for role, value in roles.items()}
