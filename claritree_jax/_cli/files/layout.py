"""Rows to a table: find the header under any title, drop blank rows, and refuse ragged ones."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from claritree_jax._cli.files.numerals import is_number
from claritree_jax._cli.files.table import Cells, ReadOptions, Row, Table, clean, key
from claritree_jax._cli.messages import CommandError, counted, note

# The header is looked for in this many rows.
HEAD_ROWS = 100
# Python's strings are packed into arrays this many rows at a time, to bound memory.
_CHUNK_ROWS = 10_000
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt")


class Header(NamedTuple):
    position: int  # -1 where there is none
    n_wanted: int  # how many of the names that the command needs it holds


def find_header(head: Sequence[Row], wanted: Collection[str], options: ReadOptions) -> Header:
    """The first row with the most wanted names and, among those, the most words."""
    keys = set(map(key, wanted))

    def rank(position: int) -> tuple[int, int]:
        texts = [key(cell) for cell in head[position] if isinstance(cell, str) and cell.strip()]
        return len(keys.intersection(texts)), sum(not is_number(text) for text in texts)

    if options.header_row is not None:
        position = options.header_row - 1
    else:
        filled = [
            position
            for position, row in enumerate(head)
            if not _is_blank(row) and position + 1 not in options.skip_rows
        ]
        position = max(filled, key=rank, default=-1)
    return Header(position, rank(position)[0] if 0 <= position < len(head) else 0)


def take_head(rows: Iterator[Row], options: ReadOptions) -> list[Row]:
    return list(itertools.islice(rows, (options.header_row or 0) + HEAD_ROWS))


def usual_length(rows: Iterable[Row]) -> int:
    lengths = Counter(len(row) for row in rows if not _is_blank(row))
    return max(lengths, key=lengths.__getitem__, default=0)


def build_table(
    rows: Iterator[Row],
    source: str,
    wanted: Collection[str],
    options: ReadOptions,
    delimiter: str | None = None,
) -> Table:
    head = take_head(rows, options)
    header = find_header(head, wanted, options)
    below = head[header.position + 1 :]
    length = usual_length(below)
    names = _names(head, header, length, source, options)
    n_named = max((index + 1 for index, name in enumerate(names) if name), default=0)
    if length < max(n_named, 1):
        length = len(names)

    numbered = enumerate(itertools.chain(below, rows), start=header.position + 2)
    # In a file of one column, a blank row is how a missing value is written.
    kept = _data_rows(numbered, source, options, options.keep_blank_rows or len(names) == 1)
    row_numbers: list[int] = []
    parts: list[list[Cells]] = [[] for _ in names]
    while chunk := list(itertools.islice(kept, _CHUNK_ROWS)):
        for number, row in chunk:
            if row and (len(row) != length or (length > len(names) and any(row[len(names) :]))):
                raise _ragged(source, number, len(row), len(names))
        row_numbers += [number for number, _ in chunk]
        by_column = zip(*(row or [""] * length for _, row in chunk), strict=True)
        for column_parts, cells in zip(parts, by_column, strict=False):
            column_parts.append(Cells.of("", cells))
        last_row = chunk[-1][1]
    if not row_numbers:
        raise CommandError(f"{source} has a header but no rows of data.")
    if any(isinstance(cell, str) and key(cell).rstrip(":") in _TOTALS for cell in last_row[:2]):
        note(
            f"The last row of {source} looks like a total. "
            f"If it is one, leave it out with --skip-rows {row_numbers[-1]}."
        )
    # Each column's parts are freed as it is joined. Rows may lack the header's empty last cells.
    columns = [_joined(name, parts.pop(0)) for name in names[:length]]
    used = [column for column in columns if column.name or any(column.as_text())]
    return Table(source, used, np.array(row_numbers), delimiter)


def _names(
    head: Sequence[Row], header: Header, length: int, source: str, options: ReadOptions
) -> list[str]:
    if all(map(_is_blank, head)):
        raise CommandError(f"{source} is empty.")
    if header.position >= len(head):
        raise CommandError(f"--header-row is {header.position + 1}, but {source} ends before it.")
    if header.position < 0:
        return [f"x{index}" for index in range(length)]
    names = [clean(str(cell)) for cell in head[header.position]]
    is_guess = options.header_row is None and not header.n_wanted
    if is_guess and 2 * sum(map(is_number, names)) >= sum(map(bool, names)):
        raise CommandError(
            f"{source} seems to have no header: row {header.position + 1} holds numbers. Pass "
            "--header-row 0 to call its columns x0, x1, ..., or the number of the header's row."
        )
    if options.header_row is None and not all(map(_is_blank, head[: header.position])):
        note(f"Took row {header.position + 1} of {source} as the header; --header-row changes it.")
    return names


def _data_rows(
    numbered: Iterable[tuple[int, Row]], source: str, options: ReadOptions, keep_blank: bool
) -> Iterator[tuple[int, Row]]:
    """Yield the rows with their numbers. Blank rows after the last data are never data."""
    skipped = set(options.skip_rows)
    pending: list[int] = []
    dropped: list[int] = []
    for number, row in numbered:
        if number in skipped:
            continue
        if _is_blank(row):
            pending.append(number)
            continue
        if pending:
            if keep_blank:
                yield from ((blank, ()) for blank in pending)
            else:
                dropped += pending
            pending = []
        yield number, row
    if dropped:
        note(
            f"Skipped {counted(len(dropped), 'blank row')} in {source}, from row {dropped[0]}. "
            "To read them as rows of missing values, pass --keep-blank-rows."
        )


def _is_blank(row: Row) -> bool:
    return not any(isinstance(cell, float) or cell.strip() for cell in row)


def _joined(name: str, parts: Sequence[Cells]) -> Cells:
    text = np.concatenate([part.text for part in parts])
    return Cells(name, text, np.concatenate([part.stored for part in parts]))


def _ragged(source: str, number: int, length: int, expected: int) -> CommandError:
    if length > expected:
        fix = "Put quotes around a cell that holds the delimiter"
    else:
        fix = "Complete the row"
    found = f"has {counted(length, 'cell')}"
    contrast = "unlike the other rows" if length == expected else f"but the header has {expected}"
    return CommandError(
        f"{source}, row {number} {found}, {contrast}. {fix}, or pass --skip-rows {number}. "
        "If the whole file is misread, pass --delimiter or --header-row."
    )
