"""A file's columns in their roles: features, targets, weights and exposures."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from claritree_export._model import Floats
from claritree_export._words import cited, counted, listed
from claritree_jax._cli import row_keys, training_columns
from claritree_jax._cli.classes import (
    Classes,
    are_text,
    class_numbers,
    numeric_classes,
    text_classes,
)
from claritree_jax._cli.features import Columns, Expected, Schema, check_exposures, read_features
from claritree_jax._cli.files.bad_cells import OR_SKIP, refuse_cells
from claritree_jax._cli.files.cells import Indices, Mask
from claritree_jax._cli.files.sources import read_table
from claritree_jax._cli.files.table import Column, Table
from claritree_jax._cli.files.totals import labelled_totals, note_totals, summed_totals
from claritree_jax._cli.files.values import Reader
from claritree_jax._cli.messages import CommandError, note
from claritree_jax._cli.parameters import COLUMN_PARAMETERS, flag, given_parameters


class Roles(NamedTuple):
    """The columns of a file that are no features."""

    targets: Mapping[str, Column]
    classes: Classes = ()
    weight: Column | None = None
    exposure: Column | None = None


@dataclass(frozen=True)
class Dataset:
    X: Columns
    y: Columns
    weight: Floats
    schema: Schema
    # As a spreadsheet shows them.
    row_numbers: Indices
    # If there are any, y holds their positions.
    classes: Classes
    groups: Floats | None = None
    times: Floats | None = None

    def take(self, rows: Mask) -> Dataset:
        if rows.all():
            return self
        kept = np.flatnonzero(rows)
        X, y = ({name: part[name].take(kept) for name in part} for part in (self.X, self.y))
        keys = (None if key is None else key[kept] for key in (self.groups, self.times))
        return Dataset(
            X, y, self.weight[kept], self.schema, self.row_numbers[kept], self.classes, *keys
        )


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
    weight, exposure, groups, latest = (
        named_column(table, arguments, role) for role in ("weight", "exposure", "groups", "latest")
    )
    for role, column in {"weight": weight, "exposure": exposure}.items():
        if column and column in targets:
            raise CommandError(f"{cited(column.name)} cannot be both a target and the {role}.")
    candidates = training_columns.candidates(table, arguments, [*targets, weight, exposure], groups)
    reader.refuse_unreadable(
        [*targets, *filter(None, [weight, exposure, groups, latest]), *candidates]
    )
    classes = text_classes(reader, targets[0], arguments) if len(targets) == 1 else ()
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
    others = [*([] if classes else targets), *filter(None, [weight, exposure, counted_time])]
    numbers = reader.numbers(list(dict.fromkeys([*others, *numeric])), features=numeric)
    classes = classes or numeric_classes(targets[0], numbers[targets[0]], arguments)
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
    if exposure:
        X[exposure.name], schema[exposure.name] = numbers[exposure], Expected("numbers")
        parameters["exposure"] = exposure.name
    roles = Roles({column.name: column for column in targets}, classes, weight, exposure)
    data = _with_targets(reader, X, schema, roles, numbers, **keys)
    return _within_range(table, roles, data, arguments), parameters


def read_test_file(path: str, training: Dataset, arguments: Namespace) -> Dataset:
    schema = training.schema
    table = read_table(path, [*schema, *training.y], arguments.read_options)
    targets = {name: table.column(name, "a target") for name in training.y}
    weight, exposure = (named_column(table, arguments, name) for name in ("weight", "exposure"))
    roles = Roles(targets, training.classes, weight, exposure)
    columns = [table.column(name, "a feature") for name in schema]
    data = read_scored_rows(Reader(table, arguments.read_options), schema, columns, roles)
    return _within_range(table, roles, data, arguments)


def read_scored_rows(
    reader: Reader, schema: Schema, columns: Sequence[Column], roles: Roles
) -> Dataset:
    """`columns` are those of the schema."""
    reader.refuse_unreadable(roles.targets.values())
    numeric = [] if are_text(roles.classes) else roles.targets.values()
    X, numbers = read_features(reader, schema, columns, [*numeric, *filter(None, [roles.weight])])
    return _with_targets(reader, X, schema, roles, numbers)


def named_column(table: Table, arguments: Namespace, role: str) -> Column | None:
    name = vars(arguments).get(role)
    return table.column(name, f"named by {flag(role)}") if name else None


def _with_targets(
    reader: Reader,
    X: Columns,
    schema: Schema,
    roles: Roles,
    numbers: Mapping[Column, Floats],
    **keys: tuple[Column, Floats],
) -> Dataset:
    """Keep the rows that can be learned from or scored. `keys` are the groups and the times."""
    table, classes, weight = reader.table, roles.classes, roles.weight
    y = {
        name: class_numbers(reader, column, classes, numbers.get(column))
        if classes
        else numbers[column]
        for name, column in roles.targets.items()
    }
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
        problem = "a weight must be a number, 0 or more. Give a row the weight 0 to leave it out."
        refuse_cells(table, weight, known & ~(weights >= 0), problem)
        if not weights[known].any():
            raise CommandError(f"Every weight in {cited(weight.name)} of {table.source} is 0.")
    is_kept = known & (weights > 0)
    for column, values in keys.values():
        problem = f"--groups and --latest need a value in every row. Fill it in, {OR_SKIP}"
        refuse_cells(table, column, is_kept & np.isnan(values), problem)
    if exposure := roles.exposure:
        check_exposures(table, exposure, np.where(is_kept, numbers[exposure], 1))
    totals = labelled_totals(table) or summed_totals(table, y.values())
    note_totals(table, np.intersect1d(totals, table.row_numbers[is_kept]).astype(int).tolist())
    by_role = {role: values for role, (_, values) in keys.items()}
    return Dataset(X, y, weights, schema, table.row_numbers, classes, **by_role).take(is_kept)


def _within_range(table: Table, roles: Roles, data: Dataset, arguments: Namespace) -> Dataset:
    """Refuse targets that the loss or the link rules out."""
    given = vars(arguments)
    loss, needs_positive = given.get("loss", "squared_error"), given.get("power") == 2
    if loss == "squared_error" and given.get("link") != "log":
        return data
    ((name, y),) = data.y.items()
    if y.min() < 0:
        cause = "--link log" if loss == "squared_error" else f"--loss {loss}"
        is_bad, problem = y < 0, f"{cause} allows no target below 0. Correct it, {OR_SKIP}"
    else:
        is_bad = (y == 0) & (needs_positive or loss == "gamma")
        problem = f"--loss {loss} needs targets above 0. If 0 is right, pass --loss tweedie"
        problem += " with a --power below 2." if needs_positive else "."
    rows = data.row_numbers[is_bad]
    refuse_cells(table, roles.targets[name], np.isin(table.row_numbers, rows), problem)
    return data
