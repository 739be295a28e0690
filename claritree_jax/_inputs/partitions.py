"""Further rows of a table whose columns were found from a sample of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from claritree_export._evaluate import encode_features
from claritree_export._model import column_names, column_of
from claritree_export._runtime.clock import part_of
from claritree_export._runtime.encoder import column_order
from claritree_export._runtime.levels import as_text
from claritree_export._runtime.tables import Table, open_features
from claritree_jax._inputs.categories import distinct, level_order
from claritree_jax._inputs.data import Column


def encode_rows(X: Any, columns: Sequence[Column]) -> Float[np.ndarray, "rows features"]:
    """Text that is not among a column's levels becomes -1."""
    table = open_features(X)
    return encode_features(table, [each.as_feature() for each in columns], table.names is not None)


def partition_levels(X: Any, columns: Sequence[Column]) -> list[set[Any]]:
    """For each of the columns, the levels that these rows hold."""
    table = open_features(X)

    def levels(column: Column, position: int) -> set[Any]:
        if not column.levels:
            return set()
        if isinstance(column.levels[0], str):
            return set(map(as_text, table.read(position, as_labels=True).labels or ()))
        cells = table.read(position)
        if source := column.source:
            return set(distinct(part_of(cells.dates(source.time_zone), source.part)))
        return set(distinct(cells.numbers("Give it one type in every partition.")))

    return list(map(levels, columns, _positions(table, columns)))


def with_levels(columns: Sequence[Column], found: list[set[Any]], X: Any) -> tuple[Column, ...]:
    """The columns with every level that `partition_levels` found. `X` gives their types."""
    table, widened = open_features(X), []
    for column, position, more in zip(columns, _positions(table, columns), found, strict=True):
        if column.levels is not None:
            levels = tuple(sorted(set[Any](column.levels) | more))
            order = level_order(table.columns[position], levels) if column.order else ()
            column = replace(column, levels=levels, order=order)
        widened.append(column)
    return tuple(widened)


def _positions(table: Table, columns: Sequence[Column]) -> list[int]:
    """Of the table's column that each comes from."""
    names = column_names(columns)
    positions = dict(zip(names, column_order(table, names, table.names is not None), strict=True))
    return [positions[column_of(each)] for each in columns]
