"""The nodes that turn float64 seconds into the features of a date or a duration."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from claritree_export._onnx.builder import Builder, cast, floor
from claritree_export._runtime.clock import SECONDS_IN

_WEEKDAY_OF_EPOCH = 4
_DAYS_FROM_MARCH_OF_YEAR_0_TO_EPOCH = 719_468
_DAYS_IN_400_YEARS, _DAYS_IN_4_YEARS, _DAYS_IN_5_MONTHS = 146_097, 1461, 153


def derive_parts(node: Builder, seconds: str, parts: Sequence[str]) -> list[str]:
    """A float64 column for each of the `parts` that `Source` describes, NaN where missing."""
    if parts[0] in SECONDS_IN:
        return [node("Div", seconds, np.array(SECONDS_IN[parts[0]], float))]
    is_missing = node("IsNaN", seconds)
    whole = floor(node, node("Where", is_missing, np.array(0.0), seconds))
    return [node("Where", is_missing, seconds, _date_part(node, whole, part)) for part in parts]


def _date_part(node: Builder, seconds: str, part: str) -> str:
    if part == "date":
        return node("Div", cast(node, seconds, float), np.array(SECONDS_IN["days"], float))
    return cast(node, _code(node, seconds, part), float)


def _code(node: Builder, seconds: str, part: str) -> str:
    # Mod is never negative, while Div rounds towards zero, which would be wrong before 1970.
    time_of_day = node("Mod", seconds, [SECONDS_IN["days"]])
    if part == "hour":
        return node("Div", time_of_day, [SECONDS_IN["hours"]])
    days = node("Div", node("Sub", seconds, time_of_day), [SECONDS_IN["days"]])
    if part == "weekday":
        return node("Add", node("Mod", node("Add", days, [_WEEKDAY_OF_EPOCH - 1]), [7]), [1])
    month, day = _month_and_day(node, days)
    if part == "days_left":
        # A shorter month's 31st is the 1st, 2nd or 3rd of the next.
        to_31st = node("Sub", [31], day)
        _, reached = _month_and_day(node, node("Add", days, to_31st))
        return node("Sub", to_31st, node("Mod", reached, [31]))
    if part == "day_of_year":
        return node("Add", node("Mul", month, [100]), day)
    return day if part == "day" else month


def _month_and_day(node: Builder, days: str) -> tuple[str, str]:
    """Both from 1. In years that begin in March, each period's leap day is its last."""
    day = node("Add", days, [_DAYS_FROM_MARCH_OF_YEAR_0_TO_EPOCH])
    # To the day of the century, then of the year: each is a quarter of the longer period.
    for period in (_DAYS_IN_400_YEARS, _DAYS_IN_4_YEARS):
        quarter_days = node("Add", node("Mul", day, [4]), [3])
        day = node("Div", node("Mod", quarter_days, [period]), [4])
    # From March, the months' lengths repeat as 31, 30, 31, 30, 31.
    fifths = node("Add", node("Mul", day, [5]), [2])
    month = node("Mod", node("Add", node("Div", fifths, [_DAYS_IN_5_MONTHS]), [2]), [12])
    day = node("Div", node("Mod", fifths, [_DAYS_IN_5_MONTHS]), [5])
    return node("Add", month, [1]), node("Add", day, [1])
