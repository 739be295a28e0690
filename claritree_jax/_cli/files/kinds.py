"""Decide from its cells whether a column holds numbers, labels, dates or durations."""

from __future__ import annotations

import re
from collections import Counter
from typing import Literal

import numpy as np

from claritree_export._words import cited, listed
from claritree_jax._cli.files.cells import Cells
from claritree_jax._cli.files.date_spellings import recognize
from claritree_jax._cli.files.dates import are_times
from claritree_jax._cli.files.numerals import is_number, units_of
from claritree_jax._cli.files.table import Column, cells_of
from claritree_jax._cli.files.typed import Typed
from claritree_jax._cli.files.values import Reader, is_boolean
from claritree_jax._cli.messages import note

Kind = Literal["numbers", "labels", "dates", "durations", "opaque", "empty"]

_SAMPLE_CELLS = 2000
# More different values than this are measurements or identifiers, not a scale such as 1, 2, 3+.
_FEW = 12


def detect_kind(reader: Reader, column: Column, seek_times: bool) -> Kind:
    """With `seek_times`, what could also be a code, such as 2024-01, counts as a date."""
    if isinstance(column, Typed):
        if column.values.null_count == len(column.values) or (
            column.type == "numbers" and np.isnan(column.numbers).all()
        ):
            return "empty"
        if column.is_category and column.type != "opaque":
            return "labels"
        if column.type != "text":
            return column.type
    cells = cells_of(column)
    present = cells.take(~reader.is_missing(cells))
    if not len(present):
        is_empty = column is cells and reader.is_missing(cells, in_labels=True).all()
        return "empty" if is_empty else "labels"
    counts = Counter(present.take(present.sample(_SAMPLE_CELLS)).texts())
    if kind := _kind_of_times(column.name, counts, seek_times):
        return kind
    if isinstance(column, Typed):
        return _kind_of_strings(column.name, counts)
    return _numbers_or_labels(column.name, counts)


def _kind_of_times(name: str, counts: Counter[str], seek_times: bool) -> Kind | None:
    spellings = {cell: reading.spelling for cell in counts if (reading := recognize(cell))}
    for kind in ("dates", "durations"):
        own = [cell for cell, spelling in spellings.items() if spelling.kind == kind]
        n_certain = sum(counts[cell] for cell in own if spellings[cell].is_certain)
        if 2 * n_certain > counts.total():
            return kind
        if seek_times and len(own) == len(counts) and are_times(Cells.of(name, own), kind):
            note(
                f"Read {cited(name)} as {kind}, such as {cited(own[0])}. "
                "If they are codes, name the column in --categorical-features."
            )
            return kind
    return None


def _kind_of_strings(name: str, counts: Counter[str]) -> Kind:
    """Text stays text, unless it is plainly a column of numbers that was saved as strings."""
    numbers = [cell for cell in counts if is_number(cell)]
    if len(numbers) <= max(_FEW, len(counts) / 2) or all(map(str.isdigit, numbers)):
        return "labels"
    note(
        f"Read {cited(name)} as numbers, such as {cited(numbers[0])}, though it is saved as text. "
        "If they are codes, name the column in --categorical-features."
    )
    return "numbers"


def _numbers_or_labels(name: str, counts: Counter[str]) -> Kind:
    """Leans to "numbers", because reading those reports a bad cell, and labels would hide it."""
    if all(map(is_boolean, counts)):
        return "numbers"
    numbers = [cell for cell in counts if is_number(cell)]
    words = [cell for cell in counts if not is_number(cell)]
    n_words = sum(counts[word] for word in words)
    if len(words) > _FEW and len(units_of(words)) == 1:
        return "numbers"
    if len(numbers) <= len(words) and 2 * n_words > counts.total():
        return "labels"
    are_words_common = n_words >= max(3, counts.total() / 10)
    are_codes = all(map(str.isdigit, numbers)) and (len(numbers) <= _FEW or len(words) > _FEW)
    if are_words_common and are_codes:
        note(
            f"Read {cited(name)} as categories: beside numbers it holds "
            f"{listed(words, 3)}. If that means a missing value, name it with --missing."
        )
        return "labels"
    return "numbers"


def has_leading_zeros(cells: Cells) -> bool:
    """True for codes such as 007, which lose something as numbers."""
    data, (starts, ends) = cells.grid.array, cells.inner_spans
    is_padded = (data[starts] == ord("0")) & (data[starts + 1] != ord(".")) & (ends - starts > 1)
    return any(map(str.isdigit, cells.take(is_padded).cleaned))


def are_plain_codes(reader: Reader, column: Column) -> bool:
    """True if categories can be kept as numbers, so that 3 and 3.0 are one level."""
    if isinstance(column, Typed):
        return False
    is_plain = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.0)?").fullmatch
    return all(map(is_plain, set(column.cleaned) - reader.markers(in_labels=True)))
