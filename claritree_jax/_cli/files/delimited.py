"""CSV and its relatives: choose the delimiter, and find the cells."""

import re

from claritree_jax._cli.files import layout
from claritree_jax._cli.files.encodings import to_utf8
from claritree_jax._cli.files.table import ReadOptions, Table
from claritree_jax._cli.files.tokens import tokenize
from claritree_jax._cli.messages import CommandError

_DELIMITERS = ",;\t|"
_EXCEL_HINT = re.compile(rb'"?sep=([^\r\n][\x80-\xbf]*)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_OPENING_FENCE = re.compile(rb"\s*```\w*(?=[\r\n])")
_CLOSING_FENCE = re.compile(rb"(?<=[\r\n])```\s*\Z")
_TAIL_BYTES = 1000
# Quoted cells may span lines, so the first rows are looked for in this many lines for each.
_LINES_PER_ROW = 10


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
