"""Checking where a result will go, and writing it there."""

from __future__ import annotations

import csv
import io
import json
import os
import sys
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from claritree_export._extras import import_extra
from claritree_export._storage.files import atomic_write
from claritree_jax._cli.files.numerals import is_number
from claritree_jax._cli.files.sources import local_file
from claritree_jax._cli.messages import CommandError

TABLE_FORMATS = ("csv", "tsv", "parquet")


def check_output(output: str, inputs: Iterable[str | None]) -> None:
    """Fail now, and not after the work is done."""
    if output == "-":
        return
    path = local_file(output)
    if output.endswith(("/", os.sep)):
        raise CommandError(f"--output {output} names a folder. Add a file's name.")
    if path.exists():
        if any(_is_same_file(path, name) for name in inputs if name):
            raise CommandError(f"--output {output} is also an input. Choose another name.")
        if not os.access(path, os.W_OK):
            raise CommandError(f"Cannot write {output}: it is read-only.")
        if not path.is_file():  # a pipe or a device, which is written in place
            return
    try:
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except FileNotFoundError as error:
        raise CommandError(f"Cannot write {output}: its folder does not exist.") from error
    except OSError as error:
        raise CommandError(f"Cannot write {output}: {error.strerror}.") from error


def _is_same_file(output: Path, name: str) -> bool:
    try:
        status = os.fstat(sys.stdin.fileno()) if name == "-" else local_file(name).stat()
    except OSError:
        return False
    return output.is_file() and os.path.samestat(output.stat(), status)


def ending(path: str) -> str:
    return Path(path).suffix.lower().removeprefix(".")


def write(output: str, content: str | bytes) -> None:
    if output != "-":
        atomic_write(output, content)
        return
    rest = memoryview(content.encode() if isinstance(content, str) else content)
    while rest:  # under PYTHONUNBUFFERED, one call may write only a part
        rest = rest[sys.stdout.buffer.write(rest) :]


def format_table(columns: Mapping[str, np.ndarray], table_format: str) -> str | bytes:
    """Floats keep every digit."""
    if table_format == "parquet":
        arrow = import_extra("pyarrow", "cli", "Writing a Parquet file")
        parquet = import_extra("pyarrow.parquet", "cli", "Writing a Parquet file")
        table = arrow.table({name: values.tolist() for name, values in columns.items()})
        parquet.write_table(table, binary := io.BytesIO())
        return binary.getvalue()
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if table_format == "tsv" else ",", lineterminator="\n")
    writer.writerow(map(_spreadsheet_cell, columns))
    writer.writerows(
        zip(*(map(_spreadsheet_cell, c.tolist()) for c in columns.values()), strict=True)
    )
    return text.getvalue()


def _spreadsheet_cell(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, tuple):  # a leaf's levels
        return json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return "" if value != value else value
    # The csv module leaves a bare carriage return unquoted, and it would start a new row.
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not is_number(text)
    return "'" + text if is_formula else text
