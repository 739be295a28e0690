"""The `show` and `export` commands."""

from __future__ import annotations

import io
from argparse import Namespace

from claritree_export._saved import SavedModel, load
from claritree_jax._cli.files.sources import local_file
from claritree_jax._cli.messages import CommandError
from claritree_jax._cli.outputs import TABLE_FORMATS, check_output, ending, format_table, write

_PICTURES = ("png", "svg", "pdf")
FORMATS = ("onnx", "py", "html", *_PICTURES, *TABLE_FORMATS, "txt")


def show(arguments: Namespace) -> None:
    print(load(local_file(arguments.model)).export_text(exact=arguments.exact).rstrip("\n"))


def export(arguments: Namespace) -> None:
    chosen = arguments.format or ending(arguments.output)
    if chosen not in FORMATS:
        raise CommandError(
            f"--output {arguments.output} does not say which format to write. "
            f"End its name with, or pass to --format, one of {', '.join(FORMATS)}."
        )
    if chosen != "onnx" and (arguments.dtype or arguments.leaf_index):
        raise CommandError("--dtype and --leaf-index apply only to ONNX. Leave them out.")
    check_output(arguments.output, [arguments.model])
    write(arguments.output, _render(load(local_file(arguments.model)), chosen, arguments))


def _render(saved: SavedModel, chosen: str, arguments: Namespace) -> str | bytes:
    if chosen == "onnx":
        graph = saved.to_onnx(arguments.dtype or "float64", leaf_index=arguments.leaf_index)
        return graph.SerializeToString()
    if chosen in _PICTURES:
        saved.plot().savefig(picture := io.BytesIO(), format=chosen, dpi=150)
        return picture.getvalue()
    if chosen in TABLE_FORMATS:
        table = saved.leaf_table()
        return format_table({name: table[name].to_numpy() for name in table}, chosen)
    if chosen == "txt":
        return saved.export_text().rstrip("\n") + "\n"
    return saved.to_python() if chosen == "py" else saved.to_html()
