"""One sheet's cells, with what openpyxl's own streaming leaves out: merges, formulas, hiding.

A number's format says what it stands for: a date, a duration or a padded code.
"""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.styles.numbers import is_date_format, is_timedelta_format
from openpyxl.utils import get_column_letter
from openpyxl.utils.datetime import from_excel
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import FORMULA_TAG, VALUE_TAG, WorkSheetParser
from openpyxl.worksheet.cell_range import CellRange

from claritree_export._words import cited
from claritree_jax._cli.files.cells import Grid
from claritree_jax._cli.files.table import Unreadable

Place = tuple[int, int]  # a row and a column, from 1

_ESCAPED_CONTROL = re.compile("_x00[01][0-9A-Fa-f]_")
_YES = ("1", "true")
_LITERAL = r'"[^"]*"|\\.'
_PADDED_CODE = re.compile(rf"(?:{_LITERAL}|[-() 0])*00")
# Built-in formats of East Asian and Thai locales, which a file gives by number alone.
_LOCAL_FORMATS = {
    **dict.fromkeys([*range(27, 32), 34, 35, 36, *range(50, 59), *range(71, 75), 77, 81], "y-m-d"),
    **dict.fromkeys([32, 33, 75, 76, 78, 80], "h:mm"),
    79: "[h]:mm",
}
# A time of day on a later day than this is taken for a timestamp whose date is not shown.
_LONGEST_DURATION_DAYS = 366


class Sheet(WorkSheetParser):
    """`is_calculated` is false for a workbook whose formulas' results may be placeholders."""

    def __init__(self, worksheet: Any, is_calculated: bool, n_rows: int | None = None) -> None:
        super().__init__(worksheet._get_source(), worksheet._shared_strings, data_only=True)
        self.cells: dict[Place, str | float] = {}
        self.unreadable: dict[Place, Unreadable] = {}
        self.doubts: dict[str, Place] = {}  # each with the first cell that raises it
        self._worksheet, self._is_calculated = worksheet, is_calculated
        self._number_readers: dict[int, Callable[[float], Any]] = {}
        self._placeholders: dict[Place, Any] = {}
        self._columns_with_results: set[int] = set()
        with self.source:
            for number, _ in self.parse():
                if n_rows and number >= n_rows:
                    break
        self.height, self.width = (max((p[axis] for p in self.cells), default=0) for axis in (0, 1))
        self._settle_placeholders()

    def grid(self) -> Grid:
        columns, rows = range(1, self.width + 1), range(1, self.height + 1)
        return Grid.of([[self.cells.get((row, column), "") for column in columns] for row in rows])

    def merges(self) -> list[CellRange]:
        """Those that show something."""
        merges = self.merged_cells.mergeCell if self.merged_cells else ()
        return [merge for merge in merges if (merge.min_row, merge.min_col) in self.cells]

    def hidden_rows(self) -> list[int]:
        return [int(row) for row, of in self.row_dimensions.items() if of.get("hidden") in _YES]

    def hidden_columns(self) -> set[int]:
        runs = (run for run in self.column_dimensions.values() if run.get("hidden") in _YES)
        return {column for run in runs for column in range(int(run["min"]), int(run["max"]) + 1)}

    def places(self, area: CellRange) -> list[Place]:
        """As far as there is data: an area may be a whole column."""
        rows = range(area.min_row, min(area.max_row, self.height) + 1)
        columns = range(area.min_col, min(area.max_col, self.width) + 1)
        return [(row, column) for row in rows for column in columns]

    def parse_cell(self, element: Any) -> None:
        cell = super().parse_cell(element)
        place, value, kind = (cell["row"], cell["column"]), cell["value"], cell["data_type"]
        if (formula := element.find(FORMULA_TAG)) is not None:
            is_empty_text = kind == "str" and element.find(VALUE_TAG) is not None
            if value is None and not is_empty_text:
                value, self._placeholders[place] = f"={formula.text or ''}", (formula, False)
                kind = "f"
            elif not self._is_calculated and (value is None or (kind == "n" and value == 0)):
                self._placeholders[place] = formula, True
            else:
                self._columns_with_results.add(place[1])
        if kind == "e":
            fix = f"Correct it, or pass --missing={cited(value)} if it means a missing value"
            self.unreadable[place] = Unreadable(value, f"the cell holds the error {value}. {fix}")
        elif kind == "n" and value is not None:
            value = self._formatted(cell, place)
        if value is not None and value != "":
            self.cells[place] = _cell(value)

    def _formatted(self, cell: dict[str, Any], place: Place) -> Any:
        if cell["style_id"] not in self._number_readers:
            styled, epoch = ReadOnlyCell(self._worksheet, **cell), self._worksheet.parent.epoch
            self._number_readers[cell["style_id"]] = _number_reader(styled, epoch)
        try:
            value = self._number_readers[cell["style_id"]](cell["value"])
        except ValueError as error:
            self.unreadable[place] = Unreadable(None, f"{address(place)} {error}")
            return cell["value"]
        if isinstance(value, datetime) and value.year < 1900:
            doubt = "dates before 1900 may be a day early, as writers differ. Save them as text"
            self.doubts.setdefault(doubt, place)
        return value

    def _settle_placeholders(self) -> None:
        """A script that gives some of a column's formulas their results gives all, zeros too."""
        for place, (formula, may_be_result) in self._placeholders.items():
            if may_be_result and place[1] in self._columns_with_results:
                doubt = "a formula's result of 0 or nothing may only be its writer's placeholder. "
                self.doubts.setdefault(f"{doubt}To be sure, recalculate it in a spreadsheet", place)
                continue
            cause = (
                f"the formula {cited('=' + (formula.text or ''))} has no saved result"
                f"{', only a placeholder' if may_be_result else ''}. "
                "Open the file in a spreadsheet, recalculate it and save it again"
            )
            is_array = formula.get("t") == "array"
            for each in self.places(CellRange(formula.get("ref"))) if is_array else [place]:
                self.unreadable[each] = Unreadable(None, cause)


def address(place: Place) -> str:
    return f"{get_column_letter(place[1])}{place[0]}"


def _cell(value: Any) -> str | float:
    if isinstance(value, float):
        return value
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return _ESCAPED_CONTROL.sub(lambda match: unescape(match[0]), str(value))


class _Code(float):
    """A number that is shown as text, as 7 is by the format 000."""

    shown: str

    def __repr__(self) -> str:
        return self.shown


def _number_reader(cell: Any, epoch: datetime) -> Callable[[float], Any]:
    """For the numbers in this cell's style. It raises ValueError for one that has no meaning."""
    pattern = _LOCAL_FORMATS.get(cell.style_array.numFmtId, cell.number_format).split(";")[0]
    if is_timedelta_format(pattern):
        return lambda days: from_excel(days, timedelta=True)
    if is_date_format(pattern):
        fields = re.sub(rf"{_LITERAL}|\[.*?\]", "", pattern.lower())
        is_clock = bool(re.search("[hs]", fields)) and not re.search("[dy]", fields)
        return lambda days: _moment(days, epoch, is_clock)
    if _PADDED_CODE.fullmatch(pattern):
        tokens = re.findall(rf"{_LITERAL}|.", pattern)
        return lambda number: _code(number, tokens)
    return lambda number: number


def _moment(days: float, epoch: datetime, is_clock: bool) -> Any:
    if is_clock and days < 0:
        return from_excel(days, timedelta=True)
    if is_clock and 1 <= days <= _LONGEST_DURATION_DAYS:
        raise ValueError(
            f"holds {24 * days:g} hours, but is shown as a time of day. "
            "Give it the format [h]:mm:ss, or take away the whole days"
        )
    try:
        return from_excel(days, epoch)
    except (OverflowError, ValueError):
        raise ValueError(f"is formatted as a date, but {days} is none. Correct either") from None


def _code(number: float, tokens: list[str]) -> float:
    if number < 0 or number % 1:
        return number
    width = tokens.count("0")
    digits = f"{int(number):0{width}}"
    places = iter([digits[: 1 - width], *digits[1 - width :]])  # the first takes any surplus
    code = _Code(number)
    code.shown = "".join(next(places) if each == "0" else each.strip('"\\') for each in tokens)
    return code
