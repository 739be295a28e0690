"""Dates, which a model holds as days since 1970, and the names of their parts."""

import calendar
import math
from fractions import Fraction

import numpy as np

from claritree_export._model import Feature
from claritree_export._runtime.clock import SECONDS_IN
from claritree_export._words import counted

DAY, HOUR, MINUTE = (SECONDS_IN[unit] for unit in ("days", "hours", "minutes"))
DAYS_IN_YEAR = 365.25
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_LEAP_YEAR = 2000
_PART_NAMES = {
    "month": dict(enumerate(_MONTHS, 1)),
    "weekday": dict(enumerate(_WEEKDAYS, 1)),
    "hour": {hour: f"{hour:02}:00" for hour in range(24)},
    "day": {day: f"day {day}" for day in range(1, 32)},
    "days_left": {0: "the last day of the month"}
    | {left: f"{counted(left, 'day')} before the month's end" for left in range(1, 31)},
    "day_of_year": {
        100 * number + day: f"{day} {month}"
        for number, month in enumerate(_MONTHS, 1)
        for day in range(1, calendar.monthrange(_LEAP_YEAR, number)[1] + 1)
    },
}


def is_date(feature: Feature) -> bool:
    return feature.source is not None and feature.source.part == "date"


def calendar_names(feature: Feature) -> dict[int, str]:
    """Every month, weekday, hour or day by its code; empty for any other feature."""
    return _PART_NAMES.get(feature.source.part, {}) if feature.source else {}


def time_unit(feature: Feature) -> str | None:
    """What a date's or a duration's number counts."""
    if feature.source is None or feature.levels:
        return None
    return "days" if is_date(feature) else feature.source.part


def with_unit(feature: Feature, number: str) -> str:
    return f"{number} {time_unit(feature) or ''}".rstrip()


def date_text(days: float, tolerance: float = 0.0) -> str:
    """The roundest date and time within `tolerance` days."""
    for step in (DAY, HOUR, MINUTE, 1):
        seconds = round(days * DAY / step) * step
        if abs(seconds / DAY - days) <= tolerance:
            return _clock(seconds)
    seconds, nanoseconds = divmod(round(Fraction(days) * DAY * 10**9), 10**9)
    return f"{np.datetime64(seconds, 's')}.{nanoseconds:09}".replace("T", " ")


def last_date_within(days: float) -> str:
    """The last whole second that is at most `days`: no date that a model reads lies between."""
    seconds = math.floor(days * DAY) + 1
    while seconds / DAY > days:
        seconds -= 1
    return _clock(seconds)


def round_dates(days: float) -> list[float]:
    """The nearest start of a year, of a month, of a day and so on, down to a second."""
    moment = np.datetime64(round(days * DAY), "s")
    nearest = []
    for unit in "YMDhms":
        start = moment.astype(f"datetime64[{unit}]")
        ends = np.array([start, start + np.timedelta64(1, unit)], "datetime64[s]")  # type: ignore[call-overload]
        nearest.append(int(ends[np.abs(ends - moment).argmin()].astype(np.int64)) / DAY)
    return nearest


def _clock(seconds: int) -> str:
    date, time = str(np.datetime64(seconds, "s")).split("T")
    return f"{date} {time.removesuffix(':00')}" if seconds % DAY else date
