"""The `show` and `export` commands."""

from __future__ import annotations

import io
from argparse import Namespace

from claritree_export._saved import SavedModel, load
from claritree_jax._cli.files.sources import local_file
from claritree_jax._cli.files.table import ReadOptions
from claritree_jax._cli.messages import CommandError
from claritree_jax._cli.outputs import check_output, ending, write
from claritree_jax._cli.parameters import flag
from claritree_jax._cli.predict import check_interval
from claritree_jax._cli.report import DATA_FLAGS, report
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
    **dict.fromkeys(("data", "title", "unit", *DATA_FLAGS), (["html"], "the HTML report")),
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
    for name in DATA_FLAGS:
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
        keep = [name.strip() for names in arguments.keep or () for name in names.split(",")]
        query = saved.to_sql(table, arguments.dialect or DEFAULT_DIALECT, confidence, keep=keep)
        return query + "\n"
    if chosen == "html":
        return report(saved, arguments)
    if chosen in _PICTURES:
        saved.plot().savefig(picture := io.BytesIO(), format=chosen, dpi=150)
        return picture.getvalue()
    if chosen in TABLE_FORMATS:
        # Either is the whole model. A curve tree's leaves hold none of its curves.
        table = saved.effect_table() if saved._as_model().family == "curves" else saved.leaf_table()
        return format_table({name: table[name].to_numpy() for name in table}, chosen)
    return saved.export_text().rstrip("\n") + "\n"
