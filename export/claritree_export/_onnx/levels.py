"""The nodes that look up what a level means: its effects, and its side of each set of levels."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from claritree_export._model import Feature, Groups, Model, Split, encoded_levels, splits
from claritree_export._onnx.tensors import Tensor, node, side_by_side
from claritree_export._runtime.levels import UNSEEN_LEVEL

# A table has a row for each level, then these two.
_MISSING_ROW, _UNSEEN_ROW = -2, int(UNSEEN_LEVEL)


class WideRows(NamedTuple):
    """Encoded rows, with further columns for what was looked up. Those are NaN for a gap."""

    tensor: Tensor
    # For a split on a set, the column that is 1 inside the set and 0 outside. For a category's
    # term, as (target, position), the column of its effects.
    places: dict[Split | tuple[int, int], int]


def set_splits(model: Model) -> list[Split]:
    return [each for each in splits(model.root) if each.test == "in"]


def look_up_levels(model: Model, rows: Tensor, dtype: np.dtype) -> WideRows:
    """One table for each category, so that a row costs the same for any size of set."""
    tables: dict[int, dict[Any, Any]] = defaultdict(dict)
    for index, term in enumerate(model.terms):
        if isinstance(term.table, Groups):
            for target, effects in enumerate(term.table.effects):
                tables[term.feature][target, index] = effects
    for split in set_splits(model):
        levels = encoded_levels(model.features[split.feature])
        tables[split.feature][split] = np.isin(levels, split.levels)
    parts, keys = [rows], []
    for index, columns in sorted(tables.items()):
        values, by_level = node("Squeeze", rows.column(index), [1]), np.array([*columns.values()]).T
        parts.append(_look_up(model.features[index], values, by_level, dtype))
        keys += list(columns)
    places = {key: place for place, key in enumerate(keys, len(model.features))}
    return WideRows(side_by_side(parts), places)


def _look_up(feature: Feature, values: Tensor, by_level: np.ndarray, dtype: np.dtype) -> Tensor:
    levels, is_missing = encoded_levels(feature), node("IsNaN", values)
    with np.errstate(over="ignore"):
        can_occur = levels.astype(dtype) == levels
    table = np.zeros((can_occur.sum() + 2, by_level.shape[1]), dtype)
    table[:_MISSING_ROW], table[_MISSING_ROW] = by_level[can_occur], np.nan
    if feature.kind == "text":
        filled = node("Where", is_missing, np.array(_MISSING_ROW, dtype), values)
        return node("Gather", table, filled.cast(np.int64))
    found = _search(levels[can_occur].astype(dtype), values)
    return node("Gather", table, node("Where", is_missing, _MISSING_ROW, found))


def _search(levels: np.ndarray, values: Tensor) -> Tensor:
    """Each value's position among sorted levels, by bisection: LabelEncoder has no float64 keys."""
    n_steps = (len(levels) - 1).bit_length()
    padded = np.pad(levels, (0, 2**n_steps - len(levels)), constant_values=np.nan)
    position = values.graph.constant(0)
    for half in 2 ** np.arange(n_steps)[::-1]:
        middle = node("GatherElements", padded[half :: 2 * half], position)
        position = 2 * position + (values >= middle).cast(np.int64)
    is_found = node("Equal", values, node("GatherElements", padded, position))
    return node("Where", is_found, position, _UNSEEN_ROW)
