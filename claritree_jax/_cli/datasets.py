"""A file's columns in their roles: features, targets and weights."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from claritree_export._model import Floats
from claritree_export._words import cited, counted, listed
from claritree_jax._cli import row_keys, training_columns
from claritree_jax._cli.features import Columns, Expected, Schema, read_features
from claritree_jax._cli.files.bad_cells import refuse_total
from claritree_jax._cli.files.cells import Mask
from claritree_jax._cli.files.sources import read_table
from claritree_jax._cli.files.table import Column, Table
from claritree_jax._cli.files.totals import labelled_totals, note_totals, summed_totals
from claritree_jax._cli.files.values import Reader
from claritree_jax._cli.messages import CommandError, note
from claritree_jax._cli.parameters import COLUMN_PARAMETERS, flag, given_parameters


@dataclass(frozen=True)
class Dataset:
    X: Columns
    y: Columns
    weight: Floats
    schema: Schema
    groups: Floats | None = None
    times: Floats | None = None

    def take(self, rows: Mask) -> Dataset:
        if rows.all():
            return self
        kept = np.flatnonzero(rows)
        X, y = ({name: part[name].take(kept) for name in part} for part in (self.X, self.y))
        keys = (None if key is None else key[kept] for key in (self.groups, self.times))
        return Dataset(X, y, self.weight[kept], self.schema, *keys)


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
    if arguments.family == "curves" and len(targets) > 1:
        raise CommandError(
            f"--curves predicts one target, but --target names {listed([t.name for t in targets])}"
            ". Fit a model for each, or use --compact."
        )
    weight = table.column(arguments.weight, "named by --weight") if arguments.weight else None
    if weight in targets:
        raise CommandError(f"{cited(arguments.weight)} cannot be both a target and the weight.")
    groups = table.column(arguments.groups, "named by --groups") if arguments.groups else None
    latest = table.column(arguments.latest, "named by --latest") if arguments.latest else None
    candidates = training_columns.candidates(table, arguments, [*targets, weight], groups)
    reader.refuse_unreadable([*targets, *filter(None, [weight, groups, latest]), *candidates])
    named = {
        parameter: table.select(parameters[parameter], flag(parameter))
        for parameter in COLUMN_PARAMETERS
        if parameter in parameters
    }
    categorical = named.get("categorical_features", [])
    use_times = arguments.family is not None
    kinds = training_columns.usable_kinds(reader, candidates, categorical, use_times)
    for parameter, columns in named.items():
        if unused := [column.name for column in columns if column not in kinds]:
            raise CommandError(f"{flag(parameter)} names {listed(unused)}, which is not a feature.")
        parameters[parameter] = [column.name for column in columns]

    numeric = [column for column in kinds if kinds[column] == "numbers"]
    counted_time = latest if latest and row_keys.counts_time(reader, latest, kinds) else None
    others = [*targets, *filter(None, [weight, counted_time])]
    numbers = reader.numbers(list(dict.fromkeys([*others, *numeric])), features=numeric)
    keys = {}
    if groups:
        keys["groups"] = groups, row_keys.group_numbers(reader, groups)
    if latest:
        times = numbers[latest] if counted_time else row_keys.seconds(reader, latest)
        keys["times"] = latest, times
    X, schema = {}, {}
    for column, kind in kinds.items():
        if kind == "numbers":
            read = numbers[column], Expected(kind)
            if use_times and column not in categorical:
                training_columns.note_counted_times(column.name, numbers[column])
        elif kind == "labels":
            read = training_columns.read_labels(reader, column)
        else:
            read = training_columns.read_times(reader, column, kind, arguments.time_zone)
        X[column.name], schema[column.name] = read
    by_name = {column.name: column for column in targets}
    return with_targets(table, X, schema, by_name, weight, numbers, **keys), parameters


def read_test_file(path: str, training: Dataset, arguments: Namespace) -> Dataset:
    schema = training.schema
    table = read_table(path, [*schema, *training.y], arguments.read_options)
    targets = {name: table.column(name, "a target") for name in training.y}
    weight = table.column(arguments.weight, "named by --weight") if arguments.weight else None
    columns = [table.column(name, "a feature") for name in schema]
    reader = Reader(table, arguments.read_options)
    X, numbers = read_features(
        reader, schema, columns, [*targets.values(), *filter(None, [weight])]
    )
    return with_targets(table, X, schema, targets, weight, numbers)


def with_targets(
    table: Table,
    X: Columns,
    schema: Schema,
    targets: Mapping[str, Column],
    weight: Column | None,
    numbers: Mapping[Column, Floats],
    **keys: tuple[Column, Floats],
) -> Dataset:
    """Keep the rows that can be learned from or scored. `keys` are the groups and the times."""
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
            refuse_total(table, weight, int(bad.argmax()))
            raise CommandError(
                f"{table.place(weight, int(bad.argmax()))}: a weight must be a number, 0 or more. "
                "Give a row the weight 0 to leave it out."
            )
        if not weights[known].any():
            raise CommandError(f"Every weight in {cited(weight.name)} of {table.source} is 0.")
    is_kept = known & (weights > 0)
    for column, values in keys.values():
        if (bad := is_kept & np.isnan(values)).any():
            refuse_total(table, column, int(bad.argmax()))
            raise CommandError(
                f"{table.place(column, int(bad.argmax()))}: --groups and --latest need a value in "
                "every row. Fill it in, or leave the row out with --skip-rows."
            )
    totals = labelled_totals(table) or summed_totals(table, y.values())
    note_totals(table, np.intersect1d(totals, table.row_numbers[is_kept]).astype(int).tolist())
    by_role = {role: values for role, (_, values) in keys.items()}
    return Dataset(X, y, weights, schema, **by_role).take(is_kept)
