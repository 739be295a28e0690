"""A grid to a table: find the header under any title, drop blank rows, and refuse ragged ones."""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np

from claritree_export._words import counted
from claritree_jax._cli.files.cells import Cells, Grid, Indices, key
from claritree_jax._cli.files.numerals import is_number
from claritree_jax._cli.files.table import Column, ReadOptions, Table
from claritree_jax._cli.messages import CommandError, note

# The header is looked for in this many rows.
_HEAD_ROWS = 100


class Header(NamedTuple):
    position: int  # -1 where there is none
    n_wanted: int  # how many of the names that the command needs it holds
    usual_length: int  # of the rows below
    first_filled: int | None  # the first row that is not blank


def head_length(options: ReadOptions) -> int:
    return (options.header_row or 0) + _HEAD_ROWS


def find_header(grid: Grid, options: ReadOptions) -> Header:
    """The first row with the most wanted names and, among those, the most words."""
    head = np.arange(min(head_length(options), len(grid.lengths)))
    filled = head[~grid.blank_from(0, head)].tolist()
    if options.header_row is None:
        rows, default = [row for row in filled if row + 1 not in options.skip_rows], -1
    else:
        default = options.header_row - 1
        rows = [default] if default in filled else []
    texts = {row: [key(cell) for cell in grid.row(row) if cell] for row in rows}
    keys = set(map(key, options.wanted))

    def merit(row: int) -> tuple[int, int]:
        return len(keys.intersection(texts[row])), sum(not is_number(t) for t in texts[row])

    position = max(rows, key=merit, default=default)
    lengths = Counter(grid.lengths[[row for row in filled if row > position]].tolist())
    usual_length = max(lengths, key=lengths.__getitem__, default=0)
    n_wanted = merit(position)[0] if rows else 0
    return Header(position, n_wanted, usual_length, min(filled, default=None))


def build_table(
    grid: Grid, source: str, options: ReadOptions, delimiter: str | None = None
) -> Table:
    header = find_header(grid, options)
    names = _names(grid, header, source, options)
    n_named = max((index + 1 for index, name in enumerate(names) if name), default=0)
    length = header.usual_length if header.usual_length >= max(n_named, 1) else len(names)

    rows = np.arange(header.position + 1, len(grid.lengths))
    rows = rows[~np.isin(rows + 1, options.skip_rows)]
    if len(rows) and (index_names := _index_names(grid, header, names, rows[0])):
        names, rows = [*index_names, *names[len(index_names) :]], rows[1:]
    is_blank = grid.blank_from(0, rows)
    filled = rows[~is_blank]
    if not len(filled):
        raise CommandError(f"{source} has a header but no rows of data.")
    _refuse_ragged_rows(grid, filled, length, len(names), source)
    is_kept = rows <= filled[-1]  # blank rows after the last data are never data
    skipped = rows[is_kept & is_blank]
    # In a file of one column, a blank row is how a missing value is written.
    if len(skipped) and not options.keep_blank_rows and len(names) > 1:
        is_kept = ~is_blank
        note(
            f"Skipped {counted(len(skipped), 'blank row')} in {source}, from row {skipped[0] + 1}. "
            "To read them as rows of missing values, pass --keep-blank-rows."
        )
    firsts = np.where(is_blank, -1, grid.row_starts[rows])[is_kept]
    # Rows may lack the header's empty last cells.
    columns = [Column(name, Cells(grid, firsts, at)) for at, name in enumerate(names[:length])]
    used = [column for column in columns if column.name or not column.cells.are_blank().all()]
    return Table(source, options, used, rows[is_kept] + 1, delimiter)


def _names(grid: Grid, header: Header, source: str, options: ReadOptions) -> list[str]:
    if header.first_filled is None:
        raise CommandError(f"{source} is empty.")
    if header.position >= len(grid.lengths):
        raise CommandError(f"--header-row is {header.position + 1}, but {source} ends before it.")
    if header.position < 0:
        return [f"x{index}" for index in range(header.usual_length)]
    names = grid.row(header.position)
    is_guess = options.header_row is None and not header.n_wanted
    if is_guess and 2 * sum(map(is_number, names)) >= sum(map(bool, names)):
        raise CommandError(
            f"{source} seems to have no header: row {header.position + 1} holds numbers. Pass "
            "--header-row 0 to call its columns x0, x1, ..., or the number of the header's row."
        )
    if options.header_row is None and header.first_filled < header.position:
        note(f"Took row {header.position + 1} of {source} as the header; --header-row changes it.")
    return names


def _index_names(grid: Grid, header: Header, names: list[str], row: int) -> list[str]:
    """Under a header of several levels, pandas names the index in a row of its own."""
    if header.position < 1:
        return []
    above, below = grid.row(header.position - 1), grid.row(row)
    found = list(itertools.takewhile(bool, below))
    width = len(found)
    is_alone = not any(below[width:]) and not any(map(is_number, found))
    return found if is_alone and any(above) and not any(above[:width] + names[:width]) else []


def _refuse_ragged_rows(grid: Grid, rows: Indices, usual: int, n_names: int, source: str) -> None:
    is_ragged = (grid.lengths[rows] != usual) | ~grid.blank_from(n_names, rows)
    if not is_ragged.any():
        return
    row = rows[is_ragged.argmax()]
    length = int(grid.lengths[row])
    if length > n_names:
        fix = "Put quotes around a cell that holds the delimiter"
    else:
        fix = "Complete the row"
    contrast = "unlike the other rows" if length == n_names else f"but the header has {n_names}"
    raise CommandError(
        f"{source}, row {row + 1} has {counted(length, 'cell')}, {contrast}. {fix}, or pass "
        f"--skip-rows {row + 1}. If the whole file is misread, pass --delimiter or --header-row."
    )
