"""Columns chosen by name, by position or by a mask."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool

from claritree_export._warn import warn
from claritree_export._words import listed


def select(
    parameter: str, chosen: Any, names: Sequence[str], default: bool = False
) -> Bool[np.ndarray, " features"]:
    """The mask of the columns that `chosen`, the value of `parameter`, picks."""
    if chosen is None:
        return np.full(len(names), default)
    if isinstance(chosen, str | int):
        chosen = [chosen]
    if isinstance(chosen, Mapping):
        flags = by_column(parameter, chosen, names)
        for name, flag in flags.items():
            if not (isinstance(flag, int | float) and flag in (0, 1)):
                raise ValueError(
                    f"{parameter} gives {flag!r} for {name!r}. Use True or False for each label, "
                    "or a list of names."
                )
        return np.array([bool(flags.get(name)) for name in names])
    if not isinstance(chosen, list):
        raise TypeError(
            f"{parameter} must be a list of column names or positions, or None, not {chosen!r}."
        )
    if chosen and all(isinstance(item, bool) for item in chosen):
        if len(chosen) != len(names):
            raise ValueError(
                f"{parameter} is a mask of length {len(chosen)}, but X has {len(names)} columns. "
                "Give one flag for each column, or a list of names."
            )
        return np.array(chosen)
    chosen = _with_labels(parameter, chosen, names)
    mask = np.zeros(len(names), bool)
    mask[[_position(parameter, item, names) for item in chosen]] = True
    return mask


def name_of(parameter: str, item: Any, names: Sequence[str]) -> str:
    """Of the one column that a name or a position picks."""
    return names[int(select(parameter, [native(item)], names).argmax())]


def native(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def is_series(value: Any) -> bool:
    return hasattr(value, "iloc") and value.ndim == 1


def by_label(parameter: str, labelled: Any) -> dict[str, Any]:
    """A pandas Series or a dict, with Python's own values, and its labels as names."""
    values = {str(label): native(value) for label, value in labelled.items()}
    if len(values) < len(labelled):
        raise ValueError(f"{parameter} has a label twice. Give each column one entry.")
    return values


def by_column(parameter: str, labelled: Any, names: Sequence[str]) -> dict[str, Any]:
    """A Series' or a dict's values by column name. The labels 0, 1, 2, ... may be positions."""
    values, positions = by_label(parameter, labelled), list(map(str, range(len(names))))
    is_unnamed = list(names) == [f"x{position}" for position in positions]
    are_positions = set(values) <= set(positions) if is_unnamed else list(values) == positions
    if are_positions and not set(values) <= set(names):
        return {names[int(label)]: value for label, value in values.items()}
    return {names[_position(parameter, label, names)]: value for label, value in values.items()}


def _with_labels(parameter: str, chosen: list[Any], names: Sequence[str]) -> list[Any]:
    """Whole numbers are positions, unless they can only be the columns' labels."""
    numbers = [item for item in chosen if type(item) is int]
    labels = [item for item in numbers if str(item) in names]
    if labels == numbers and not all(-len(names) <= item < len(names) for item in numbers):
        return [str(item) if type(item) is int else item for item in chosen]
    for item in labels:
        if -len(names) <= item < len(names) and names[item] != str(item):
            warn(
                f"{parameter} holds {item}, which is taken as a position: that of the column "
                f"labelled {names[item]}. For the column labelled {item}, write {str(item)!r}."
            )
            break
    return chosen


def _position(parameter: str, item: Any, names: Sequence[str]) -> int:
    if isinstance(item, str):
        if item in names:
            return names.index(item)
        close = difflib.get_close_matches(item, names, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"Its columns are {listed(names)}."
        raise ValueError(f"{parameter} names {item!r}, which is not a column of X. {hint}")
    if isinstance(item, int) and not isinstance(item, bool) and -len(names) <= item < len(names):
        return item
    raise ValueError(
        f"{parameter} holds {item!r}. Use column names, or positions from 0 to {len(names) - 1}."
    )
