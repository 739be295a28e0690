"""The `show` and `export` commands."""

from __future__ import annotations

import io
from argparse import Namespace

import numpy as np

from claritree_export._model import Floats, Model
from claritree_export._saved import SavedModel, load
from claritree_export._words import listed
from claritree_jax._cli.datasets import Roles, read_scored_rows
from claritree_jax._cli.features import Columns, find_exposure, find_features, read_rows, schema_of
from claritree_jax._cli.files.sources import local_file, read_table
from claritree_jax._cli.files.table import ReadOptions
from claritree_jax._cli.files.values import Reader
from claritree_jax._cli.messages import CommandError, note
from claritree_jax._cli.outputs import check_output, ending, write
from claritree_jax._cli.parameters import flag
from claritree_jax._cli.predict import check_interval
from claritree_jax._cli.result_tables import TABLE_FORMATS, format_table

_PICTURES = ("png", "svg", "pdf")
FORMATS = ("onnx", "py", "sql", "html", *_PICTURES, *TABLE_FORMATS, "txt")
DEFAULT_TABLE, DEFAULT_DIALECT = "data", "sqlite"
# The formats to which each flag applies, and their name in a message.
_SCOPES = {
    "dtype": (["onnx"], "ONNX"),
    "leaf_index": (["onnx"], "ONNX"),
    "table": (["sql"], "SQL"),
    "keep": (["sql"], "SQL"),
    "dialect": (["sql"], "SQL"),
    "interval": (["onnx", "py", "sql"], "ONNX, Python and SQL"),
    "data": (["html"], "the HTML report"),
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
        if getattr(arguments, name) not in (None, False) and chosen not in formats:
            raise CommandError(f"{flag(name)} applies only to {title}. Leave it out.")
    if arguments.data is None and arguments.read_options != ReadOptions(skip_rows=[]):
        raise CommandError("The flags for reading a file need --data. Add it, or leave them out.")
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
        keep = [name.strip() for names in arguments.keep or () for name in names.split(",")]
        query = saved.to_sql(table, arguments.dialect or DEFAULT_DIALECT, confidence, keep=keep)
        return query + "\n"
    if chosen == "html":
        if arguments.data is None:
            return saved.to_html()
        X, y = _report_rows(saved._as_model(), arguments.data, arguments.read_options)
        return saved.to_html(X=X, y=y)
    if chosen in _PICTURES:
        saved.plot().savefig(picture := io.BytesIO(), format=chosen, dpi=150)
        return picture.getvalue()
    if chosen in TABLE_FORMATS:
        # Either is the whole model. A curve tree's leaves hold none of its curves.
        table = saved.effect_table() if saved._as_model().family == "curves" else saved.leaf_table()
        return format_table({name: table[name].to_numpy() for name in table}, chosen)
    return saved.export_text().rstrip("\n") + "\n"


def _report_rows(model: Model, path: str, options: ReadOptions) -> tuple[Columns, Floats | None]:
    schema = schema_of(model)
    table = read_table(path, [*schema, *model.target_names], options)
    reader = Reader(table, options)
    columns = find_features(reader, model)
    if absent := [name for name in model.target_names if not table.matching(name)]:
        note(f"{table.source} has no column {listed(absent)}, so the report shows no errors on it.")
        return read_rows(reader, model, columns), None
    targets = {name: table.column(name, "a target") for name in model.target_names}
    roles = Roles(targets, model.classes, exposure=find_exposure(model, columns))
    data = read_scored_rows(reader, schema, columns, roles)
    y = np.column_stack(list(data.y.values()))
    y = np.array(model.classes, object)[y.astype(int)] if model.classes else y
    return data.X, y[:, 0] if model.flat_target else y
