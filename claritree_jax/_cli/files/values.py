"""A table's columns as numbers, labels, dates or durations. A bad cell is reported with its row."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from claritree_export._model import Floats
from claritree_export._runtime.cells import as_number
from claritree_export._runtime.columns import PlainColumn
from claritree_export._runtime.tables import open_table
from claritree_export._text.words import cited, counted, listed
from claritree_jax._cli.files.cells import Cells, Indices, Mask, clean
from claritree_jax._cli.files.date_spellings import recognize
from claritree_jax._cli.files.dates import Dates, read_dates, read_durations
from claritree_jax._cli.files.numbers import decimal_mark, plain_numbers
from claritree_jax._cli.files.numerals import is_number, parse, units_of
from claritree_jax._cli.files.table import Column, ReadOptions, Table, cells_of
from claritree_jax._cli.files.typed import Typed
from claritree_jax._cli.messages import CommandError, note

MISSING = ("NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "?")
# These can be real labels, as in a garage of type "None".
_MISSING_NUMBER = ("None", "none", "na", "Na", "NAN", "-nan", "Null", "n.a.", "N.A.", ".", "NaT")
# More different bad cells than this are not markers of a missing value.
_FEW_MARKERS = 3
_LEAVE_OUT = "name the column in --categorical-features or --ignore"


@dataclass(frozen=True)
class Reader:
    table: Table
    options: ReadOptions

    def markers(self, *, in_labels: bool = False) -> set[str]:
        usual = MISSING if in_labels else MISSING + _MISSING_NUMBER
        return {"", *map(clean, usual if self.options.missing is None else self.options.missing)}

    def is_missing(self, cells: Cells, *, in_labels: bool = False) -> Mask:
        markers = self.markers(in_labels=in_labels)
        # Numbers are nearly all different, and so slow to look up.
        found = ~cells.end_in_digits | any(marker[-1:].isdigit() for marker in markers)
        found[found] = cells.take(found).are_among(markers)
        return found

    def labels(self, column: Column, levels: Collection[str] = ()) -> Any:
        """A cell that spells one of a model's `levels` is that level, even if it is "NA"."""
        if isinstance(column, Typed):
            return self.as_typed(column)
        contents, is_quoted, codes = column.distinct
        # Quotes make "NA" a label, unless every cell has them.
        gaps = self.markers(in_labels=True)
        quoted_gaps = gaps if all(is_quoted) or self.options.missing else {""}
        exact, lookalikes = set(levels), {_spaced(level): level for level in levels}
        lookalikes |= {level: level for level in levels}
        lookalikes.pop("", None)
        written = set(column.cleaned)

        def label(content: str, has_quotes: bool, text: str) -> str | None:
            if content in exact and (content or has_quotes):
                return content
            spaced = _spaced(text)
            if spaced in lookalikes:
                return lookalikes[spaced]
            if text in (quoted_gaps if has_quotes else gaps):
                return None
            return content if has_quotes else spaced if spaced in written else text

        return PlainColumn(codes, list(map(label, contents, is_quoted, column.cleaned)))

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
        typed = {c: c.values for c in columns if isinstance(c, Typed) and c.type == "numbers"}
        written = [cells_of(column) for column in columns if column not in typed]
        mark = self.options.decimal or decimal_mark(self.table, written)
        found = {}
        for column in columns:
            if column in typed:
                values = open_table(typed[column], column.name).read(0).values
                bad = np.isinf(values)
            else:
                values, bad = self._numbers(cells_of(column), mark)
            if bad.any():
                rows = np.flatnonzero(bad)
                raise self._not_numbers(cells_of(column), rows, mark, column in features)
            for marker in self.options.missing or ():
                if numeral := parse(marker, "."):  # -999 also stands for -999.0
                    values = np.where(values == numeral.value, np.nan, values)
            found[column] = values
        return found

    def dates(self, column: Column) -> Dates:
        cells, rows = self._present(column)
        codes = cells.distinct.codes

        def locate(code: int) -> str:
            return self.table.place(column, rows[np.argmax(codes == code)])

        distinct = read_dates(cells.cleaned, self.options.date_order, locate)
        self._refuse_gaps(column, cells, rows, distinct.clock, "date", "2024-12-31")
        return Dates(*(self._spread(part[codes], rows) for part in distinct))

    def durations(self, column: Column) -> np.ndarray:
        cells, rows = self._present(column)
        distinct = read_durations(cells.cleaned)
        self._refuse_gaps(column, cells, rows, distinct, "duration", "26:30:00")
        return self._spread(distinct[cells.distinct.codes], rows)

    def _present(self, column: Column) -> tuple[Cells, Indices]:
        rows = np.flatnonzero(~self.is_missing(cells := cells_of(column)))
        return cells.take(rows), rows

    def _spread(self, times: np.ndarray, rows: Indices) -> np.ndarray:
        spread = np.full(len(self.table.row_numbers), "NaT", times.dtype)
        spread[rows] = times
        return spread

    def _refuse_gaps(
        self, column: Column, cells: Cells, rows: Indices, times: np.ndarray, noun: str, model: str
    ) -> None:
        if (bad := np.isnat(times)[cells.distinct.codes]).any():
            cell = cells.text(int(bad.argmax()))
            reading = recognize(cell)
            if noun == "date" and reading and "one" in reading.match.groupdict():
                order = self.options.date_order
                noun += f" with --date-order {order}" if order else " in the order of the others"
            raise CommandError(
                f"{self.table.place(column, rows[bad.argmax()])}: {cited(cell)} is not a {noun}"
                f"{_later(bad.sum())}. Write it as in {model}, or pass --missing={cited(cell)} "
                f"if it means a missing value. In fit, you can also {_LEAVE_OUT}."
            )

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
            raise CommandError(
                f"{self.table.place(column, first)}: {cited(column.text(first))} is not in the "
                f"unit of {cited(column.text(second))} in row {self.table.row_numbers[second]}. "
                "Write the whole column in one unit."
            )
        if "%" in units:
            note(f"Read the percentages in {cited(column.name)} as fractions: 15% is 0.15.")

    def _not_numbers(
        self, column: Cells, bad: Indices, mark: str, is_feature: bool
    ) -> CommandError:
        cell, row = column.text(bad[0]), self.table.row_numbers[bad[0]]
        spellings = column.take(bad).cleaned
        problem = "is not a finite number" if np.isinf(as_number(cell) or 0) else "is not a number"
        fixes = ["Correct it"]
        if is_number(cell) and not parse(cell, mark):
            problem = f"does not fit the file's decimal mark, {mark!r}"
            fixes.append("set the mark with --decimal")
        elif units := sorted(units_of(spellings)):
            fixes = [f"Write the numbers without {listed(units, 3)}, all in one unit"]
        elif len(spellings) <= _FEW_MARKERS and len(bad) < len(column):
            fixes.append(f"pass --missing={cited(cell)} if it means a missing value")
        elif len(bad) > 1:
            fixes = ["Check that it is the right column, and write it as numbers"]
        if list(bad) == [0] and not any(map(str.isdigit, cell)):
            fixes.append(f"pass --skip-rows {row} if that row holds units")
        if is_feature:
            fixes.append(_LEAVE_OUT)
        if len(fixes) > 1:
            fixes[-1] = "or " + fixes[-1]
        return CommandError(
            f"{self.table.place(column, bad[0])}: {cited(cell)} {problem}{_later(len(bad))}. "
            f"{', '.join(fixes)}."
        )


def is_boolean(text: str) -> bool:
    return text.isalpha() and as_number(text) in (0, 1)


def _later(n_bad: int) -> str:
    return f" (nor {counted(int(n_bad) - 1, 'later cell')})" if n_bad > 1 else ""


def _spaced(text: str) -> str:
    """With no-break spaces and their kin as ordinary ones."""
    text = clean(text)
    return text if text.isascii() else "".join(" " if c.isspace() and c > "~" else c for c in text)
