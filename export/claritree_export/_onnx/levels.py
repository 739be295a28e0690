"""The nodes that look up what a level means: its effects, and its side of each set of levels."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from claritree_export._model import UNSEEN_LEVEL, Feature, Floats, Groups, Model, Split, walk
from claritree_export._onnx.builder import Builder, cast, column

# A table has a row for each level, then these two.
_MISSING_ROW, _UNSEEN_ROW = -2, int(UNSEEN_LEVEL)


class WideRows(NamedTuple):
    """Encoded rows, with further columns for what was looked up."""

    name: str
    # For each split on a set, the column that is 1 inside the set, 0 outside and NaN if missing.
    memberships: dict[Split, int]
    # (targets, terms): the column that a term reads. A category's holds its effects.
    regressors: NDArray[np.int64]


def levels_in_use(model: Model) -> list[list[float]]:
    """For each feature, the encoded levels that the model tells from an unseen one."""
    in_use: list[set[float]] = [set() for _ in model.features]
    for term in model.terms:
        if isinstance(term.table, Groups):
            codes = _codes(model.features[term.feature])
            in_use[term.feature].update(codes[np.any(term.table.effects, axis=0)].tolist())
    for split in walk(model.root):
        if isinstance(split, Split):
            tested = [split.threshold] if split.test == "equals" else split.levels
            in_use[split.feature].update(tested)
    return [sorted(levels) for levels in in_use]


def set_splits(model: Model) -> list[Split]:
    return [each for each in walk(model.root) if isinstance(each, Split) and each.test == "in"]


def look_up_levels(node: Builder, model: Model, rows: str, dtype: np.dtype[Any]) -> WideRows:
    """One table for each category, so that a row costs the same for any size of set."""
    splits, tables = defaultdict(list), defaultdict(list)
    for number, term in enumerate(model.terms):
        if isinstance(term.table, Groups):
            tables[term.feature].append((number, term.table.effects))
    for split in set_splits(model):
        splits[split.feature].append(split)
    parts, width = [rows], len(model.features)
    memberships: dict[Split, int] = {}
    own_columns = np.array([term.feature for term in model.terms], np.int64)
    regressors = np.tile(own_columns, (len(model.target_names), 1))
    for index, feature in enumerate(model.features):
        if not (tables[index] or splits[index]):
            continue
        codes = _codes(feature)
        columns: list[Any] = []
        for number, effects in tables[index]:
            regressors[:, number] = width + np.arange(len(effects))
            width += len(effects)
            columns += effects
        columns += [np.isin(codes, each.levels) for each in splits[index]]
        memberships |= {each: width + number for number, each in enumerate(splits[index])}
        width += len(splits[index])

        values = node("Squeeze", column(node, rows, index), [1])
        with np.errstate(over="ignore"):
            can_occur = codes.astype(dtype) == codes
        table = np.zeros((can_occur.sum() + 2, len(columns)), dtype)
        table[:_MISSING_ROW], table[_MISSING_ROW] = np.array(columns).T[can_occur], np.nan
        is_missing = node("IsNaN", values)
        if feature.kind == "text":
            filled = node("Where", is_missing, np.array(_MISSING_ROW, dtype), values)
            positions = cast(node, filled, np.int64)
        else:
            found = _search(node, codes[can_occur].astype(dtype), values)
            positions = node("Where", is_missing, [_MISSING_ROW], found)
        parts.append(node("Gather", table, positions))
    wide = node("Concat", *parts, axis=1) if len(parts) > 1 else rows
    return WideRows(wide, memberships, regressors)


def _codes(feature: Feature) -> Floats:
    return np.array(range(len(feature.levels)) if feature.kind == "text" else feature.levels, float)


def _search(node: Builder, levels: NDArray[Any], values: str) -> str:
    """Each value's position among sorted levels, by bisection: LabelEncoder has no float64 keys."""
    n_steps = (len(levels) - 1).bit_length()
    padded = np.pad(levels, (0, 2**n_steps - len(levels)), constant_values=np.nan)
    position = node.constant([0])
    for half in 2 ** np.arange(n_steps)[::-1]:
        middle = node("GatherElements", padded[half :: 2 * half], position)
        is_above = cast(node, node("GreaterOrEqual", values, middle), np.int64)
        position = node("Add", node("Mul", position, [2]), is_above)
    is_found = node("Equal", values, node("GatherElements", padded, position))
    return node("Where", is_found, position, [_UNSEEN_ROW])
