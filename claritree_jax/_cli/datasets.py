"""A file's columns in their roles: features, targets, weights, exposures, groups and times."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from claritree_export._model import Floats
from claritree_export._runtime.tables import open_table
from claritree_export._words import cited, counted, listed
from claritree_jax._cli import features, training_columns
from claritree_jax._cli.classes import Classes, class_numbers, numeric_classes, text_classes
from claritree_jax._cli.features import Columns, Expected, Schema
from claritree_jax._cli.files.bad_cells import OR_SKIP, refuse_cells, refuse_unreadable
from claritree_jax._cli.files.cells import Indices, Mask
from claritree_jax._cli.files.labels import read_labels
from claritree_jax._cli.files.numbers import read_numbers
from claritree_jax._cli.files.sources import read_table
from claritree_jax._cli.files.table import Column, Table
from claritree_jax._cli.files.totals import labelled_totals, note_totals, summed_totals
from claritree_jax._cli.messages import CommandError, note
from claritree_jax._cli.parameters import COLUMN_PARAMETERS, flag, given_parameters


class Roles(NamedTuple):
    """The columns of a file that are no features."""

    targets: Mapping[str, Column]
    classes: Classes
    weight: Column | None
    exposure: Column | None
    groups: Column | None = None
    latest: Column | None = None


class Dataset(NamedTuple):
    X: Columns
    y: Columns
    weight: Floats
    schema: Schema
    # As a spreadsheet shows them.
    row_numbers: Indices
    # If there are any, y holds their positions.
    classes: Classes
    groups: Floats | None
    times: Floats | None

    def take(self, rows: Mask) -> Dataset:
        if rows.all():
            return self
        kept = np.flatnonzero(rows)
        X, y = ({name: part[name].take(kept) for name in part} for part in (self.X, self.y))
        groups, times = (None if key is None else key[kept] for key in (self.groups, self.times))
        weight, row_numbers = self.weight[kept], self.row_numbers[kept]
        return Dataset(X, y, weight, self.schema, row_numbers, self.classes, groups, times)


def read_training_file(arguments: Namespace) -> tuple[Dataset, dict[str, Any]]:
    """Also returns the parameters, with columns named as the file spells them."""
    parameters = given_parameters(arguments)
    typed = [*arguments.target, *arguments.ignore, *arguments.features]
    wanted = typed + [name for text in typed for name in text.split(",")]
    table = read_table(arguments.data, wanted, arguments.read_options)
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
    others = [column for column in (weight, exposure, groups, latest) if column]
    refuse_unreadable(table, [*targets, *others, *candidates])
    classes = text_classes(table, targets[0], arguments) if len(targets) == 1 else ()
    named = {
        parameter: table.select(parameters[parameter], flag(parameter))
        for parameter in COLUMN_PARAMETERS
        if parameter in parameters
    }
    categorical = named.get("categorical_features", [])
    kinds = training_columns.usable_kinds(table, candidates, categorical, bool(arguments.family))
    for parameter, columns in named.items():
        if unused := [column.name for column in columns if column not in kinds]:
            raise CommandError(f"{flag(parameter)} names {listed(unused)}, which is not a feature.")
        parameters[parameter] = [column.name for column in columns]

    numeric = [column for column in kinds if kinds[column] == "numbers"]
    counted_time = latest if latest and training_columns.counts_time(table, latest, kinds) else None
    others = [*([] if classes else targets), *filter(None, [weight, exposure, counted_time])]
    numbers = read_numbers(table, list(dict.fromkeys([*others, *numeric])), features=numeric)
    classes = classes or numeric_classes(targets[0], numbers[targets[0]], arguments)
    X, schema = training_columns.learn_features(table, kinds, numbers, categorical, arguments)
    if exposure:
        X[exposure.name], schema[exposure.name] = numbers[exposure], Expected("numbers")
        parameters["exposure"] = exposure.name
    roles = Roles({each.name: each for each in targets}, classes, weight, exposure, groups, latest)
    return _usable_rows(table, X, schema, roles, numbers, arguments), parameters


def read_test_file(training: Dataset, arguments: Namespace) -> Dataset:
    schema = training.schema
    table = read_table(arguments.test, [*schema, *training.y], arguments.read_options)
    targets = {name: table.column(name, "a target") for name in training.y}
    weight, exposure = (named_column(table, arguments, name) for name in ("weight", "exposure"))
    roles = Roles(targets, training.classes, weight, exposure)
    columns = {name: table.column(name, "a feature") for name in schema}
    return read_scored_rows(table, schema, columns, roles, arguments)


def read_scored_rows(
    table: Table, schema: Schema, columns: Mapping[str, Column], roles: Roles, arguments: Namespace
) -> Dataset:
    """`columns` are those of the schema."""
    refuse_unreadable(table, roles.targets.values())
    is_text = any(isinstance(label, str) for label in roles.classes)
    others = [*([] if is_text else roles.targets.values()), *filter(None, [roles.weight])]
    X, numbers = features.read_features(table, schema, columns, others)
    return _usable_rows(table, X, schema, roles, numbers, arguments)


def named_column(table: Table, arguments: Namespace, role: str) -> Column | None:
    name = vars(arguments).get(role)
    return table.column(name, f"named by {flag(role)}") if name else None


def _usable_rows(
    table: Table,
    X: Columns,
    schema: Schema,
    roles: Roles,
    numbers: Mapping[Column, Floats],
    arguments: Namespace,
) -> Dataset:
    """Keep the rows that can be learned from or scored."""
    classes, weight = roles.classes, roles.weight
    groups = _group_ranks(table, roles.groups) if roles.groups else None
    times = _times(table, roles.latest, numbers) if roles.latest else None
    y = {
        name: class_numbers(table, column, classes, numbers.get(column))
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
    for key, values in ((roles.groups, groups), (roles.latest, times)):
        if key and values is not None:
            problem = f"--groups and --latest need a value in every row. Fill it in, {OR_SKIP}"
            refuse_cells(table, key, is_kept & np.isnan(values), problem)
    if exposure := roles.exposure:
        features.check_exposures(table, exposure, np.where(is_kept, numbers[exposure], 1))
    totals = labelled_totals(table) or summed_totals(table, y.values())
    note_totals(table, np.intersect1d(totals, table.row_numbers[is_kept]).astype(int).tolist())
    for name, column in roles.targets.items():
        _check_range(table, column, np.where(is_kept, y[name], 1), vars(arguments))
    return Dataset(X, y, weights, schema, table.row_numbers, classes, groups, times).take(is_kept)


def _group_ranks(table: Table, column: Column) -> Floats:
    """Each label's rank, which does not depend on the order of the rows. NaN for a gap."""
    cells = open_table(read_labels(table, column), column.name).read(0, as_labels=True)
    return cells.spread(np.unique(np.array(cells.labels, object), return_inverse=True)[1])


def _times(table: Table, column: Column, numbers: Mapping[Column, Floats]) -> Floats:
    """Its numbers, if it was read as such, or else its dates in seconds. NaN for a gap."""
    if column in numbers:
        return numbers[column]
    dates = features.read_feature(table, column, Expected("dates", time_zone="UTC"))
    return open_table(dates, column.name).read(0).dates("UTC")


def _check_range(table: Table, target: Column, y: Floats, given: Mapping[str, Any]) -> None:
    """Refuse targets that the loss or the link rules out."""
    loss, needs_positive = given.get("loss", "squared_error"), given.get("power") == 2
    if loss != "squared_error" or given.get("link") == "log":
        cause = "--link log" if loss == "squared_error" else f"--loss {loss}"
        problem = f"{cause} allows no target below 0. Correct it, {OR_SKIP}"
        refuse_cells(table, target, y < 0, problem)
    if needs_positive or loss == "gamma":
        problem = f"--loss {loss} needs targets above 0. If 0 is right, pass --loss tweedie"
        problem += " with a --power below 2." if needs_positive else "."
        refuse_cells(table, target, y == 0, problem)
