"""CSV and its relatives: choose the delimiter, and find the cells.

The csv module cannot say which cells were quoted, limits their length, and makes a Python string
of each, which costs several times all the rest of a prediction.
"""

import re

import numpy as np
from numpy.typing import NDArray

from claritree_jax._cli.files import layout
from claritree_jax._cli.files.cells import MARGIN, QUOTE, SPACE, Grid, Indices, Mask, skip_spaces
from claritree_jax._cli.files.encodings import to_utf8
from claritree_jax._cli.files.table import ReadOptions, Table
from claritree_jax._cli.messages import CommandError

_DELIMITERS = ",;\t|"
_EXCEL_HINT = re.compile(rb'"?sep=([^\r\n][\x80-\xbf]*)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_OPENING_FENCE = re.compile(rb"\s*```\w*(?=[\r\n])")
_CLOSING_FENCE = re.compile(rb"(?<=[\r\n])```\s*\Z")
_TAIL_BYTES = 1000
# Quoted cells may span lines, so the first rows are looked for in this many lines for each.
_LINES_PER_ROW = 10
_LINE_FEED, _RETURN = b"\n\r"
# No UTF-8 text holds this byte, so it can stand in for a delimiter of several bytes.
_STAND_IN = b"\xff"
# Bytes are taken in blocks that stay in the processor's cache, and that end with a line.
_BLOCK_BYTES = 2**18
_LINE_END = re.compile(rb"[\r\n]")


def read_delimited(data: bytes, source: str, options: ReadOptions) -> Table:
    data = to_utf8(data, source, options.encoding).rstrip(b"\x1a")  # DOS's end of file
    delimiter = options.delimiter
    # Both leave a blank line behind, so that row numbers still match the file.
    if fence := _OPENING_FENCE.match(data):
        data = data[fence.end() :]
    if fence := _CLOSING_FENCE.search(data, max(0, len(data) - _TAIL_BYTES)):
        data = data[: fence.start()]
    if hint := _EXCEL_HINT.match(data):
        data, delimiter = data[hint.end() :], delimiter or hint[1].decode()
    if not delimiter:
        n_lines = _LINES_PER_ROW * layout.head_length(options)
        head = re.match(rb"(?:[^\r\n]*+(?:\r\n?|\n|\Z)){0,%d}" % n_lines, data)
        assert head
        delimiter = max(_DELIMITERS, key=lambda each: _fit(head[0], each, options))
    grid, broken_row = tokenize(data, delimiter)
    if broken_row:
        raise CommandError(
            f"{source}, row {broken_row}: a quoted cell is not closed properly. "
            'Close it, and write a quote inside it as "".'
        )
    return layout.build_table(grid, source, options, delimiter)


def _fit(head: bytes, delimiter: str, options: ReadOptions) -> tuple[int, bool, int]:
    """How well a delimiter explains the first rows. csv.Sniffer is misled by decimal commas."""
    grid, _ = tokenize(head, delimiter)
    position, n_wanted, length, _ = layout.find_header(grid, options)
    if not 0 <= position < len(grid.lengths):
        # With no header to tell them apart, a comma beside another delimiter is a decimal mark.
        return 0, length > 1 and delimiter != ",", length
    width = int(grid.lengths[position])
    return n_wanted, width == length and (width > 1 or n_wanted > 0), width


def tokenize(text: bytes, delimiter: str) -> tuple[Grid, int | None]:
    """A quote opens a cell only at its start, after any spaces. Elsewhere it is a character.

    Also gives the first row, from 1, whose quoted cell never closes or has text after its quote.
    """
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
    return Grid(data, starts, ends, np.append(0, row_ends), b'"' in data), broken_row


def _find_ends(data: bytes, separator: int) -> tuple[Indices, int | None]:
    """The separators and line ends outside quotes, and where the first broken cell goes wrong."""
    array, size = np.frombuffer(data, np.uint8), len(data) - len(MARGIN)
    # Fresh memory costs more than any step here, so positions are as narrow as they can be.
    dtype = np.int32 if len(data) <= np.iinfo(np.int32).max else np.int64
    parts, start, is_inside, broken = [], 0, False, None
    while start < size:
        line_end = _LINE_END.search(data, start + _BLOCK_BYTES)
        block = array[start : line_end.end() if line_end else size]
        ends: Indices = start + np.flatnonzero(_ends_cell(block, separator))
        quotes = start + np.flatnonzero(block == QUOTE)
        if len(quotes):
            ends, is_inside, found = _follow_quotes(array, ends, quotes, separator, is_inside)
            broken = found if broken is None else broken
        elif is_inside:
            ends = ends[:0]
        parts.append(ends.astype(dtype))
        start += len(block)
    if is_inside:  # an open quote ends with the file
        parts.append(np.array([size - 1], dtype))
        broken = size - 1 if broken is None else broken
    return np.concatenate(parts), broken


def _ends_cell(array: NDArray[np.uint8], separator: int) -> Mask:
    return (array == separator) | (array == _LINE_FEED) | (array == _RETURN)


def _follow_quotes(
    array: NDArray[np.uint8], ends: Indices, quotes: Indices, separator: int, begins_inside: bool
) -> tuple[Indices, bool, int | None]:
    """The `ends` outside quotes, whether one stays open, and the first closing one before text.

    A run of adjacent quotes changes nothing if its length is even. An odd one closes a quoted
    cell, and outside one it opens one if it stands at a cell's start.
    """

    def touches_separator(beside: Indices, step: int) -> Mask:
        beside = beside if separator == SPACE else skip_spaces(array, beside, step)
        return _ends_cell(array[beside], separator) | (beside < 0)

    is_apart = np.diff(quotes) > 1
    firsts, lasts = quotes[np.append(True, is_apart)], quotes[np.append(is_apart, True)]
    is_odd = (lasts - firsts) & 1 == 0
    may_open = touches_separator(firsts - 1, -1)
    flips = np.logical_xor.accumulate(is_odd & may_open)
    # After an odd run that cannot open a cell we are outside, so the flips count from there.
    resets = np.flatnonzero(is_odd & ~may_open)
    lengths = np.diff(resets, prepend=0, append=len(flips))
    origins = np.append(begins_inside, flips[resets]).repeat(lengths)
    is_inside = np.append(begins_inside, flips ^ origins)  # before each run, and after the last
    closing = lasts[~is_inside[1:] & (is_inside[:-1] | may_open)]
    broken = closing[~touches_separator(closing + 1, 1)]
    outside = ends[~is_inside[firsts.searchsorted(ends)]]
    return outside, is_inside[-1], int(broken[0]) if len(broken) else None
