"""The leaves as a DataFrame, with every number exact."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from claritree_export._analysis.paths import Condition, leaf_paths
from claritree_export._analysis.statistics import (
    equation_at,
    is_clipped,
    regressors,
    root_mean_squared_error,
)
from claritree_export._extras import import_extra
from claritree_export._model import Feature, Model
from claritree_export._text.rules import Rules

if TYPE_CHECKING:
    import pandas as pd


def leaf_table(model: Model) -> pd.DataFrame:
    """A line for each leaf (and target).

    A column about a feature is called `role:name`, so no name can collide with another column.
    """
    pandas = import_extra("pandas", "pandas", "leaf_table()")
    rules, features = Rules(model), model.features
    sloped, clipped = regressors(model), is_clipped(model)
    fills = {f"fill:{features[index].name}": features[index].mean for index in sloped}
    lines = []
    for number, (leaf, path) in enumerate(leaf_paths(model)):
        bounds: dict[str, Any] = {}
        for index in sorted(rules.split_features):
            bounds |= _bounds(features[index], path.conditions.get(index, Condition(index)))
        intercepts = equation_at(model, leaf, np.zeros(len(features)))
        for target, target_name in enumerate(model.target_names):
            line: dict[str, Any] = {"leaf": number, "rule": rules.rule(path)}
            if not model.flat_target:
                line["target"] = target_name
            line |= {
                "rows": leaf.summary.n_rows,
                "weight": leaf.summary.weight,
                "mean": leaf.summary.target_mean[target],
                "rmse": root_mean_squared_error(leaf)[target],
                "intercept": intercepts[target],
            }
            line |= {f"slope:{features[each].name}": leaf.slopes[target, each] for each in sloped}
            if clipped:
                line |= {"clip_lower": leaf.lower[target], "clip_upper": leaf.upper[target]}
            lines.append(line | bounds | fills)
    return pandas.DataFrame(lines)


def _bounds(feature: Feature, condition: Condition) -> dict[str, Any]:
    roles: dict[str, Any]
    if feature.levels:
        codes: Any = range(len(feature.levels)) if feature.kind == "text" else feature.levels
        pairs = zip(feature.levels, codes, strict=True)
        roles = {
            "levels": tuple(level for level, code in pairs if condition.allows_level(code)),
            "unseen": condition.present and condition.level is None,
        }
    elif condition.present:
        roles = {"above": condition.above, "at_most": condition.at_most}
    else:
        roles = {"above": math.nan, "at_most": math.nan}
    roles["missing"] = condition.missing
    return {f"{role}:{feature.name}": value for role, value in roles.items()}
