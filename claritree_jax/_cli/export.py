"""The `show` and `export` commands."""

import io
from argparse import Namespace
from typing import Any

import numpy as np

from claritree_export._model import Model
from claritree_export._saved import SavedModel, load
from claritree_export._words import listed
from claritree_jax._cli.datasets import Roles, named_column, read_scored_rows
from claritree_jax._cli.features import find_exposure, find_features, read_rows, schema_of
from claritree_jax._cli.files.sources import local_file, read_table
from claritree_jax._cli.files.table import ReadOptions
from claritree_jax._cli.messages import CommandError, note
from claritree_jax._cli.outputs import check_output, ending, write
from claritree_jax._cli.parameters import flag
from claritree_jax._cli.predict import check_interval
from claritree_jax._cli.result_tables import TABLE_FORMATS, format_table

_PICTURES = ("png", "svg", "pdf")
FORMATS = ("onnx", "py", "sql", "html", *_PICTURES, *TABLE_FORMATS, "txt")
DEFAULT_TABLE, _DEFAULT_DIALECT = "data", "sqlite"
# Those that mean nothing without --data.
_DATA_FLAGS = ("row", "weight", "threshold")
# The formats to which each flag applies, and their name in a message.
_SCOPES = {
    "dtype": (["onnx"], "ONNX"),
    "leaf_index": (["onnx"], "ONNX"),
    "table": (["sql"], "SQL"),
    "keep": (["sql"], "SQL"),
    "dialect": (["sql"], "SQL"),
    "interval": (["onnx", "py", "sql"], "ONNX, Python and SQL"),
    **dict.fromkeys(("data", "title", "unit", *_DATA_FLAGS), (["html"], "the HTML report")),
}


def show(arguments: Namespace) -> None:
    text = load(local_file(arguments.model)).export_text(exact=arguments.exact)
    print(text.rstrip("\n"))


def export(arguments: Namespace) -> None:
    chosen = arguments.format or ending(arguments.output)
    if chosen not in FORMATS:
        raise CommandError(
            f"--output {arguments.output} does not say which format to write. "
            f"End its name with, or pass to --format, one of {', '.join(FORMATS)}."
        )
    for name, (formats, title) in _SCOPES.items():
        if getattr(arguments, name) not in (None, False, []) and chosen not in formats:
            raise CommandError(f"{flag(name)} applies only to {title}. Leave it out.")
    if arguments.data is None and arguments.read_options != ReadOptions():
        raise CommandError("The flags for reading a file need --data. Add it, or leave them out.")
    for name in _DATA_FLAGS:
        if arguments.data is None and getattr(arguments, name) is not None:
            raise CommandError(f"{flag(name)} needs --data. Add it, or leave out {flag(name)}.")
    check_output(arguments.output, [arguments.model, arguments.data])
    saved = load(local_file(arguments.model))
    check_interval(saved._as_model(), arguments)
    write(arguments.output, _render(saved, chosen, arguments))


def _render(saved: SavedModel, chosen: str, arguments: Namespace) -> str | bytes:
    confidence = arguments.interval
    if chosen == "onnx":
        graph = saved.to_onnx(arguments.dtype or "float64", arguments.leaf_index, confidence)
        return graph.SerializeToString()
    if chosen == "py":
        return saved.to_python(confidence)
    if chosen == "sql":
        table = DEFAULT_TABLE if arguments.table is None else arguments.table
        keep = [name.strip() for names in arguments.keep for name in names.split(",")]
        query = saved.to_sql(table, arguments.dialect or _DEFAULT_DIALECT, confidence, keep=keep)
        return query + "\n"
    if chosen == "html":
        return _report(saved, arguments)
    if chosen in _PICTURES:
        saved.plot().savefig(picture := io.BytesIO(), format=chosen, dpi=150)
        return picture.getvalue()
    if chosen in TABLE_FORMATS:
        # Either is the whole model. A curve tree's leaves hold none of its curves.
        table = saved.effect_table() if saved._as_model().family == "curves" else saved.leaf_table()
        return format_table({name: table[name].to_numpy() for name in table}, chosen)
    return saved.export_text().rstrip("\n") + "\n"


def _report(saved: SavedModel, arguments: Namespace) -> str:
    model, units = saved._as_model(), arguments.unit
    if len(units) not in (0, 1, len(model.target_names)):
        raise CommandError(f"Give --unit once, or once for each of {listed(model.target_names)}.")
    rows = {} if arguments.data is None else _report_rows(model, arguments)
    unit = units[0] if len(units) == 1 else units or None
    return saved.to_html(title=arguments.title, unit=unit, threshold=arguments.threshold, **rows)


def _report_rows(model: Model, arguments: Namespace) -> dict[str, Any]:
    """As the arguments of `to_html`."""
    schema = schema_of(model)
    table = read_table(arguments.data, [*schema, *model.target_names], arguments.read_options)
    number, numbers = arguments.row, table.row_numbers
    if number and number not in numbers:
        raise CommandError(
            f"{table.source} has no data in row {number}. --row counts as a spreadsheet does, "
            f"here from {numbers[0]} to {numbers[-1]}."
        )
    row = int(np.searchsorted(numbers, number)) if number else None
    columns = find_features(table, model)
    if absent := [name for name in model.target_names if not table.matching(name)]:
        lacks = f"{table.source} has no column {listed(absent)}"
        if arguments.weight or arguments.threshold:
            raise CommandError(f"{lacks}, which --weight and --threshold need. Add it.")
        note(f"{lacks}, so the report shows no errors on it.")
        return {"X": read_rows(table, model, columns), "row": row}
    targets = {name: table.column(name, "a target") for name in model.target_names}
    weight = named_column(table, arguments, "weight")
    roles = Roles(targets, model.classes, weight, find_exposure(model, columns))
    data = read_scored_rows(table, schema, columns, roles, arguments)
    y = np.column_stack(list(data.y.values()))
    y = np.array(model.classes, object)[y.astype(int)] if model.classes else y
    rows = {"X": data.X, "y": y[:, 0] if model.flat_target else y, "sample_weight": data.weight}
    if row is None:
        return rows
    if number in data.row_numbers:
        return rows | {"row": int(np.searchsorted(data.row_numbers, number))}
    # It is not scored, as when its target is yet to be known.
    every = read_rows(table, model, columns)
    return rows | {"row": {name: values.take([row]) for name, values in every.items()}}
