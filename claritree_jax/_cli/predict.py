"""The `predict` command, which needs numpy alone."""

from __future__ import annotations

from argparse import Namespace

from claritree_export import _evaluate
from claritree_export._model import Model
from claritree_export._storage.format import read_model
from claritree_jax._cli.datasets import Schema, read_features
from claritree_jax._cli.files.sources import local_file, read_table
from claritree_jax._cli.files.table import Cells, Table
from claritree_jax._cli.files.values import Reader
from claritree_jax._cli.messages import CommandError, listed, note
from claritree_jax._cli.outputs import TABLE_FORMATS, check_output, ending, format_table, write


def predict(arguments: Namespace) -> None:
    output = arguments.output or "-"
    table_format = {"": "csv", "txt": "csv"}.get(ending(output), ending(output))
    check_output(output, [arguments.model, arguments.data])
    if table_format not in TABLE_FORMATS:
        raise CommandError(f"Cannot write {output}. End its name with .csv, .tsv or .parquet.")
    model = read_model(local_file(arguments.model))
    schema: Schema = {
        feature.name: list(map(str, feature.levels)) if feature.kind == "text" else None
        for feature in model.features
    }
    table = read_table(arguments.data, schema, arguments.read_options)
    kept = table.select(arguments.keep, "--keep")
    columns = _feature_columns(model, table, has_header=arguments.header_row != 0)
    X, _ = read_features(Reader(table, arguments.read_options), schema, columns)
    encoded = _evaluate.encode_features(X, model.features, by_name=True)

    names = [f"predicted_{name}" for name in model.target_names]
    results = dict(zip(names, _evaluate.predict(model, encoded).T, strict=True))
    if arguments.leaf:
        results["leaf"] = _evaluate.apply(model, encoded)
    if doubled := [column.name for column in kept if column.name in results]:
        raise CommandError(f"--keep names {listed(doubled)}, as the results do. Rename it first.")
    copies = {column.name: column.as_text() for column in kept}
    write(output, format_table(copies | results, table_format))


def _feature_columns(model: Model, table: Table, has_header: bool) -> list[Cells]:
    names = [feature.name for feature in model.features]
    if (model.has_feature_names and has_header) or all(map(table.matching, names)):
        return [table.column(name, "the model was fitted with it") for name in names]
    if len(table.columns) != len(names):
        raise CommandError(
            f"The model has {len(names)} features and {table.source} has {len(table.columns)} "
            f"columns, which their names do not match up. Call the columns {listed(names)}, "
            "or give exactly these, in order."
        )
    note(f"Took the columns of {table.source}, in order, as {listed(names)}.")
    return list(table.columns)
