"""A file's columns in their roles: features, targets and weights."""

from __future__ import annotations

from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from claritree_export._model import Floats
from claritree_jax._cli.files import kinds
from claritree_jax._cli.files.sources import read_table
from claritree_jax._cli.files.table import Cells, Table
from claritree_jax._cli.files.values import Reader
from claritree_jax._cli.messages import CommandError, counted, listed, note, quoted
from claritree_jax._cli.parameters import COLUMN_PARAMETERS, flag, given_parameters

# Each feature's text levels, or None for a numeric one.
Schema = Mapping[str, Sequence[str] | None]
Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Dataset:
    X: Columns
    y: Columns
    weight: Floats

    def take(self, rows: np.ndarray) -> Dataset:
        X, y = ({name: part[name][rows] for name in part} for part in (self.X, self.y))
        return Dataset(X, y, self.weight[rows])


def read_training_file(arguments: Namespace) -> tuple[Dataset, dict[str, Any]]:
    """Also returns the parameters, with columns named as the file spells them."""
    parameters = given_parameters(arguments)
    typed = [*arguments.target, *arguments.ignore, *(arguments.features or ())]
    wanted = typed + [name for text in typed for name in text.split(",")]
    table = read_table(arguments.data, wanted, arguments.read_options)
    reader = Reader(table, arguments.read_options)

    targets = table.select(arguments.target, "--target")
    if not targets:
        raise CommandError("--target is empty. Name the column to predict.")
    weight = table.column(arguments.weight, "named by --weight") if arguments.weight else None
    if weight in targets:
        raise CommandError(f"{quoted(arguments.weight)} cannot be both a target and the weight.")
    candidates = _candidates(table, arguments, [*targets, weight])
    named = {
        parameter: table.select(parameters[parameter], flag(parameter))
        for parameter in COLUMN_PARAMETERS
        if parameter in parameters
    }
    is_text = _usable_features(reader, candidates, named.get("categorical_features", []))
    for parameter, columns in named.items():
        if unused := [column.name for column in columns if column not in is_text]:
            raise CommandError(f"{flag(parameter)} names {listed(unused)}, which is not a feature.")
        parameters[parameter] = [column.name for column in columns]

    numeric = [column for column in is_text if not is_text[column]]
    numbers = reader.numbers([*targets, *filter(None, [weight]), *numeric], features=numeric)
    X = {c.name: reader.labels(c) if is_text[c] else numbers[c] for c in is_text}
    return _with_targets(table, X, {c.name: c for c in targets}, weight, numbers), parameters


def read_test_file(path: str, training: Dataset, arguments: Namespace) -> Dataset:
    schema = {
        name: sorted(set(values) - {None}) if values.dtype == object else None
        for name, values in training.X.items()
    }
    table = read_table(path, [*schema, *training.y], arguments.read_options)
    targets = {name: table.column(name, "a target") for name in training.y}
    weight = table.column(arguments.weight, "named by --weight") if arguments.weight else None
    columns = [table.column(name, "a feature") for name in schema]
    reader = Reader(table, arguments.read_options)
    X, numbers = read_features(
        reader, schema, columns, [*targets.values(), *filter(None, [weight])]
    )
    return _with_targets(table, X, targets, weight, numbers)


def read_features(
    reader: Reader, schema: Schema, columns: Sequence[Cells], others: Sequence[Cells] = ()
) -> tuple[Columns, dict[Cells, Floats]]:
    """Read each column as it was read in training, and `others` as numbers."""
    found = dict(zip(schema, columns, strict=True))
    numbers = reader.numbers([*others, *(found[name] for name in schema if schema[name] is None)])
    X = {}
    for name, levels in schema.items():
        X[name] = numbers[found[name]] if levels is None else reader.labels(found[name], levels)
        if levels is not None and (unseen := set(X[name]) - {None, *levels}):
            note(
                f"In {reader.table.source}, {quoted(name)} holds {listed(sorted(unseen), 3)}, not "
                "seen in training. At a split on that column, such rows go with the other levels."
            )
    return X, numbers


def _candidates(table: Table, arguments: Namespace, taken: Sequence[Cells | None]) -> list[Cells]:
    if arguments.features is not None:
        chosen = table.select(arguments.features, "--features")
        if doubled := [column.name for column in chosen if column in taken]:
            raise CommandError(f"--features names {listed(doubled)}, a target or the weight.")
        return chosen
    # Unlike in other flags, a name here may stand for several columns: all are left out.
    ignored = [
        column
        for name in arguments.ignore
        for column in table.matching(name) or table.select([name], "--ignore")
    ]
    chosen = [column for column in table.columns if column not in [*taken, *ignored]]
    if n_unnamed := sum(not column.name for column in chosen):
        note(f"Left out {counted(n_unnamed, 'column')} with no name in the header.")
    chosen = [column for column in chosen if column.name]
    for name, count in Counter(column.name for column in chosen).items():
        if count > 1:
            table.column(name, "a feature")  # raises the error about duplicates
    return chosen


def _usable_features(
    reader: Reader, candidates: Iterable[Cells], categorical: Sequence[Cells]
) -> dict[Cells, bool]:
    """The columns to fit on, and whether each holds text."""
    is_text = {}
    for column in candidates:
        name = quoted(column.name)
        if column in categorical:
            is_text[column] = not kinds.are_plain_codes(reader, column)
            continue
        kind = kinds.detect_kind(reader, column)
        if kind == "empty":
            note(f"Left out {name}, which has no values.")
        elif kind == "dates":
            note(
                f"Left out {name}, which holds dates or times. To use it, turn it into numbers "
                "(the year, the month, the hour) or name it in --categorical-features."
            )
        else:
            is_text[column] = kind == "labels"
        if kind == "numbers" and kinds.has_leading_zeros(column):
            note(
                f"Read {name} as numbers, though some begin with a zero. "
                "If they are codes, name the column in --categorical-features."
            )
    if not is_text:
        raise CommandError(f"{reader.table.source} has no column left to predict from.")
    return is_text


def _with_targets(
    table: Table,
    X: Columns,
    targets: Mapping[str, Cells],
    weight: Cells | None,
    numbers: Mapping[Cells, Floats],
) -> Dataset:
    """Keep the rows that can be learned from or scored."""
    y = {name: numbers[column] for name, column in targets.items()}
    known = np.asarray(~np.isnan(list(y.values())).any(axis=0))
    if not known.any():
        raise CommandError(f"No row of {table.source} has a value for {listed(y)}.")
    if not known.all():
        note(
            f"Left out {counted(int((~known).sum()), 'row')} of {table.source} with a missing "
            f"target, from row {table.row_numbers[known.argmin()]}."
        )
    weights = np.ones(len(known)) if weight is None else numbers[weight]
    if weight is not None:
        if (bad := known & ~(weights >= 0)).any():
            raise CommandError(
                f"{table.place(weight, int(bad.argmax()))}: a weight must be a number, 0 or more. "
                "Give a row the weight 0 to leave it out."
            )
        if not weights[known].any():
            raise CommandError(f"Every weight in {quoted(weight.name)} of {table.source} is 0.")
    return Dataset(X, y, weights).take(known & (weights > 0))
