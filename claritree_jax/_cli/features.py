"""Read a file's columns as a model expects them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from claritree_export._model import Floats, Model, column_of
from claritree_export._words import listed
from claritree_jax._cli.files.bad_cells import OR_SKIP, refuse_cells, refuse_unreadable
from claritree_jax._cli.files.dates import read_dates, read_durations
from claritree_jax._cli.files.kinds import Kind
from claritree_jax._cli.files.labels import read_labels, read_typed
from claritree_jax._cli.files.numbers import read_numbers
from claritree_jax._cli.files.table import Column, Table
from claritree_jax._cli.files.totals import labelled_totals, note_totals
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


def find_features(table: Table, model: Model) -> dict[str, Column]:
    """By the model's names for them."""
    names, has_header = list(schema_of(model)), table.options.header_row != 0
    if (model.has_feature_names and has_header) or all(map(table.matching, names)):
        purposes = dict.fromkeys(names, "the model was fitted with it")
        if model.exposure is not None:
            purposes[model.features[model.exposure].name] = "the exposure; for rates, make it 1"
        return {name: table.column(name, purpose) for name, purpose in purposes.items()}
    if len(table.columns) != len(names):
        raise CommandError(
            f"The model has {len(names)} features and {table.source} has {len(table.columns)} "
            f"columns, which their names do not match up. Call the columns {listed(names)}, "
            "or give exactly these, in order."
        )
    note(f"Took the columns of {table.source}, in order, as {listed(names)}.")
    return dict(zip(names, table.columns, strict=True))


def find_exposure(model: Model, features: Mapping[str, Column]) -> Column | None:
    return None if model.exposure is None else features[model.features[model.exposure].name]


def check_exposures(table: Table, column: Column, values: Floats) -> None:
    problem = f"an exposure must be a number above 0. Correct it, {OR_SKIP}"
    refuse_cells(table, column, ~(values > 0), problem)


def read_rows(table: Table, model: Model, features: Mapping[str, Column]) -> Columns:
    """Every row of the file, to be predicted."""
    X, numbers = read_features(table, schema_of(model), features)
    if exposure := find_exposure(model, features):
        check_exposures(table, exposure, numbers[exposure])
    note_totals(table, labelled_totals(table))
    return X


def read_features(
    table: Table, schema: Schema, features: Mapping[str, Column], others: Sequence[Column] = ()
) -> tuple[Columns, dict[Column, Floats]]:
    """Read each feature as it was read in training, and `others` as numbers."""
    refuse_unreadable(table, [*others, *features.values()])
    numeric = [features[name] for name in schema if schema[name].kind == "numbers"]
    numbers = read_numbers(table, [*others, *numeric])
    X = {
        name: numbers[column] if column in numeric else read_feature(table, column, schema[name])
        for name, column in features.items()
    }
    return X, numbers


def read_feature(table: Table, column: Column, expected: Expected) -> Any:
    """A column of labels, dates or durations."""
    if expected.kind == "labels":
        return read_labels(table, column, expected.levels)
    if column.type == expected.kind:
        return read_typed(table, column)
    if expected.kind == "durations":
        return read_durations(table, column)
    return read_dates(table, column).in_zone(expected.time_zone)
