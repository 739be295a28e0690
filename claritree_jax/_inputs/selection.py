"""Columns chosen by name, by position or by a mask."""

from __future__ import annotations

import difflib
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool

from claritree_export._warn import warn
from claritree_export._words import listed


def select(parameter: str, chosen: Any, names: Sequence[str]) -> Bool[np.ndarray, " features"]:
    """The mask of the columns that `chosen`, the value of `parameter`, picks."""
    if isinstance(chosen, str | int):
        chosen = [chosen]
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
