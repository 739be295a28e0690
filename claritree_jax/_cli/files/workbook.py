"""xlsx workbooks: choose the sheet, and read its rows."""

from __future__ import annotations

import io
import itertools
import warnings
from collections.abc import Collection, Iterator
from datetime import datetime
from typing import Any

from claritree_export._extras import import_extra
from claritree_export._words import cited, listed
from claritree_jax._cli.files import layout
from claritree_jax._cli.files.cells import Grid, key
from claritree_jax._cli.files.table import ReadOptions, Table
from claritree_jax._cli.messages import CommandError, note

Cell = str | float
Row = list[Cell]


def read_workbook(data: bytes, source: str, wanted: Collection[str], options: ReadOptions) -> Table:
    openpyxl = import_extra("openpyxl", "cli", "Reading an xlsx file")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            title = _choose_sheet(formulas, source, wanted, options)
            rows = list(_rows(formulas[title]))
            if any(_is_formula(cell) for row in rows for cell in row):
                rows = list(_computed_rows(values[title], rows, source))
    except (CommandError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise CommandError(
            f"{source} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from error
    width = max(map(len, rows), default=0)
    grid = Grid.of([[*row, *[""] * (width - len(row))] for row in rows])
    return layout.build_table(grid, source, wanted, options)


def _choose_sheet(book: Any, source: str, wanted: Collection[str], options: ReadOptions) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if options.sheet is not None:
        for title in titles:
            if key(title) == key(options.sheet):
                return title
        raise CommandError(
            f"{source} has no sheet {cited(options.sheet)}. Its sheets are {listed(titles)}."
        )
    n_wanted = {
        sheet.title: layout.find_header(Grid.of(head), wanted, options).n_wanted
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
        and any(head := list(itertools.islice(_rows(sheet), layout.head_length(options))))
    }
    best = [title for title, count in n_wanted.items() if count == max(n_wanted.values())]
    if len(best) > 1:
        raise CommandError(
            f"{source} has several sheets that could hold the data: {listed(best)}. "
            "Choose one with --sheet."
        )
    if len(n_wanted) > 1:
        note(f"Read the sheet {cited(best[0])} of {source}; --sheet chooses another.")
    return (best or titles)[0]


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers declare a size that cuts the data short
    for values in sheet.iter_rows(values_only=True):
        row = list(map(_cell, values))
        while row and row[-1] == "":  # formatting alone can reach the sheet's last column
            row.pop()
        yield row


def _computed_rows(sheet: Any, formula_rows: list[Row], source: str) -> Iterator[Row]:
    """The results that the spreadsheet saved. A script that writes formulas saves none."""
    sheet.reset_dimensions()
    for number, (cells, formulas) in enumerate(zip(sheet.rows, formula_rows, strict=True), 1):
        for cell, formula in zip(cells, formulas, strict=False):
            if _is_formula(formula) and cell.value is None and cell.data_type == "n":
                raise CommandError(
                    f"{source}, row {number}: the formula {cited(str(formula))} has no saved "
                    "result. Open the file in a spreadsheet and save it again."
                )
        yield [_cell(cell.value) for cell in cells[: len(formulas)]]


def _cell(value: Any) -> Cell:
    if isinstance(value, float):
        return value
    if hasattr(value, "ref"):  # an array formula or a data table
        return getattr(value, "text", None) or "="
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)


def _is_formula(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.startswith("=")
