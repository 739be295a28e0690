"""Columns of results as CSV, TSV, Parquet or xlsx. Floats keep every digit, and text stays text."""

import contextlib
import io
import json
import math
import re
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

import numpy as np

from claritree_export._extras import import_extra
from claritree_export._frames.tables import FORMULA_STARTS
from claritree_export._model import Floats
from claritree_export._words import cited
from claritree_jax._cli.files.numerals import is_number
from claritree_jax._cli.files.table import Column
from claritree_jax._cli.messages import CommandError

TABLE_FORMATS = ("csv", "tsv", "parquet", "xlsx")

# What we computed, or a column that is copied from a file.
Results = Mapping[str, np.ndarray | Column]

_BLOCK_ROWS = 2**15
_LEAST_DECIMAL, _MOST_DECIMAL = 1e-4, 1e9
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 2**20, 2**14, 2**15 - 1
_SHEET_DIGITS = 15
_SHEET_WIDTH = 14
# What XML cannot hold, and text that already looks like the _x000D_ that stands for such.
_NEEDS_ESCAPE = re.compile(r"[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_PLAIN_NUMBER = re.compile(r"0|-?(?:[1-9][0-9]*|(?:0|[1-9][0-9]*)\.[0-9]+)")


def format_table(columns: Results, table_format: str) -> str | bytes:
    if table_format == "parquet":
        return _parquet(columns)
    if table_format == "xlsx":
        return _workbook(columns)
    return _delimited(columns, "\t" if table_format == "tsv" else ",")


def _objects(column: np.ndarray | Column) -> np.ndarray:
    return column if isinstance(column, np.ndarray) else _said(column)[column.cells.distinct.codes]


def _said(column: Column) -> np.ndarray:
    """The distinct cells. Padding is content only where quotes or a type protect it."""
    contents, is_quoted, _ = column.cells.distinct
    if column.is_typed:
        return np.array(contents, object)
    return np.where(is_quoted, np.array(contents, object), np.array(column.cells.cleaned, object))


def _delimited(columns: Results, delimiter: str) -> str:
    is_special = re.compile(rf'[{delimiter}"\r\n]|^\s|\s$|^[-=+@]').search

    def cell(value: Any) -> str:
        if not isinstance(value, str):
            value = _scalar(value)
        if not isinstance(value, str):
            return "" if value is None else repr(value)
        if not is_special(value):
            return value
        # A leading apostrophe keeps a spreadsheet from running text as a formula.
        if value.lstrip().startswith(FORMULA_STARTS) and not is_number(value):
            value = "'" + value
        needs_quotes = value != value.strip() or any(sign in value for sign in delimiter + '"\r\n')
        return '"' + value.replace('"', '""') + '"' if needs_quotes else value

    def spelled(values: np.ndarray) -> Any:
        if values.dtype == np.float64:
            return _spelled_floats(values)
        return map(str if values.dtype.kind in "iu" else cell, values.tolist())

    arrays = list(map(_objects, columns.values()))
    parts = [delimiter.join(map(cell, columns))]
    for start in range(0, len(arrays[0]), _BLOCK_ROWS):
        block = (spelled(values[start : start + _BLOCK_ROWS]) for values in arrays)
        parts.append("\n".join(map(delimiter.join, zip(*block, strict=True))))
    return "\n".join([*parts, ""])


def _spelled_floats(values: Floats) -> list[str]:
    """As `repr` does. pyarrow is several times as fast, and agrees where no exponent is needed."""
    others, texts = np.arange(len(values)), [""] * len(values)
    with contextlib.suppress(ImportError):
        import pyarrow as arrow

        buffers = [None, arrow.py_buffer(np.ascontiguousarray(values))]
        floats = arrow.Array.from_buffers(arrow.float64(), len(values), buffers)
        texts = floats.cast(arrow.string()).to_pylist()
        sizes = np.abs(values)
        is_alike = (sizes >= _LEAST_DECIMAL) & (sizes < _MOST_DECIMAL) & (sizes != np.floor(sizes))
        others = np.flatnonzero(~is_alike)
    for index, value in zip(others.tolist(), values[others].tolist(), strict=True):
        texts[index] = repr(value) if value == value else ""
    return texts


def _scalar(value: Any) -> Any:
    if isinstance(value, tuple):  # a leaf's levels
        return json.dumps(value, ensure_ascii=False)
    value = value.item() if isinstance(value, np.generic) else value
    return None if value != value else value


def _parquet(columns: Results) -> bytes:
    arrow = import_extra("pyarrow", "cli", "Writing a Parquet file")
    parquet = import_extra("pyarrow.parquet", "cli", "Writing a Parquet file")

    def array(column: np.ndarray | Column) -> Any:
        if isinstance(column, Column) and column.is_typed:
            return column.saved
        values = _objects(column)
        return arrow.array(values.tolist(), from_pandas=True) if values.dtype == object else values

    table = arrow.table({name: array(column) for name, column in columns.items()})
    parquet.write_table(table, file := io.BytesIO())
    return file.getvalue()


def _workbook(columns: Results) -> bytes:
    openpyxl = import_extra("openpyxl", "cli", "Writing an xlsx file")
    values = list(map(_sheet_values, columns.values()))
    if len(values[0]) >= _SHEET_ROWS or len(values) > _SHEET_COLUMNS:
        raise CommandError(
            f"A sheet holds {_SHEET_ROWS - 1:,} rows of {_SHEET_COLUMNS:,} columns, and this table "
            f"has {len(values[0]):,} of {len(values):,}. Write a .csv or .parquet file."
        )
    for name, column in zip(columns, values, strict=True):
        if any(isinstance(v, str) and len(_escaped(v)) > _CELL_CHARACTERS for v in [name, *column]):
            raise CommandError(
                f"The column {cited(name)} has a cell of over {_CELL_CHARACTERS:,} characters, "
                "which a sheet cannot hold. Write a .csv or .parquet file."
            )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"
    for number, name in enumerate(columns, 1):
        letter = openpyxl.utils.get_column_letter(number)
        sheet.column_dimensions[letter].width = max(_SHEET_WIDTH, len(name) + 2)

    def cell(value: Any) -> Any:
        if not isinstance(value, str | float):
            return value
        # Left to itself, openpyxl takes "=1+1" for a formula, and rounds floats to 16 digits.
        written = openpyxl.cell.WriteOnlyCell(sheet, _escaped(str(value)))
        written.data_type = "n" if isinstance(value, float) and math.isfinite(value) else "s"
        return written

    for row in [list(columns), *zip(*values, strict=True)]:
        sheet.append(list(map(cell, row)))
    book.save(file := io.BytesIO())
    return file.getvalue()


def _sheet_values(column: np.ndarray | Column) -> list[Any]:
    """A copied column becomes numbers or dates only if no cell loses anything, as 007 would."""
    if isinstance(column, np.ndarray):
        return list(map(_scalar, column.tolist()))
    said, is_text = _said(column).tolist(), column.type in ("text", "labels")
    values = [None if not text else text if is_text else _lossless(text) for text in said]
    if any(isinstance(value, str) for value in values):
        values = [text or None for text in said]
    return np.array(values, object)[column.cells.distinct.codes].tolist()


def _lossless(text: str) -> str | float | date:
    if _PLAIN_NUMBER.fullmatch(text):
        number = float(text)
        is_exact = text in (repr(number), f"{number:.0f}") and abs(number) < 10**_SHEET_DIGITS
        return number if is_exact else text
    if re.fullmatch(r"(?:19|2\d)\d\d-\d\d-\d\d(?: \d\d:\d\d:\d\d)?", text):
        with contextlib.suppress(ValueError):
            return (datetime if ":" in text else date).fromisoformat(text)
    return text


def _escaped(text: str) -> str:
    return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
