"""Merged cells. One that spans rows holds its value in each; one that spans columns is unclear."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection

from claritree_jax._cli.files import layout
from claritree_jax._cli.files.numerals import is_number
from claritree_jax._cli.files.sheets import Sheet
from claritree_jax._cli.files.table import ReadOptions, Unreadable


def unmerge(sheet: Sheet, wanted: Collection[str], options: ReadOptions) -> None:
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
    header = layout.find_header(sheet.grid(), wanted, options).position + 1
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
