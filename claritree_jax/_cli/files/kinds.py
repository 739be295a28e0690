"""Decide from its cells whether a column holds numbers, labels or dates."""

from __future__ import annotations

import re
from collections import Counter
from typing import Literal

import numpy as np

from claritree_jax._cli.files.numerals import is_number
from claritree_jax._cli.files.table import Cells
from claritree_jax._cli.files.values import BOOLEANS, Reader
from claritree_jax._cli.messages import listed, note, quoted

Kind = Literal["numbers", "labels", "dates", "empty"]

_SAMPLE_CELLS = 2000
# More different values than this are measurements or identifiers, not a scale such as 1, 2, 3+.
_FEW = 12
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m|z|utc|[-+]\d\d:?\d\d)?"
_DATE = re.compile(
    rf"(?:\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/])\d\d?\2(?:\d\d){{1,2}}|\d\d?\.\d\d?\.\d{{4}}"
    rf"|\d\d\.\d\d\.\d\d|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})"
    rf"(?:[T ]{_TIME})?|{_TIME}",
    re.IGNORECASE,
)
_MEASUREMENT = re.compile(r"[-+]?\d[\d.,]* ?[^\d\s]{1,8}|[A-Z]{3} [-+]?\d[\d.,]*")


def detect_kind(reader: Reader, column: Cells) -> Kind:
    """Leans to "numbers", because reading those reports a bad cell, and labels would hide it."""
    present = np.flatnonzero(~reader.is_missing(column, in_numbers=True))
    if not len(present):
        return "empty" if reader.is_missing(column, in_numbers=False).all() else "labels"
    if column.is_declared_text:
        return "labels"
    sample = present[:: -(-len(present) // _SAMPLE_CELLS)]
    cells = Counter(Cells("", column.text[sample], column.stored[sample]).as_text().tolist())
    if 2 * sum(count for cell, count in cells.items() if _DATE.fullmatch(cell)) > len(sample):
        return "dates"
    if all(cell.lower() in BOOLEANS for cell in cells):
        return "numbers"
    numbers = [cell for cell in cells if is_number(cell)]
    words = [cell for cell in cells if not is_number(cell)]
    n_words = sum(cells[word] for word in words)
    if len(words) > _FEW and all(map(_MEASUREMENT.fullmatch, words)):
        units = {re.sub(r"[-+\d., ]", "", word) for word in words}
        if len(units) == 1:
            return "numbers"
    if len(numbers) <= len(words) and 2 * n_words > len(sample):
        return "labels"
    are_words_common = n_words >= max(3, len(sample) / 10)
    are_codes = all(map(str.isdigit, numbers)) and (len(numbers) <= _FEW or len(words) > _FEW)
    if are_words_common and are_codes:
        note(
            f"Read {quoted(column.name)} as categories: beside numbers it holds "
            f"{listed(words, 3)}. If that means a missing value, name it with --missing."
        )
        return "labels"
    return "numbers"


def has_leading_zeros(column: Cells) -> bool:
    """True for codes such as 007, which lose something as numbers."""
    padded = np.strings.startswith(column.text, "0") & (np.strings.str_len(column.text) > 1)
    return bool(np.strings.isdigit(column.text[padded]).any())


def are_plain_codes(reader: Reader, column: Cells) -> bool:
    """True if categories can be kept as numbers, so that 3 and 3.0 are one level."""
    cells = set(column.as_text()[~reader.is_missing(column, in_numbers=False)].tolist())
    is_plain = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.0)?").fullmatch
    return not column.is_declared_text and all(map(is_plain, cells))
