"""The `predict` command, which needs numpy alone."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from claritree_export import _evaluate
from claritree_export._frames.explanation import explain
from claritree_export._model import Floats, Model
from claritree_export._storage.format import read_model
from claritree_export._words import listed
from claritree_jax._cli.features import find_features, read_features, schema_of
from claritree_jax._cli.files.sources import local_file, read_table
from claritree_jax._cli.files.totals import labelled_totals, note_totals
from claritree_jax._cli.files.values import Reader
from claritree_jax._cli.messages import CommandError
from claritree_jax._cli.outputs import check_output, ending, write
from claritree_jax._cli.result_tables import TABLE_FORMATS, format_table

# The columns of an explanation that a row's targets share.
_SHARED_COLUMNS = ("leaf", "rule", "notes")


def predict(arguments: Namespace) -> None:
    output = arguments.output or "-"
    table_format = {"": "csv", "txt": "csv"}.get(ending(output), ending(output))
    check_output(output, [arguments.model, arguments.data])
    if table_format not in TABLE_FORMATS:
        raise CommandError(
            f"Cannot write {output}. End its name with .csv, .tsv, .parquet or .xlsx."
        )
    model = read_model(local_file(arguments.model))
    check_interval(model, arguments)
    schema = schema_of(model)
    table = read_table(arguments.data, schema, arguments.read_options)
    kept = {column.name: column for column in table.select(arguments.keep, "--keep")}
    reader = Reader(table, arguments.read_options)
    reader.refuse_unreadable(kept.values())
    X, _ = read_features(reader, schema, find_features(reader, model))
    note_totals(table, labelled_totals(table))
    results = _results(model, _evaluate.encode(model, X, note_new_levels=True), arguments)
    if doubled := [name for name in kept if name in results]:
        raise CommandError(f"--keep names {listed(doubled)}, as the results do. Rename it first.")
    write(output, format_table({**kept, **results}, table_format))


def check_interval(model: Model, arguments: Namespace) -> None:
    """Fail before any data is read."""
    if arguments.interval is not None and not model.confidences:
        raise CommandError(
            f"{arguments.model} has no intervals. Fit it with --compact or --curves, "
            "or leave out --interval."
        )


def _results(model: Model, encoded: Floats, arguments: Namespace) -> dict[str, np.ndarray]:
    by_target = {"predicted": _evaluate.predict(model, encoded)}
    if arguments.interval is not None:
        intervals = _evaluate.predict_interval(model, encoded, arguments.interval)
        by_target["lower"], by_target["upper"] = np.moveaxis(intervals, -1, 0)
    results = {
        f"{prefix}_{target}": values[:, position]
        for position, target in enumerate(model.target_names)
        for prefix, values in by_target.items()
    }
    if arguments.explain:
        return results | _explanation(model, encoded)
    return results | ({"leaf": _evaluate.apply(model, encoded)} if arguments.leaf else {})


def _explanation(model: Model, encoded: Floats) -> dict[str, np.ndarray]:
    """`explain` has a line for each row and target. Here several targets stand side by side."""
    lines = explain(model, encoded, None).drop(columns=["prediction", "target"], errors="ignore")
    n_targets, columns = len(model.target_names), {}
    for position, target in enumerate(model.target_names):
        for name in lines:
            is_shared = n_targets == 1 or name in _SHARED_COLUMNS
            values = lines[name].to_numpy()[position::n_targets]
            columns[name if is_shared else f"{target}:{name}"] = values
    return columns
