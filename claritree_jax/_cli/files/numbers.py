"""A column of text to numbers, and the decimal mark that a file's columns share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from claritree_export._model import Floats
from claritree_export._words import cited
from claritree_jax._cli.files.cells import BLOCK_CELLS, Cells, Grid, Indices, Mask, cut
from claritree_jax._cli.files.numerals import MARKS, parse
from claritree_jax._cli.files.table import Table
from claritree_jax._cli.messages import CommandError, note

_VOTES_PER_COLUMN = 200


def plain_numbers(cells: Cells, among: Mask, mark: str) -> tuple[Mask, Floats]:
    """Which cells need no more than `float`, as usually all do, and every such cell's value."""
    grid = cells.grid if mark == "." else cells.grid.with_decimal_points
    is_plain = among & cells.end_in_digits
    starts, ends = cells.inner_spans
    values = np.empty(len(cells))
    for start in range(0, len(cells), BLOCK_CELLS):
        rows = start + np.flatnonzero(is_plain[start : start + BLOCK_CELLS])
        try:
            values[rows] = _floats(grid, starts[rows], ends[rows])
        except ValueError:
            is_plain[rows] = False
    return is_plain, values


def _floats(grid: Grid, starts: Indices, ends: Indices) -> Floats:
    """Correctly rounded, with or without pyarrow, which is several times as fast as `float`."""
    if not len(starts):
        return np.empty(0)
    try:
        import pyarrow as arrow
    except ImportError:
        cells = cut(grid, starts, ends)
        if b"_" in b"".join(cells):
            raise ValueError("float takes 1_000 for a number") from None
        return np.fromiter(map(float, cells), np.float64, len(cells))
    # The file's own bytes as an array of strings, in which all between our cells is null.
    offsets = np.column_stack([starts, ends]).astype(np.int64, copy=False).ravel()
    length = len(offsets) - 1
    is_valid = np.full(length // 8 + 1, 0b01010101, np.uint8)
    buffers = list(map(arrow.py_buffer, (is_valid, offsets, grid.data)))
    floats = arrow.Array.from_buffers(arrow.large_string(), length, buffers).cast(arrow.float64())
    # to_numpy would import pandas.
    return np.frombuffer(floats.buffers()[1], np.float64, length)[::2]


def decimal_mark(table: Table, columns: Sequence[Cells]) -> str:
    """The mark of the numbers that can be read in only one way."""
    votes, doubtful = _vote(columns, thorough=False)
    if not votes:
        votes, doubtful = _vote(columns, thorough=True)
    if votes or not doubtful:
        mark = max(MARKS, key=votes.__getitem__)
        if mark == "," and ("." in doubtful or table.delimiter == ","):
            note(
                f"Read {table.source} with decimal commas: 1,5 is 1.5 and 1.234 is 1234. "
                "If that is wrong, pass --decimal point."
            )
        return mark
    column, index = doubtful.get(",") or doubtful["."]
    cell = column.text(index)
    doubt = f"{table.place(column, index)}: {cited(cell)} can be read in two ways"
    # Semicolons are the sign of a country where a point separates thousands.
    if "," in doubtful or table.delimiter == ";":
        as_point, as_comma = (f"{(parse(cell, mark) or [0])[0]:g}" for mark in MARKS)
        raise CommandError(
            f"{doubt}. Pass --decimal point if it is {as_point}, "
            f"or --decimal comma if it is {as_comma}."
        )
    if table.delimiter != ",":
        note(f"{doubt}. If its point separates thousands, pass --decimal comma.")
    return "."


def _vote(
    columns: Sequence[Cells], thorough: bool
) -> tuple[Counter[str], dict[str, tuple[Cells, int]]]:
    """The votes for each mark, and the first cell with it that could be read either way."""
    votes: Counter[str] = Counter()
    doubtful: dict[str, tuple[Cells, int]] = {}
    for column in columns:
        rows = column.holding(MARKS) if thorough else column.sample(_VOTES_PER_COLUMN)
        cells = column.take(rows := rows[np.isnan(column.take(rows).stored())])
        texts, firsts = cells.cleaned, np.unique(cells.distinct.codes, return_index=True)[1]
        for text, row in zip(texts, rows[firsts].tolist(), strict=True):
            held = [mark for mark in MARKS if mark in text]
            readable = [mark for mark in MARKS if held and parse(text, mark)]
            if len(readable) == 1:
                votes[readable[0]] += 1
            elif readable:
                doubtful.setdefault(held[0], (column, row))
    return votes, doubtful
