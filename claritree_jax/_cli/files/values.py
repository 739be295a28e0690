"""Cells to numbers and labels. A cell that cannot be read is reported with its row."""

from __future__ import annotations

import contextlib
import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from claritree_export._model import Floats
from claritree_jax._cli.files.numerals import MARKS, is_number, parse
from claritree_jax._cli.files.table import TEXT, Cells, ReadOptions, Table, clean
from claritree_jax._cli.messages import CommandError, counted, note, quoted

MISSING = ("NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "?")
# These can be real labels, as in a garage of type "None".
_MISSING_NUMBER = ("None", "none", "na", "Na", "NAN", "-nan", "Null", "n.a.", "N.A.", ".")
BOOLEANS = {"true": 1.0, "false": 0.0}

_VOTES_PER_COLUMN = 100


@dataclass(frozen=True)
class Reader:
    table: Table
    options: ReadOptions

    def is_missing(self, column: Cells, *, in_numbers: bool) -> NDArray[np.bool_]:
        markers = self.options.missing
        if markers is None:
            markers = MISSING + _MISSING_NUMBER * in_numbers
            markers = () if column.is_declared_text and not in_numbers else markers
        is_marker = {"", *map(clean, markers)}.__contains__
        return np.fromiter(map(is_marker, column.text.tolist()), bool) & np.isnan(column.stored)

    def labels(self, column: Cells, levels: Sequence[str] = ()) -> NDArray[np.object_]:
        """A cell that spells one of a model's `levels` is that level, even if it is "NA"."""
        known = {clean(level): level for level in levels} | {level: level for level in levels}
        known.pop("", None)
        is_missing = self.is_missing(column, in_numbers=False).tolist()
        cells = zip(column.as_text().tolist(), is_missing, strict=True)
        return np.array([known.get(cell, None if gap else cell) for cell, gap in cells], object)

    def numbers(
        self, columns: Sequence[Cells], features: Sequence[Cells] = ()
    ) -> dict[Cells, Floats]:
        """Read all numeric columns at once, since they share a decimal mark.

        `features` are those that the user could leave out or call categories instead.
        """
        mark = self.options.decimal or self._decimal_mark(columns)
        return {column: self._numbers(column, mark, column in features) for column in columns}

    def _decimal_mark(self, columns: Iterable[Cells]) -> str:
        votes: Counter[str] = Counter()
        doubtful: dict[str, tuple[Cells, int]] = {}
        for column, mark in itertools.product(columns, MARKS):
            n_votes = 0
            for index in np.flatnonzero(np.strings.find(column.text, mark) >= 0).tolist():
                readable = [each for each in MARKS if parse(column.text[index], each)]
                if len(readable) == 2:
                    doubtful.setdefault(mark, (column, index))
                elif readable:
                    votes[readable[0]] += 1
                    if (n_votes := n_votes + 1) == _VOTES_PER_COLUMN:
                        break
        if votes or not doubtful:
            mark = max(MARKS, key=votes.__getitem__)
            if mark == "," and ("." in doubtful or self.table.delimiter == ","):
                note(
                    f"Read {self.table.source} with decimal commas: 1,5 is 1.5 and 1.234 is 1234. "
                    "If that is wrong, pass --decimal point."
                )
            return mark
        column, index = doubtful.get(",") or doubtful["."]
        cell = column.text[index]
        doubt = f"{self.table.place(column, index)}: {quoted(cell)} can be read in two ways"
        # Semicolons are the sign of a country where a point separates thousands.
        if "," in doubtful or self.table.delimiter == ";":
            as_point, as_comma = (f"{(parse(cell, mark) or [0])[0]:g}" for mark in MARKS)
            raise CommandError(
                f"{doubt}. Pass --decimal point if it is {as_point}, "
                f"or --decimal comma if it is {as_comma}."
            )
        if self.table.delimiter != ",":
            note(f"{doubt}. If its point separates thousands, pass --decimal comma.")
        return "."

    def _numbers(self, column: Cells, mark: str, is_feature: bool) -> Floats:
        values = column.stored.copy()
        written = np.flatnonzero(np.isnan(values) & ~self.is_missing(column, in_numbers=True))
        plain = _plain_numbers(column.text[written], mark)
        values[written] = self._spelled_numbers(column, written, mark) if plain is None else plain
        bad = np.union1d(written[np.isnan(values[written])], np.flatnonzero(np.isinf(values)))
        if len(bad):
            raise self._bad_cells(column, bad, mark, is_feature)
        for marker in self.options.missing or ():
            if numeral := parse(marker, "."):  # -999 also stands for -999.0
                values[values == numeral.value] = np.nan
        return values

    def _spelled_numbers(self, column: Cells, rows: NDArray[np.intp], mark: str) -> list[float]:
        cells = column.text[rows].tolist()
        if all(cell.lower() in BOOLEANS for cell in cells):
            return [BOOLEANS[cell.lower()] for cell in cells]
        numerals = [parse(cell, mark) for cell in cells]
        units = {each.unit: row for each, row in zip(numerals, rows, strict=True) if each}
        if len(units.keys() - {""}) > 1 or {"", "%"} <= units.keys():
            first, second = sorted(units.values())[-2:]
            raise CommandError(
                f"{self.table.place(column, first)}: {quoted(column.text[first])} is not in the "
                f"unit of {quoted(column.text[second])} in row {self.table.row_numbers[second]}. "
                "Write the whole column in one unit."
            )
        if "%" in units:
            note(f"Read the percentages in {quoted(column.name)} as fractions: 15% is 0.15.")
        return [numeral.value if numeral else np.nan for numeral in numerals]

    def _bad_cells(
        self, column: Cells, bad: NDArray[np.intp], mark: str, is_feature: bool
    ) -> CommandError:
        cell, row = column.as_text()[bad[0]], self.table.row_numbers[bad[0]]
        problem = "is not a finite number" if "inf" in cell.lower() else "is not a number"
        fixes = ["Correct it", f"pass --missing={quoted(cell)} if it means a missing value"]
        if is_number(cell) and not parse(cell, mark):
            problem = f"does not fit the file's decimal mark, {mark!r}"
            fixes[1] = "set the mark with --decimal"
        elif list(bad) == [0] and not any(map(str.isdigit, cell)):
            fixes.append(f"pass --skip-rows {row} if that row holds units")
        if is_feature:
            fixes.append("name the column in --categorical-features or --ignore")
        others = f" (nor {counted(len(bad) - 1, 'later cell')})" if len(bad) > 1 else ""
        return CommandError(
            f"{self.table.place(column, bad[0])}: {quoted(cell)} {problem}{others}. "
            f"{', '.join(fixes[:-1])}, or {fixes[-1]}."
        )


def _plain_numbers(text: np.ndarray, mark: str) -> Floats | None:
    """The quick way, for a column that `float` reads as it stands."""
    # `float` takes 1_000 for a number, and a point for the decimal mark.
    if any((np.strings.find(text, sign) >= 0).any() for sign in ("_" if mark == "." else "_.")):
        return None
    if mark == ",":
        text = np.strings.replace(text, np.array(",", TEXT), np.array(".", TEXT))
    with contextlib.suppress(ValueError), np.errstate(over="ignore"):
        return text.astype(np.float64)
    return None
