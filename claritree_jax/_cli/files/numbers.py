"""Columns as numbers, and the decimal mark that those of a file share."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from claritree_export._model import Floats
from claritree_export._runtime.cells import as_number
from claritree_export._words import cited, listed
from claritree_jax._cli.files.bad_cells import LEAVE_OUT, refuse_total, unparsed
from claritree_jax._cli.files.cells import BLOCK_CELLS, Cells, Grid, Indices, Mask, cut
from claritree_jax._cli.files.numerals import MARKS, is_boolean, is_number, parse, units_of
from claritree_jax._cli.files.table import Column, Table
from claritree_jax._cli.messages import CommandError, note

_VOTES_PER_COLUMN = 200
# More different bad cells than this are not markers of a missing value.
_FEW_MARKERS = 3


def read_numbers(
    table: Table, columns: Sequence[Column], features: Sequence[Column] = ()
) -> dict[Column, Floats]:
    """Read all numeric columns at once, since they share a decimal mark.

    `features` are those that the user could leave out or call categories instead.
    """
    written = [column for column in columns if column.type != "numbers"]
    mark = table.options.decimal or _decimal_mark(table, written)
    found = {}
    for column in columns:
        if column.type == "numbers":
            values, is_bad = column.numbers, np.isinf(column.numbers)
        else:
            values, is_bad = _parsed(table, column, mark)
        if is_bad.any():
            raise _not_numbers(table, column, np.flatnonzero(is_bad), mark, column in features)
        for marker in table.options.missing:
            if numeral := parse(marker, "."):  # -999 also stands for -999.0
                values = np.where(values == numeral.value, np.nan, values)
        found[column] = values
    return found


def _parsed(table: Table, column: Column, mark: str) -> tuple[Floats, Mask]:
    """The values, and which cells are bad."""
    cells, is_missing = column.cells, table.is_missing(column)
    values = cells.stored()
    is_plain = _fill_plain(values, cells, ~is_missing & np.isnan(values), mark)
    rows = np.flatnonzero(np.isnan(values) & ~is_missing)
    others = cells.take(rows)
    numerals = [parse(text, mark) for text in others.cleaned]
    if not is_plain.any() and all(map(is_boolean, others.cleaned)):
        numbers = list(map(as_number, others.cleaned))
    else:
        numbers = [numeral.value if numeral else np.nan for numeral in numerals]
    values[rows] = np.array(numbers, np.float64)[others.distinct.codes]
    firsts = rows[others.distinct.firsts()]
    units = {each.unit: row for each, row in zip(numerals, firsts, strict=True) if each}
    _check_units(table, column, units | ({"": is_plain.argmax()} if is_plain.any() else {}))
    values[is_missing] = np.nan
    return values, ~np.isfinite(values) & ~is_missing


def _fill_plain(values: Floats, cells: Cells, among: Mask, mark: str) -> Mask:
    """Read the cells that need no more than `float`, as usually all do, and say which they are."""
    grid = cells.grid if mark == "." else cells.grid.with_decimal_points
    is_plain = among & cells.end_in_digits
    starts, ends = cells.inner_spans
    for start in range(0, len(cells), BLOCK_CELLS):
        rows = start + np.flatnonzero(is_plain[start : start + BLOCK_CELLS])
        try:
            values[rows] = _floats(grid, starts[rows], ends[rows])
        except ValueError:
            is_plain[rows] = False
    return is_plain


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


def _check_units(table: Table, column: Column, units: dict[str, Any]) -> None:
    """`units` gives a row for each."""
    if len(units.keys() - {""}) > 1 or {"", "%"} <= units.keys():
        first, second = sorted(units.values())[-2:]
        refuse_total(table, column, second)
        raise CommandError(
            f"{table.cite(column, first)} is not in the unit of {cited(column.cells.text(second))} "
            f"in row {table.row_numbers[second]}. Write the whole column in one unit."
        )
    if "%" in units:
        note(f"Read the percentages in {cited(column.name)} as fractions: 15% is 0.15.")


def _not_numbers(
    table: Table, column: Column, bad: Indices, mark: str, is_feature: bool
) -> CommandError:
    cell, spellings = column.cells.text(bad[0]), column.cells.take(bad).cleaned
    problem = "is not a finite number" if np.isinf(as_number(cell) or 0) else "is not a number"
    fixes = ["Correct it"]
    if is_number(cell) and not parse(cell, mark):
        problem = f"does not fit the file's decimal mark, {mark!r}"
        fixes.append("set the mark with --decimal")
    elif units := sorted(units_of(spellings)):
        fixes = [f"Write the numbers without {listed(units, 3)}, all in one unit"]
    elif len(spellings) <= _FEW_MARKERS and len(bad) < len(column.cells):
        fixes.append(f"pass --missing={cited(cell)} if it means a missing value")
    elif len(bad) > 1:
        fixes = ["Check that it is the right column, and write it as numbers"]
    if is_feature:
        fixes.append(LEAVE_OUT)
    if len(fixes) > 1:
        fixes[-1] = "or " + fixes[-1]
    return unparsed(table, column, bad, problem, ", ".join(fixes))


def _decimal_mark(table: Table, columns: Sequence[Column]) -> str:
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
    cell = column.cells.text(index)
    doubt = f"{table.cite(column, index)} can be read in two ways"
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
    columns: Sequence[Column], thorough: bool
) -> tuple[Counter[str], dict[str, tuple[Column, int]]]:
    """The votes for each mark, and the first cell with it that could be read either way."""
    votes: Counter[str] = Counter()
    doubtful: dict[str, tuple[Column, int]] = {}
    for column in columns:
        cells = column.cells
        rows = cells.holding(MARKS) if thorough else cells.sample(_VOTES_PER_COLUMN)
        cells = cells.take(rows := rows[np.isnan(cells.take(rows).stored())])
        for text, row in zip(cells.cleaned, rows[cells.distinct.firsts()].tolist(), strict=True):
            held = [mark for mark in MARKS if mark in text]
            readable = [mark for mark in MARKS if held and parse(text, mark)]
            if len(readable) == 1:
                votes[readable[0]] += 1
            elif readable:
                doubtful.setdefault(held[0], (column, row))
    return votes, doubtful
