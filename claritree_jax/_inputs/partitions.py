"""Further rows of a table whose columns were found from a sample of it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from claritree_export._evaluate import encode_features
from claritree_export._model import Feature, column_names
from claritree_export._runtime.encoder import column_order
from claritree_export._runtime.levels import as_text
from claritree_export._runtime.tables import open_features
from claritree_jax._inputs.categories import distinct, level_order
from claritree_jax._inputs.data import Column


def encode_rows(X: Any, columns: Sequence[Column]) -> Float[np.ndarray, "rows features"]:
    """Text that is not among a column's levels becomes -1."""
    return encode_features(X, list(map(_as_feature, columns)), by_name=_has_names(X))


def partition_levels(X: Any, columns: Sequence[Column]) -> list[set[Any]]:
    """For each of the columns, the levels that these rows hold."""
    table, found = open_features(X), []
    positions = _positions(X, columns)
    codes = [column for column in columns if column.source or _as_feature(column).kind == "code"]
    for column in columns:
        position = positions[_origin(column)]
        if column.levels is None:
            found.append(set())
        elif column in codes:
            parts = [each for each in codes if _origin(each) == _origin(column)]
            values = encode_rows({_origin(column): table.columns[position]}, parts)
            found.append(set(distinct(values[:, parts.index(column)]).tolist()))
        else:
            found.append(set(map(as_text, table.read(position, as_labels=True).labels or ())))
    return found


def with_levels(
    columns: Sequence[Column], found: Iterable[Sequence[set[Any]]], X: Any
) -> tuple[Column, ...]:
    """The columns with every level that `partition_levels` found. `X` gives their types."""
    table, positions, widened = open_features(X), _positions(X, columns), []
    for column, *sets in zip(columns, *found, strict=True):
        if column.levels is not None:
            levels = tuple(sorted(set(column.levels).union(*sets)))
            vector = table.columns[positions[_origin(column)]]
            order = level_order(vector, levels) if column.order else ()
            column = replace(column, levels=levels, order=order)
        widened.append(column)
    return tuple(widened)


def _origin(column: Column) -> str:
    return column.source.column if column.source else column.name


def _has_names(X: Any) -> bool:
    return open_features(X).names is not None


def _positions(X: Any, columns: Sequence[Column]) -> dict[str, int]:
    names = column_names(list(map(_as_feature, columns)))
    return dict(zip(names, column_order(open_features(X), names, _has_names(X)), strict=True))


def _as_feature(column: Column) -> Feature:
    if not column.levels:
        return Feature(column.name, "continuous", source=column.source)
    is_text = isinstance(column.levels[0], str)
    return Feature(column.name, "text" if is_text else "code", column.levels, source=column.source)
