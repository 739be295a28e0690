"""The nodes that turn float64 seconds into the features of a date or a duration."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from claritree_export._onnx.builder import Builder, cast
from claritree_export._runtime.clock import SECONDS_IN

# Whole seconds are exact up to here, which is 285 million years away.
_MAX_SECONDS = 2.0**53
_WEEKDAY_OF_EPOCH = 4
_DAYS_FROM_MARCH_OF_YEAR_0_TO_EPOCH = 719_468
_DAYS_IN_400_YEARS, _DAYS_IN_4_YEARS, _DAYS_IN_5_MONTHS = 146_097, 1461, 153


def derive_parts(node: Builder, seconds: str, parts: Sequence[str]) -> list[str]:
    """A float64 column for each of the `parts` that `Source` describes, NaN where missing."""
    if parts[0] in SECONDS_IN:
        return [node("Div", seconds, np.array(SECONDS_IN[parts[0]], float))]
    is_missing = node("IsNaN", seconds)
    whole = _floor(node, node("Where", is_missing, np.array(0.0), seconds))
    return [node("Where", is_missing, seconds, _date_part(node, whole, part)) for part in parts]


def _date_part(node: Builder, seconds: str, part: str) -> str:
    if part == "date":
        return node("Div", cast(node, seconds, float), np.array(SECONDS_IN["days"], float))
    # Mod is never negative, while Div rounds towards zero, which would be wrong before 1970.
    time_of_day = node("Mod", seconds, [SECONDS_IN["days"]])
    if part == "hour":
        return cast(node, node("Div", time_of_day, [SECONDS_IN["hours"]]), float)
    days = node("Div", node("Sub", seconds, time_of_day), [SECONDS_IN["days"]])
    if part == "weekday":
        from_zero = node("Mod", node("Add", days, [_WEEKDAY_OF_EPOCH - 1]), [7])
    else:
        from_zero = _months_since_january(node, days)
    return cast(node, node("Add", from_zero, [1]), float)


def _months_since_january(node: Builder, days: str) -> str:
    """In years that begin in March, each period's leap day is its last."""
    day = node("Add", days, [_DAYS_FROM_MARCH_OF_YEAR_0_TO_EPOCH])
    # To the day of the century, then of the year: each is a quarter of the longer period.
    for period in (_DAYS_IN_400_YEARS, _DAYS_IN_4_YEARS):
        quarter_days = node("Add", node("Mul", day, [4]), [3])
        day = node("Div", node("Mod", quarter_days, [period]), [4])
    # From March, the months' lengths repeat as 31, 30, 31, 30, 31.
    since_march = node("Div", node("Add", node("Mul", day, [5]), [2]), [_DAYS_IN_5_MONTHS])
    return node("Mod", node("Add", since_march, [2]), [12])


def _floor(node: Builder, seconds: str) -> str:
    """As int64. onnxruntime 1.17 has no Floor for float64."""
    bounded = node("Min", node("Max", seconds, np.array(-_MAX_SECONDS)), np.array(_MAX_SECONDS))
    truncated = cast(node, bounded, np.int64)
    went_up = node("Greater", cast(node, truncated, float), bounded)
    return node("Sub", truncated, cast(node, went_up, np.int64))
