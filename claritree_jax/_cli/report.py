"""The HTML report, on the rows of a file."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np

from claritree_export._model import Model
from claritree_export._saved import SavedModel
from claritree_export._words import listed
from claritree_jax._cli.datasets import Roles, named_column, read_scored_rows
from claritree_jax._cli.features import find_exposure, find_features, read_rows, schema_of
from claritree_jax._cli.files.sources import read_table
from claritree_jax._cli.files.table import Table
from claritree_jax._cli.files.values import Reader
from claritree_jax._cli.messages import CommandError, note

# Those that mean nothing without --data.
DATA_FLAGS = ("row", "weight", "threshold")


def report(saved: SavedModel, arguments: Namespace) -> str:
    model, units = saved._as_model(), arguments.unit or []
    if len(units) not in (0, 1, len(model.target_names)):
        raise CommandError(f"Give --unit once, or once for each of {listed(model.target_names)}.")
    rows = {} if arguments.data is None else _rows(model, arguments)
    unit = units[0] if len(units) == 1 else units or None
    return saved.to_html(title=arguments.title, unit=unit, threshold=arguments.threshold, **rows)


def _rows(model: Model, arguments: Namespace) -> dict[str, Any]:
    """As the arguments of `to_html`."""
    schema, options = schema_of(model), arguments.read_options
    table = read_table(arguments.data, [*schema, *model.target_names], options)
    reader, row = Reader(table, options), _position(table, arguments.row)
    columns = find_features(reader, model)
    if absent := [name for name in model.target_names if not table.matching(name)]:
        lacks = f"{table.source} has no column {listed(absent)}"
        if arguments.weight or arguments.threshold:
            raise CommandError(f"{lacks}, which --weight and --threshold need. Add it.")
        note(f"{lacks}, so the report shows no errors on it.")
        return {"X": read_rows(reader, model, columns), "row": row}
    targets = {name: table.column(name, "a target") for name in model.target_names}
    weight = named_column(table, arguments, "weight")
    roles = Roles(targets, model.classes, weight, find_exposure(model, columns))
    data = read_scored_rows(reader, schema, columns, roles)
    y = np.column_stack(list(data.y.values()))
    y = np.array(model.classes, object)[y.astype(int)] if model.classes else y
    rows = {"X": data.X, "y": y[:, 0] if model.flat_target else y, "sample_weight": data.weight}
    if row is None:
        return rows
    if arguments.row in data.row_numbers:
        return rows | {"row": int(np.searchsorted(data.row_numbers, arguments.row))}
    # It is not scored, as when its target is yet to be known.
    every = read_rows(reader, model, columns)
    return rows | {"row": {name: values.take([row]) for name, values in every.items()}}


def _position(table: Table, number: int | None) -> int | None:
    if number is None:
        return None
    if number not in (numbers := table.row_numbers):
        raise CommandError(
            f"{table.source} has no data in row {number}. --row counts as a spreadsheet does, "
            f"here from {numbers[0]} to {numbers[-1]}."
        )
    return int(np.searchsorted(numbers, number))
