"""The nodes that turn float64 seconds into the features of a date or a duration."""

from collections.abc import Sequence

from claritree_export._onnx.tensors import Tensor, node
from claritree_export._runtime.clock import SECONDS_IN

_WEEKDAY_OF_EPOCH = 4
_DAYS_FROM_MARCH_OF_YEAR_0_TO_EPOCH = 719_468
_DAYS_IN_400_YEARS, _DAYS_IN_4_YEARS, _DAYS_IN_5_MONTHS = 146_097, 1461, 153


def derive_parts(seconds: Tensor, parts: Sequence[str]) -> list[Tensor]:
    """A float64 column for each of the `parts` that `Source` describes, NaN where missing."""
    if parts[0] in SECONDS_IN:
        return [seconds / float(SECONDS_IN[parts[0]])]
    is_missing, day = node("IsNaN", seconds), float(SECONDS_IN["days"])
    whole = node("Where", is_missing, 0.0, seconds).floor()
    columns = [whole.cast(float) / day, *(_code(whole, part).cast(float) for part in parts[1:])]
    return [node("Where", is_missing, seconds, column) for column in columns]


def _code(seconds: Tensor, part: str) -> Tensor:
    time_of_day = seconds % SECONDS_IN["days"]
    if part == "hour":
        return time_of_day / SECONDS_IN["hours"]
    # Dividing alone would round towards zero, which is wrong before 1970.
    days = (seconds - time_of_day) / SECONDS_IN["days"]
    if part == "weekday":
        return (days + (_WEEKDAY_OF_EPOCH - 1)) % 7 + 1
    month, day = _month_and_day(days)
    if part == "days_left":
        # A shorter month's 31st is the 1st, 2nd or 3rd of the next.
        to_31st = node("Sub", 31, day)
        _, reached = _month_and_day(days + to_31st)
        return to_31st - reached % 31
    if part == "day_of_year":
        return 100 * month + day
    return day if part == "day" else month


def _month_and_day(days: Tensor) -> tuple[Tensor, Tensor]:
    """Both from 1. In years that begin in March, each period's leap day is its last."""
    day = days + _DAYS_FROM_MARCH_OF_YEAR_0_TO_EPOCH
    # To the day of the century, then of the year: each is a quarter of the longer period.
    for period in (_DAYS_IN_400_YEARS, _DAYS_IN_4_YEARS):
        day = (4 * day + 3) % period / 4
    # From March, the months' lengths repeat as 31, 30, 31, 30, 31.
    fifths = 5 * day + 2
    return (fifths / _DAYS_IN_5_MONTHS + 2) % 12 + 1, fifths % _DAYS_IN_5_MONTHS / 5 + 1
