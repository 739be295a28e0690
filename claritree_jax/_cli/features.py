"""Read a file's columns as a model expects them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from claritree_export._model import Floats, Model, column_of
from claritree_export._words import listed
from claritree_jax._cli.files.bad_cells import OR_SKIP, refuse_cells
from claritree_jax._cli.files.kinds import Kind
from claritree_jax._cli.files.table import Column, Table
from claritree_jax._cli.files.totals import labelled_totals, note_totals
from claritree_jax._cli.files.typed import Typed
from claritree_jax._cli.files.values import Reader
from claritree_jax._cli.messages import CommandError, note


class Expected(NamedTuple):
    kind: Kind
    levels: Sequence[str] = ()
    time_zone: str | None = None


Schema = Mapping[str, Expected]
# numpy or Arrow arrays, by name.
Columns = dict[str, Any]


def schema_of(model: Model) -> Schema:
    schema: dict[str, Expected] = {}
    for feature in model.features:
        if source := feature.source:
            kind: Kind = "dates" if source.part == "date" else "durations"
            expected = Expected(kind, time_zone=source.time_zone)
        elif feature.kind == "text":
            expected = Expected("labels", list(map(str, feature.levels)))
        else:
            expected = Expected("numbers")
        schema.setdefault(column_of(feature), expected)  # a date's first part stands for all
    return schema


def find_features(reader: Reader, model: Model) -> list[Column]:
    table, names = reader.table, list(schema_of(model))
    has_header = reader.options.header_row != 0
    if (model.has_feature_names and has_header) or all(map(table.matching, names)):
        purposes = dict.fromkeys(names, "the model was fitted with it")
        if model.exposure is not None:
            purposes[model.features[model.exposure].name] = "the exposure; for rates, make it 1"
        return [table.column(name, purpose) for name, purpose in purposes.items()]
    if len(table.columns) != len(names):
        raise CommandError(
            f"The model has {len(names)} features and {table.source} has {len(table.columns)} "
            f"columns, which their names do not match up. Call the columns {listed(names)}, "
            "or give exactly these, in order."
        )
    note(f"Took the columns of {table.source}, in order, as {listed(names)}.")
    return list(table.columns)


def find_exposure(model: Model, columns: Sequence[Column]) -> Column | None:
    """Among those that `find_features` gives."""
    if model.exposure is None:
        return None
    return columns[list(schema_of(model)).index(model.features[model.exposure].name)]


def check_exposures(table: Table, column: Column, values: Floats) -> None:
    problem = f"an exposure must be a number above 0. Correct it, {OR_SKIP}"
    refuse_cells(table, column, ~(values > 0), problem)


def read_rows(reader: Reader, model: Model, columns: Sequence[Column]) -> Columns:
    """Every row of the file, to be predicted."""
    X, numbers = read_features(reader, schema_of(model), columns)
    if exposure := find_exposure(model, columns):
        check_exposures(reader.table, exposure, numbers[exposure])
    note_totals(reader.table, labelled_totals(reader.table))
    return X


def read_features(
    reader: Reader, schema: Schema, columns: Sequence[Column], others: Sequence[Column] = ()
) -> tuple[Columns, dict[Column, Floats]]:
    """Read each column as it was read in training, and `others` as numbers."""
    reader.refuse_unreadable([*others, *columns])
    found = dict(zip(schema, columns, strict=True))
    numeric = [found[name] for name in schema if schema[name].kind == "numbers"]
    numbers = reader.numbers([*others, *numeric])
    X = {
        name: numbers[column] if column in numeric else read_feature(reader, column, schema[name])
        for name, column in found.items()
    }
    return X, numbers


def read_feature(reader: Reader, column: Column, expected: Expected) -> Any:
    """A column of labels, dates or durations."""
    if expected.kind == "labels":
        return reader.labels(column, expected.levels)
    if isinstance(column, Typed) and column.type == expected.kind:
        return reader.as_typed(column)
    if expected.kind == "durations":
        return reader.durations(column)
    return reader.dates(column).in_zone(expected.time_zone)
