"""Decide from its cells whether a column holds numbers, labels, dates or durations."""

import re
from collections import Counter
from typing import Literal

import numpy as np

from claritree_export._words import cited, listed
from claritree_jax._cli.files.cells import Cells
from claritree_jax._cli.files.date_spellings import recognize
from claritree_jax._cli.files.dates import are_times
from claritree_jax._cli.files.numerals import is_boolean, is_number, units_of
from claritree_jax._cli.files.table import Column, Table
from claritree_jax._cli.messages import note

Kind = Literal["numbers", "labels", "dates", "durations", "opaque", "empty"]

IF_CODES = "If they are codes, name the column in --categorical-features."
# More different values than this are measurements or identifiers, not a scale such as 1, 2, 3+.
_FEW = 12


def detect_kind(table: Table, column: Column, seek_times: bool) -> Kind:
    """With `seek_times`, what could also be a code, such as 2024-01, counts as a date."""
    if column.type != "untyped":
        if column.values.null_count == len(column.values) or (
            column.type == "numbers" and np.isnan(column.numbers).all()
        ):
            return "empty"
        if column.is_category and column.type != "opaque":
            return "labels"
        if column.type != "text":
            return column.type
    if not (counts := Counter(table.sample(column).texts())):
        is_empty = not column.is_typed and table.is_missing(column, in_labels=True).all()
        return "empty" if is_empty else "labels"
    if kind := _kind_of_times(column.name, counts, seek_times):
        return kind
    if column.is_typed:
        return _kind_of_strings(column.name, counts)
    return _numbers_or_labels(column.name, counts)


def _kind_of_times(name: str, counts: Counter[str], seek_times: bool) -> Kind | None:
    readings = {cell: reading for cell in counts if (reading := recognize(cell))}
    for kind in ("dates", "durations"):
        own = [cell for cell, reading in readings.items() if reading.kind == kind]
        n_certain = sum(counts[cell] for cell in own if readings[cell].is_certain)
        if 2 * n_certain > counts.total():
            return kind
        if seek_times and len(own) == len(counts) and are_times(Cells.of(own), kind):
            note(f"Read {cited(name)} as {kind}, such as {cited(own[0])}. {IF_CODES}")
            return kind
    return None


def _kind_of_strings(name: str, counts: Counter[str]) -> Kind:
    """Text stays text, unless it is plainly a column of numbers that was saved as strings."""
    numbers = [cell for cell in counts if is_number(cell)]
    if len(numbers) <= max(_FEW, len(counts) / 2) or all(map(str.isdigit, numbers)):
        return "labels"
    example = f"such as {cited(numbers[0])}"
    note(f"Read {cited(name)} as numbers, {example}, though it is saved as text. {IF_CODES}")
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


def are_padded(cells: Cells) -> bool:
    """True for codes such as 007, which lose something as numbers."""
    data, (starts, ends) = cells.grid.array, cells.inner_spans
    is_padded = (data[starts] == ord("0")) & (data[starts + 1] != ord(".")) & (ends - starts > 1)
    return any(map(str.isdigit, cells.take(is_padded).cleaned))


def are_plain_codes(table: Table, column: Column) -> bool:
    """True if categories can be kept as numbers, so that 3 and 3.0 are one level."""
    is_plain = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.0)?").fullmatch
    gaps = table.markers(in_labels=True)
    return not column.is_typed and all(map(is_plain, set(column.cells.cleaned) - gaps))
