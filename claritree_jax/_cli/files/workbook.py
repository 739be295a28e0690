"""xlsx workbooks: choose the sheet, undo its merges, and make a table of it."""

import io
import warnings
from collections import Counter
from typing import Any

import numpy as np
from openpyxl.reader.excel import ExcelReader
from openpyxl.xml.functions import fromstring

from claritree_export._words import cited, counted, listed
from claritree_jax._cli.files import layout
from claritree_jax._cli.files.cells import key
from claritree_jax._cli.files.numerals import is_number
from claritree_jax._cli.files.sheets import Sheet, address
from claritree_jax._cli.files.table import ReadOptions, Table, Unreadable
from claritree_jax._cli.messages import CommandError, note


def read_workbook(data: bytes, source: str, options: ReadOptions) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):  # about features that we do not read
            file = ExcelReader(io.BytesIO(data), read_only=True)
            file.read()
            title = _choose_sheet(file.wb, source, options)
            sheet = Sheet(file.wb[title], _is_calculated(file))
            _unmerge(sheet, options)
            hidden_rows, hidden_columns = sheet.hidden_rows(), sheet.hidden_columns()
    except (CommandError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise CommandError(
            f"{source} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from error
    grid = sheet.grid()
    table = layout.build_table(grid, source, options)
    columns = {each.cells.position + 1: each for each in table.columns}

    for doubt, place in sheet.doubts.items():
        note(f"{source}, from cell {address(place)}: {doubt}.")
    if len(rows := np.intersect1d(hidden_rows, table.row_numbers)):
        note(
            f"Read {counted(len(rows), 'hidden row')} of {source} too, from row {rows[0]}. "
            "To leave rows out, delete them or pass --skip-rows."
        )
    if names := [each.name for number, each in columns.items() if number in hidden_columns]:
        note(f"Read the hidden columns of {source} too: {listed(names)}.")

    header = layout.find_header(grid, options).position + 1
    read_rows = {header, *table.row_numbers.tolist()}
    for (row, number), cell in sorted(sheet.unreadable.items()):
        if row in read_rows and number in columns:
            columns[number].unreadable[row] = cell
    return table


def _is_calculated(file: ExcelReader) -> bool:
    """From the XML, since openpyxl reports fullCalcOnLoad where the file does not set it."""
    settings = fromstring(file.archive.read(file.parser.workbook_part_name)).find("{*}calcPr")
    return settings is None or (
        settings.get("fullCalcOnLoad") not in ("1", "true")
        and settings.get("calcOnSave") not in ("0", "false")
    )


def _choose_sheet(book: Any, source: str, options: ReadOptions) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if options.sheet is not None:
        for title in titles:
            if key(title) == key(options.sheet):
                return title
        raise CommandError(
            f"{source} has no sheet {cited(options.sheet)}. Its sheets are {listed(titles)}."
        )
    n_wanted = {
        title: layout.find_header(head.grid(), options).n_wanted
        for title in titles
        if (head := Sheet(book[title], True, layout.head_length(options))).cells
    }
    visible = [title for title in n_wanted if book[title].sheet_state == "visible"]
    most = max(map(n_wanted.__getitem__, visible), default=0)
    best = [title for title in visible if n_wanted[title] == most]
    if hidden := [title for title, count in n_wanted.items() if count > most]:
        note(f"The hidden sheet {cited(hidden[0])} of {source} may hold the data; see --sheet.")
    if len(best) > 1:
        raise CommandError(
            f"{source} has several sheets that could hold the data: {listed(best)}. "
            "Choose one with --sheet."
        )
    if len(visible) > 1:
        note(f"Read the sheet {cited(best[0])} of {source}; --sheet chooses another.")
    return (best or titles)[0]


def _unmerge(sheet: Sheet, options: ReadOptions) -> None:
    """A merge that spans rows holds its value in each; one that spans columns is unclear."""
    if not (merges := sheet.merges()):
        return
    cells = sheet.cells
    for merge in merges:
        first, *covered = sheet.places(merge)
        for place in covered:  # what a merge covers is not shown, even if the file keeps it
            cells.pop(place, None)
            sheet.unreadable.pop(place, None)
            if place[1] == merge.min_col:
                cells[place] = cells[first]
    # Only now, since a name that is merged down belongs to the lower row of a header too.
    header = layout.find_header(sheet.grid(), options).position + 1
    row_lengths = Counter(row for row, _ in cells)
    data_columns = {column for row, column in cells if row > header}
    for merge in (each for each in merges if each.max_row >= header):
        first, *covered = sheet.places(merge)
        shown = str(cells[first])
        below = [place for place in covered if place[1] == merge.min_col and place[0] > header]
        beside = [place for place in covered if place[1] > merge.min_col]
        cause = f"the cells {merge.coord} are merged across columns. Unmerge them, and fill in each"
        if merge.min_row <= header:
            for place in below:
                del cells[place]
            if any(column in data_columns for _, column in beside):
                sheet.unreadable[header, merge.min_col] = Unreadable(None, cause)
            continue
        for place in below:
            sheet.doubts.setdefault("merged cells are read as their value in every row", first)
            if first in sheet.unreadable:
                sheet.unreadable[place] = sheet.unreadable[first]
        # Words alone in their row are a heading or a footnote, and no value of the other columns.
        if row_lengths[merge.min_row] > 1 or is_number(shown):
            sheet.unreadable |= dict.fromkeys(beside, Unreadable(shown, cause))
