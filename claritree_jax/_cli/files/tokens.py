"""Find the cells in delimited text.

The csv module cannot say which cells were quoted, limits their length, and makes a Python string
of each, which costs several times all the rest of a prediction.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from claritree_jax._cli.files.cells import MARGIN, QUOTE, SPACE, Grid, Indices, Mask, skip_spaces

_LINE_FEED, _RETURN = b"\n\r"
# No UTF-8 text holds this byte, so it can stand in for a delimiter of several bytes.
_STAND_IN = b"\xff"
# Bytes are compared in blocks that stay in the processor's cache.
_BLOCK_BYTES = 2**18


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
    ends = _find(array, [separator, _LINE_FEED, *[_RETURN] * (b"\r" in data)])
    broken = None
    if has_quoting := b'"' in data:
        is_quoted, broken = _within_quotes(array, ends, separator)
        is_quoted[-1] = False  # an open quote ends with the file
        ends = ends[~is_quoted]
    signs = array[ends]
    starts = np.concatenate([[0], ends[:-1] + 1])
    if len(sign) > 1:
        starts[1:] += (signs[:-1] == separator) * (len(sign) - 1)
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
        starts, ends, row_ends = starts[is_cell], ends[is_cell], is_cell.cumsum()[last_cells]
    return Tokens(Grid(data, starts, ends, np.append(0, row_ends), has_quoting), broken_row)


def _find(array: NDArray[np.uint8], wanted: list[int]) -> Indices:
    return np.concatenate(
        [
            start + np.flatnonzero(_is_any(array[start : start + _BLOCK_BYTES], wanted))
            for start in range(0, len(array), _BLOCK_BYTES)
        ]
    )


def _is_any(array: NDArray[np.uint8], wanted: list[int]) -> Mask:
    found = array == wanted[0]
    for byte in wanted[1:]:
        found |= array == byte
    return found


def _within_quotes(
    array: NDArray[np.uint8], places: Indices, separator: int
) -> tuple[Mask, int | None]:
    """Which places lie in quoted cells, and where the first broken one goes wrong.

    Take the runs of adjacent quotes. One of even length changes nothing. An odd one closes a
    quoted cell, and outside one it opens one if it stands at a cell's start.
    """

    def touches_separator(beside: Indices, step: int) -> Mask:
        beside = beside if separator == SPACE else skip_spaces(array, beside, step)
        return _is_any(array[beside], [separator, _LINE_FEED, _RETURN]) | (beside < 0)

    quotes = _find(array, [QUOTE])
    is_apart = np.diff(quotes) > 1
    firsts, lasts = quotes[np.append(True, is_apart)], quotes[np.append(is_apart, True)]
    is_odd = (lasts - firsts) & 1 == 0
    may_open = touches_separator(firsts - 1, -1)
    flips = np.logical_xor.accumulate(is_odd & may_open)
    # After an odd run that cannot open a cell we are outside, so the flips count from there.
    resets = np.flatnonzero(is_odd & ~may_open)
    lengths = np.diff(resets, prepend=0, append=len(flips))
    is_inside = np.append(False, flips ^ np.append(False, flips[resets]).repeat(lengths))

    closes = ~is_inside[1:] & (is_inside[:-1] | may_open)
    is_broken = closes & ~touches_separator(lasts + 1, 1)
    is_broken[-1] |= is_inside[-1]
    broken = int(lasts[is_broken.argmax()]) if is_broken.any() else None
    return is_inside[firsts.searchsorted(places)], broken
