"""Dates and durations as seconds, and the parts of a date."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

SECONDS_IN = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}

_DAY, _SECOND, _EPOCH = SECONDS_IN["days"], timedelta(seconds=1), datetime(1970, 1, 1)
# Python's dates run from the year 1 to 9999.
_FIRST_DAY, _LAST_DAY = -719_000, 2_932_000
_MONTH_TEXT = re.compile(r"\d{4}-\d\d")
_PLAIN_DATE = re.compile(r"[1-9]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)?")
# As Python and pandas print a duration: "1 day, 2:00:00" and "-1 days +02:00:00.5".
_DURATION_TEXT = re.compile(r"(?=.)(?:(-?\d{1,8}) days?,? ?)?(?:\+?(\d\d?):(\d\d):(\d\d\.?\d*))?")


def as_moment(label: Any) -> datetime | None:
    """A date, a pandas period or ISO 8601 text as a datetime."""
    if isinstance(label, str):
        text = label.strip()
        try:
            return datetime.fromisoformat(text + "-01" if _MONTH_TEXT.fullmatch(text) else text)
        except ValueError:
            return None
    if isinstance(label, date):
        return label if isinstance(label, datetime) else datetime(*label.timetuple()[:3])
    return getattr(label, "start_time", None)


def plain_dates(labels: list[Any]) -> np.ndarray | None:
    """The quick way, for ISO 8601 text without zones. Alone, numpy would also take "today"."""
    with suppress(TypeError, ValueError):
        if all(map(_PLAIN_DATE.fullmatch, labels)):
            return np.array(labels, "datetime64[s]")
    return None


def as_duration(label: Any) -> timedelta | None:
    if isinstance(label, str) and (match := _DURATION_TEXT.fullmatch(label.strip())):
        return timedelta(**dict(zip(SECONDS_IN, map(float, match.groups("0")), strict=True)))
    return label if isinstance(label, timedelta) else None


def find_zone(name: str) -> tzinfo:
    """`name` is "UTC", an offset such as "+05:30", or an IANA name such as "Asia/Tokyo"."""
    if name == "UTC":
        return UTC
    if name[0] in "+-":
        return timezone(datetime.strptime(name, "%z").utcoffset() or timedelta(0))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"The time zone {name!r} is unknown here. Install tzdata.") from None


def seconds_of(time: datetime | timedelta, zone: tzinfo | None) -> float:
    """A date's are whole, since 1970 on the wall clock: that of `zone`, if both have a zone."""
    if isinstance(time, timedelta):
        whole, rest = divmod(time, _SECOND)
        return whole + rest / _SECOND
    if time.tzinfo is not None:
        time = (time.astimezone(zone) if zone else time).replace(tzinfo=None)
    return (time - _EPOCH) // _SECOND


def seconds_of_dates(dates: np.ndarray, zone: tzinfo | None) -> np.ndarray:
    """Likewise for datetime64 values, which are in UTC if there is a `zone`. NaT gives NaN."""
    is_gap = np.isnat(dates)
    seconds = np.where(is_gap, 0, dates.astype("datetime64[s]").view(np.int64))
    if zone is not None:
        # A zone answers for one instant at a time, so ask about days wherever that is enough.
        within = seconds.clip(_FIRST_DAY * _DAY, _LAST_DAY * _DAY)
        days, day_of = np.unique(within // _DAY * _DAY, return_inverse=True)
        at_start, at_end = _offsets(days, zone), _offsets(days + _DAY, zone)
        offsets, changes = at_start[day_of], (at_start != at_end)[day_of]
        offsets[changes] = _offsets(within[changes], zone)
        seconds += offsets
    return np.where(is_gap, np.nan, seconds)


def _offsets(instants: np.ndarray, zone: tzinfo) -> np.ndarray:
    utc = _EPOCH.replace(tzinfo=UTC)
    clocks = [seconds_of(utc + each * _SECOND, zone) for each in instants.tolist()]
    return np.array(clocks, np.int64) - instants


def seconds_of_durations(durations: np.ndarray) -> np.ndarray:
    # Whole seconds apart from the rest, so that the array's unit cannot change the rounding.
    whole, second = durations.astype("timedelta64[s]"), np.timedelta64(1, "s")
    return whole / second + (durations - whole) / second


def part_of(seconds: np.ndarray, part: str) -> np.ndarray:
    """Days since 1970; a duration in a unit; or a code, as Monday's 1 and 25 December's 1225."""
    if part == "date" or part in SECONDS_IN:
        return seconds / SECONDS_IN.get(part, _DAY)
    is_gap = np.isnan(seconds)
    whole = np.where(is_gap, 0, seconds).astype(np.int64)
    return np.where(is_gap, np.nan, _code(whole, part))


def _code(seconds: np.ndarray, part: str) -> np.ndarray:
    if part == "hour":
        return seconds % _DAY // SECONDS_IN["hours"]
    if part == "weekday":
        return (seconds // _DAY + _EPOCH.weekday()) % 7 + 1
    days = (seconds // _DAY).view("datetime64[D]")
    months = days.astype("datetime64[M]")
    if part == "month":
        return months.view(np.int64) % 12 + 1
    if part == "days_left":
        return ((months + 1) - days).view(np.int64) - 1
    day = (days - months).view(np.int64) + 1
    return day if part == "day" else 100 * _code(seconds, "month") + day
