"""CSV and its relatives: text to rows."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Iterator

from claritree_jax._cli.files import layout
from claritree_jax._cli.files.encodings import decode
from claritree_jax._cli.files.table import ReadOptions, Row, Table
from claritree_jax._cli.messages import CommandError

_DELIMITERS = ",;\t|"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_CODE_FENCE = re.compile(r"\A\s*```\w*(?=[\r\n])|(?<=[\r\n])```\s*\Z")


def read_delimited(
    data: bytes, source: str, wanted: Collection[str], options: ReadOptions
) -> Table:
    text = decode(data, source, options.encoding).rstrip("\x1a")  # DOS's end of file
    delimiter = options.delimiter
    # Both leave a blank line behind, so that row numbers still match the file.
    if "```" in text:
        text = _CODE_FENCE.sub("", text)
    if hint := _EXCEL_HINT.match(text):
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    data = text.encode()
    del text
    delimiter = delimiter or max(_DELIMITERS, key=lambda d: _fit(data, d, wanted, options))
    return layout.build_table(_rows(data, delimiter, source), source, wanted, options, delimiter)


def _fit(
    data: bytes, delimiter: str, wanted: Collection[str], options: ReadOptions
) -> tuple[int, bool, int]:
    """How well a delimiter explains the first rows. csv.Sniffer is misled by decimal commas."""
    try:
        head = layout.take_head(_rows(data, delimiter, "", strict=False), options)
    except CommandError:
        return -1, False, 0
    header = layout.find_header(head, wanted, options)
    length = layout.usual_length(head[header.position + 1 :])
    if not 0 <= header.position < len(head):
        # With no header to tell them apart, a comma beside another delimiter is a decimal mark.
        return 0, length > 1 and delimiter != ",", length
    width = len(head[header.position])
    return header.n_wanted, width == length and (width > 1 or header.n_wanted > 0), width


def _rows(data: bytes, delimiter: str, source: str, strict: bool = True) -> Iterator[Row]:
    """Strict, because a quote that is never closed would otherwise swallow the rows below it."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")
    # The csv module refuses spaces after a closing quote.
    padding = re.compile(" +$" if delimiter == " " else rf'(?<=") +(?={re.escape(delimiter)}|$)')
    trimmed = (padding.sub("", line) if '" ' in line or " \n" in line else line for line in lines)
    n_read = 0
    try:
        for row in csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=strict):
            yield row
            n_read += 1
    except csv.Error as error:
        raise CommandError(
            f"{source}, row {n_read + 1}: a quoted cell is not closed properly ({error}). "
            'Close it, and write a quote inside it as "".'
        ) from error
