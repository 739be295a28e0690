"""A table's columns as numbers, labels, dates or durations."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from claritree_export._model import Floats
from claritree_export._runtime.cells import as_number
from claritree_export._runtime.columns import PlainColumn
from claritree_export._words import cited
from claritree_jax._cli.files.bad_cells import not_numbers, not_times, refuse_total
from claritree_jax._cli.files.cells import Cells, Indices, Mask, clean
from claritree_jax._cli.files.dates import Dates, read_dates, read_durations
from claritree_jax._cli.files.numbers import decimal_mark, plain_numbers
from claritree_jax._cli.files.numerals import parse
from claritree_jax._cli.files.table import Column, ReadOptions, Table, cells_of
from claritree_jax._cli.files.typed import Typed
from claritree_jax._cli.messages import CommandError, note

MISSING = ("NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "?")
# These can be real labels, as in a garage of type "None".
_MISSING_NUMBER = ("None", "none", "na", "Na", "NAN", "-nan", "Null", "n.a.", "N.A.", ".", "NaT")


@dataclass(frozen=True)
class Reader:
    table: Table
    options: ReadOptions

    def markers(self, *, in_labels: bool = False) -> set[str]:
        usual = MISSING if in_labels else MISSING + _MISSING_NUMBER
        return {"", *map(clean, usual if self.options.missing is None else self.options.missing)}

    def refuse_unreadable(self, columns: Iterable[Column]) -> None:
        markers, table = self.markers(), self.table
        for column in columns:
            for row, (shown, cause) in table.unreadable.get(column, {}).items():
                if shown not in markers:
                    for index in np.flatnonzero(table.row_numbers == row).tolist():
                        refuse_total(table, column, index)
                    raise CommandError(
                        f"{table.source}, column {cited(column.name)}, row {row}: {cause}."
                    )

    def is_missing(self, cells: Cells, *, in_labels: bool = False) -> Mask:
        markers = self.markers(in_labels=in_labels)
        # Numbers and dates are nearly all different, and so slow to look up.
        found = np.ones(len(cells), bool)
        if not any(map(str.isdigit, "".join(markers))):
            found = ~cells.end_in_digits
            found[found] = ~cells.take(found).begin_with_digits
        found[found] = cells.take(found).are_among(markers)
        return found

    def labels(self, column: Column, levels: Collection[str] = ()) -> Any:
        """A cell that spells one of a model's `levels` is that level, even if it is "NA"."""
        if isinstance(column, Typed):
            return self.as_typed(column)
        contents, is_quoted, codes = column.distinct
        gaps = self.markers(in_labels=True)
        # Quotes make "NA" a label, unless every cell has them.
        quoted_gaps = gaps if all(is_quoted) or self.options.missing else {""}
        exact, written = set(levels), set(column.cleaned)
        lookalikes = {_spaced(level): level for level in levels} | {each: each for each in levels}
        respelt: dict[str, str] = {}

        def label(content: str, has_quotes: bool, text: str) -> str | None:
            if content in exact and (content or has_quotes):
                return content
            if (spaced := _spaced(text)) and spaced in lookalikes:
                if has_quotes:
                    respelt[content] = lookalikes[spaced]
                return lookalikes[spaced]
            if text in (quoted_gaps if has_quotes else gaps):
                return None
            return content if has_quotes else spaced if spaced in written else text

        labels = list(map(label, contents, is_quoted, column.cleaned))
        for content, level in islice(respelt.items(), 1):
            note(f"In {cited(column.name)}, read {cited(content)} as the level {cited(level)}.")
        return PlainColumn(codes, labels)

    def as_typed(self, column: Typed) -> Any:
        """Untouched, but for what --missing names."""
        if not self.options.missing:
            return column.values
        is_named = column.cells.are_among(self.markers())
        return column.values.take(np.ma.array(np.arange(len(is_named)), mask=is_named).tolist())

    def numbers(
        self, columns: Sequence[Column], features: Sequence[Column] = ()
    ) -> dict[Column, Floats]:
        """Read all numeric columns at once, since they share a decimal mark.

        `features` are those that the user could leave out or call categories instead.
        """
        typed = {c: c.numbers for c in columns if isinstance(c, Typed) and c.type == "numbers"}
        written = [cells_of(column) for column in columns if column not in typed]
        mark = self.options.decimal or decimal_mark(self.table, written)
        found = {}
        for column in columns:
            if column in typed:
                values = typed[column]
                bad = np.isinf(values)
            else:
                values, bad = self._numbers(cells_of(column), mark)
            if bad.any():
                rows = np.flatnonzero(bad)
                raise not_numbers(self.table, cells_of(column), rows, mark, column in features)
            for marker in self.options.missing or ():
                if numeral := parse(marker, "."):  # -999 also stands for -999.0
                    values = np.where(values == numeral.value, np.nan, values)
            found[column] = values
        return found

    def dates(self, column: Column) -> Dates:
        cells, rows = self._present(column)
        order = self.options.date_order
        dates = read_dates(cells, order, lambda index: self.table.place(column, rows[index]))
        if len(bad := rows[np.isnat(dates.clock)]):
            raise not_times(self.table, cells_of(column), bad, "date", order)
        return Dates(*(self._spread(part, rows) for part in dates))

    def durations(self, column: Column) -> np.ndarray:
        cells, rows = self._present(column)
        durations = read_durations(cells)
        if len(bad := rows[np.isnat(durations)]):
            raise not_times(self.table, cells_of(column), bad, "duration")
        return self._spread(durations, rows)

    def _present(self, column: Column) -> tuple[Cells, Indices]:
        rows = np.flatnonzero(~self.is_missing(cells := cells_of(column)))
        return cells.take(rows), rows

    def _spread(self, times: np.ndarray, rows: Indices) -> np.ndarray:
        spread = np.full(len(self.table.row_numbers), "NaT", times.dtype)
        spread[rows] = times
        return spread

    def _numbers(self, column: Cells, mark: str) -> tuple[Floats, Mask]:
        """The values, and which cells are bad."""
        values = column.stored()
        is_missing = self.is_missing(column)
        is_plain, plain = plain_numbers(column, ~is_missing & np.isnan(values), mark)
        np.copyto(values, plain, where=is_plain)
        rows = np.flatnonzero(np.isnan(values) & ~is_missing)
        others = column.take(rows)
        numerals = [parse(text, mark) for text in others.cleaned]
        if not is_plain.any() and all(map(is_boolean, others.cleaned)):
            numbers = list(map(as_number, others.cleaned))
        else:
            numbers = [numeral.value if numeral else np.nan for numeral in numerals]
        values[rows] = np.array(numbers, np.float64)[others.distinct.codes]
        firsts = rows[np.unique(others.distinct.codes, return_index=True)[1]]
        units = {each.unit: row for each, row in zip(numerals, firsts, strict=True) if each}
        self._check_units(column, units | ({"": is_plain.argmax()} if is_plain.any() else {}))
        values[is_missing] = np.nan
        return values, ~np.isfinite(values) & ~is_missing

    def _check_units(self, column: Cells, units: dict[str, Any]) -> None:
        """`units` gives a row for each."""
        if len(units.keys() - {""}) > 1 or {"", "%"} <= units.keys():
            first, second = sorted(units.values())[-2:]
            refuse_total(self.table, column, second)
            raise CommandError(
                f"{self.table.place(column, first)}: {cited(column.text(first))} is not in the "
                f"unit of {cited(column.text(second))} in row {self.table.row_numbers[second]}. "
                "Write the whole column in one unit."
            )
        if "%" in units:
            note(f"Read the percentages in {cited(column.name)} as fractions: 15% is 0.15.")


def is_boolean(text: str) -> bool:
    return text.isalpha() and as_number(text) in (0, 1)


def _spaced(text: str) -> str:
    """With no-break spaces and their kin as ordinary ones."""
    text = clean(text)
    return text if text.isascii() else "".join(" " if c.isspace() and c > "~" else c for c in text)
