"""The `predict` command, which needs numpy alone."""

from argparse import Namespace

import numpy as np

from claritree_export import _evaluate
from claritree_export._frames.explanation import explain
from claritree_export._model import Floats, Model
from claritree_export._storage.format import read_model
from claritree_export._words import listed
from claritree_jax._cli.features import find_features, read_rows, schema_of
from claritree_jax._cli.files.bad_cells import refuse_unreadable
from claritree_jax._cli.files.sources import local_file, read_table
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
        endings = ".csv, .tsv, .parquet or .xlsx"
        raise CommandError(f"Cannot write {output}. End its name with {endings}.")
    model = read_model(local_file(arguments.model))
    check_interval(model, arguments)
    table = read_table(arguments.data, schema_of(model), arguments.read_options)
    kept = {column.name: column for column in table.select(arguments.keep, "--keep")}
    refuse_unreadable(table, kept.values())
    X = read_rows(table, model, find_features(table, model))
    encoded, confidence = _evaluate.encode(model, X, note_new_levels=True), arguments.interval
    results = _labels(model, encoded) if model.classes else _numbers(model, encoded, confidence)
    if arguments.explain:
        results |= _explanation(model, encoded)
    elif arguments.leaf:
        results["leaf"] = _evaluate.apply(model, encoded)
    if doubled := [name for name in kept if name in results]:
        raise CommandError(f"--keep names {listed(doubled)}, as the results do. Rename it first.")
    write(output, format_table({**kept, **results}, table_format))


def check_interval(model: Model, arguments: Namespace) -> None:
    """Fail before any data is read."""
    if arguments.interval is not None and model.classes:
        raise CommandError(
            f"{arguments.model} is a classifier, which gives probabilities and no intervals. "
            "Leave out --interval."
        )
    if arguments.interval is not None and not model.confidences:
        raise CommandError(
            f"{arguments.model} has no intervals. Fit it with --curves or --compact, "
            "or leave out --interval."
        )


def _numbers(model: Model, encoded: Floats, confidence: float | None) -> dict[str, np.ndarray]:
    by_target = {"predicted": _evaluate.predict(model, encoded)}
    if confidence is not None:
        intervals = _evaluate.predict_interval(model, encoded, confidence)
        by_target["lower"], by_target["upper"] = np.moveaxis(intervals, -1, 0)
    return {
        f"{prefix}_{target}": values[:, position]
        for position, target in enumerate(model.target_names)
        for prefix, values in by_target.items()
    }


def _labels(model: Model, encoded: Floats) -> dict[str, np.ndarray]:
    predictor = _evaluate.predictor_of(model)
    shares = predictor.probabilities(encoded).T
    labels = {f"predicted_{model.target_names[0]}": predictor.classes.take(shares[1] > 0.5)}
    names = [f"probability_{label}" for label in model.classes]
    return labels | dict(zip(names, shares, strict=True))


def _explanation(model: Model, encoded: Floats) -> dict[str, np.ndarray]:
    """`explain` has a line for each row and target. Here several targets stand side by side."""
    doubled = ["prediction", "probability", "target"]
    lines = explain(model, encoded, None).drop(columns=doubled, errors="ignore")
    n_targets, columns = len(model.target_names), {}
    for position, target in enumerate(model.target_names):
        for name in lines:
            is_shared = n_targets == 1 or name in _SHARED_COLUMNS
            values = lines[name].to_numpy()[position::n_targets]
            columns[name if is_shared else f"{target}:{name}"] = values
    return columns
