"""What a workbook's number stands for, by its format: a date, a duration or a padded code."""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

from openpyxl.styles.numbers import is_date_format, is_timedelta_format
from openpyxl.utils.datetime import from_excel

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


class Code(float):
    """A number that is shown as text, as 7 is by the format 000."""

    shown: str

    def __repr__(self) -> str:
        return self.shown


def number_reader(cell: Any, epoch: datetime) -> Callable[[float], Any]:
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
    code = Code(number)
    code.shown = "".join(next(places) if each == "0" else each.strip('"\\') for each in tokens)
    return code
