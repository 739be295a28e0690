"""Find the cells in delimited text.

The csv module cannot say which cells were quoted, limits their length, and makes a Python string
of each, which costs several times all the rest of a prediction.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from claritree_jax._cli.files.cells import MARGIN, QUOTE, SPACE, Grid, Indices, Mask, skip_spaces

_LINE_FEED, _RETURN = b"\n\r"
# No UTF-8 text holds this byte, so it can stand in for a delimiter of several bytes.
_STAND_IN = b"\xff"
# Bytes are taken in blocks that stay in the processor's cache, and that end with a line.
_BLOCK_BYTES = 2**18
_LINE_END = re.compile(rb"[\r\n]")


class Tokens(NamedTuple):
    grid: Grid
    # The first row, from 1, with a quoted cell that never closes or has text after its quote.
    broken_row: int | None


def tokenize(text: bytes, delimiter: str) -> Tokens:
    """A quote opens a cell only at its start, after any spaces. Elsewhere it is a character."""
    data = b"".join([text, b"" if text.endswith((b"\n", b"\r")) else b"\n", MARGIN])
    sign = delimiter.encode()
    marked = data if len(sign) == 1 else data.replace(sign, _STAND_IN.ljust(len(sign)))
    separator = ord(sign if len(sign) == 1 else _STAND_IN)
    array = np.frombuffer(marked, np.uint8)
    ends, broken = _find_ends(marked, separator)
    signs, starts = array[ends], np.zeros_like(ends)
    np.add(ends[:-1], 1, out=starts[1:])
    if len(sign) > 1:
        starts[1:] += (signs[:-1] == separator) * np.int8(len(sign) - 1)
    ends_row = signs != separator
    is_cell = None
    if b"\r" in data:  # nothing lies between the halves of "\r\n"
        is_cell = ~((signs == _LINE_FEED) & (starts == ends) & (np.roll(signs, 1) == _RETURN))
        is_cell[0] = True
        ends_row &= is_cell
    if separator == SPACE:  # a run of spaces is one delimiter
        is_cell = starts < ends
    last_cells = np.flatnonzero(ends_row)
    broken_row = None if broken is None else int(ends[last_cells].searchsorted(broken)) + 1
    row_ends = last_cells + 1
    if is_cell is not None:
        starts, ends = starts[is_cell], ends[is_cell]
        row_ends -= np.flatnonzero(~is_cell).searchsorted(row_ends)
    return Tokens(Grid(data, starts, ends, np.append(0, row_ends), b'"' in data), broken_row)


def _find_ends(data: bytes, separator: int) -> tuple[Indices, int | None]:
    """The separators and line ends outside quotes, and where the first broken cell goes wrong."""
    array, size = np.frombuffer(data, np.uint8), len(data) - len(MARGIN)
    # Fresh memory costs more than any step here, so positions are as narrow as they can be.
    dtype = np.int32 if len(data) <= np.iinfo(np.int32).max else np.int64
    parts, start, is_inside, broken = [], 0, False, None
    while start < size:
        line_end = _LINE_END.search(data, start + _BLOCK_BYTES)
        block = array[start : line_end.end() if line_end else size]
        ends = start + np.flatnonzero(_is_any(block, [separator, _LINE_FEED, _RETURN]))
        quotes = start + np.flatnonzero(block == QUOTE)
        if len(quotes):
            runs = _runs_of_quotes(array, quotes, separator, is_inside)
            ends, is_inside = (
                ends[~runs.is_inside[runs.firsts.searchsorted(ends)]],
                runs.is_inside[-1],
            )
            broken = runs.broken if broken is None else broken
        elif is_inside:
            ends = ends[:0]
        parts.append(ends.astype(dtype))
        start += len(block)
    if is_inside:  # an open quote ends with the file
        parts.append(np.array([size - 1], dtype))
        broken = size - 1 if broken is None else broken
    return np.concatenate(parts), broken


def _is_any(array: NDArray[np.uint8], wanted: list[int]) -> Mask:
    found = array == wanted[0]
    for byte in wanted[1:]:
        found |= array == byte
    return found


class _Runs(NamedTuple):
    firsts: Indices
    is_inside: Mask  # of a quoted cell, before each run and after the last
    broken: int | None  # the first closing quote that is followed by text


def _runs_of_quotes(
    array: NDArray[np.uint8], quotes: Indices, separator: int, begins_inside: bool
) -> _Runs:
    """Follow the runs of adjacent quotes.

    One of even length changes nothing. An odd one closes a quoted cell, and outside one it opens
    one if it stands at a cell's start.
    """

    def touches_separator(beside: Indices, step: int) -> Mask:
        beside = beside if separator == SPACE else skip_spaces(array, beside, step)
        return _is_any(array[beside], [separator, _LINE_FEED, _RETURN]) | (beside < 0)

    is_apart = np.diff(quotes) > 1
    firsts, lasts = quotes[np.append(True, is_apart)], quotes[np.append(is_apart, True)]
    is_odd = (lasts - firsts) & 1 == 0
    may_open = touches_separator(firsts - 1, -1)
    flips = np.logical_xor.accumulate(is_odd & may_open)
    # After an odd run that cannot open a cell we are outside, so the flips count from there.
    resets = np.flatnonzero(is_odd & ~may_open)
    lengths = np.diff(resets, prepend=0, append=len(flips))
    origins = np.append(begins_inside, flips[resets]).repeat(lengths)
    is_inside = np.append(begins_inside, flips ^ origins)
    closing = lasts[~is_inside[1:] & (is_inside[:-1] | may_open)]
    broken = closing[~touches_separator(closing + 1, 1)]
    return _Runs(firsts, is_inside, int(broken[0]) if len(broken) else None)
