"""Further rows of a table whose columns were found from a sample of it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from claritree_export._evaluate import encode_features
from claritree_export._model import Feature, column_names, column_of
from claritree_export._runtime.clock import part_of
from claritree_export._runtime.encoder import column_order
from claritree_export._runtime.levels import as_text
from claritree_export._runtime.tables import Table, open_features
from claritree_jax._inputs.categories import distinct, level_order
from claritree_jax._inputs.data import Column


def encode_rows(X: Any, columns: Sequence[Column]) -> Float[np.ndarray, "rows features"]:
    """Text that is not among a column's levels becomes -1."""
    table = open_features(X)
    return encode_features(table, list(map(_as_feature, columns)), table.names is not None)


def partition_levels(X: Any, columns: Sequence[Column]) -> list[set[Any]]:
    """For each of the columns, the levels that these rows hold."""
    table = open_features(X)

    def levels(feature: Feature, position: int) -> Iterable[Any]:
        if not feature.levels:
            return ()
        cells = table.read(position, as_labels=feature.kind == "text")
        if feature.kind == "text":
            return map(as_text, cells.labels or ())
        if source := feature.source:
            return distinct(part_of(cells.dates(source.time_zone), source.part)).tolist()
        return distinct(cells.numbers("Give it one type in every partition.")).tolist()

    return [set(levels(*each)) for each in _located(table, columns)]


def with_levels(
    columns: Sequence[Column], found: Iterable[Sequence[set[Any]]], X: Any
) -> tuple[Column, ...]:
    """The columns with every level that `partition_levels` found. `X` gives their types."""
    table, widened = open_features(X), []
    for column, (_, position), *sets in zip(columns, _located(table, columns), *found, strict=True):
        if column.levels is not None:
            levels = tuple(sorted(set(column.levels).union(*sets)))
            order = level_order(table.columns[position], levels) if column.order else ()
            column = replace(column, levels=levels, order=order)
        widened.append(column)
    return tuple(widened)


def _located(table: Table, columns: Sequence[Column]) -> list[tuple[Feature, int]]:
    """Each feature, with the position in the table of the column that it comes from."""
    features = list(map(_as_feature, columns))
    names = column_names(features)
    positions = dict(zip(names, column_order(table, names, table.names is not None), strict=True))
    return [(feature, positions[column_of(feature)]) for feature in features]


def _as_feature(column: Column) -> Feature:
    if not column.levels:
        return Feature(column.name, "continuous", source=column.source)
    is_text = isinstance(column.levels[0], str)
    return Feature(column.name, "text" if is_text else "code", column.levels, source=column.source)
