"""The cells of one column, and the rules that turn them into numbers."""

import math
from collections.abc import Callable
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np

from claritree_export._runtime.clock import (
    as_duration,
    as_moment,
    find_zone,
    plain_dates,
    seconds_of,
    seconds_of_dates,
    seconds_of_durations,
)

# Dask turns a column of booleans with gaps into text.
_BOOLEANS = {"true": 1.0, "false": 0.0}


class CellTypeError(TypeError, ValueError):
    """A column holds the wrong kind of thing."""


class Cells(NamedTuple):
    """A run of rows from one column."""

    # How an error names the column, such as "X column 'age'".
    where: str
    first_row: int
    # float64, datetime64 or timedelta64; or positions in `labels`, with -1 for a gap.
    values: np.ndarray
    # Python objects, each of which stands in some row. A number is an int or a float.
    labels: list[Any] | None = None
    # Dates that have a zone are held in UTC.
    zone: tzinfo | None = None

    def numbers(self, advice: str, allow_infinite: bool = False) -> np.ndarray:
        """Numbers, with NaN for a gap. Text must spell a number."""
        if self.labels is not None:
            if odd := [each for each in self.labels if not isinstance(each, str | int | float)]:
                raise unusable_type(self.where, type(odd[0]).__name__, self.row_of(odd[0]))
            values = self._translate(as_number, f"which is not a number. {advice}")
        elif self.values.dtype.kind == "f":
            values = self.values
        else:
            raise unusable_type(self.where, str(self.values.dtype))
        if not allow_infinite and (infinite := np.isinf(values)).any():
            raise ValueError(
                f"{self.where} has an infinite value (inf) in row "
                f"{self.first_row + infinite.argmax()}. Replace it or drop the row."
            )
        return values

    def dates(self, zone_name: str | None) -> np.ndarray:
        """Seconds since 1970 on the wall clock. Dates that have a zone move to the named one."""
        if self.values.dtype.kind == "M":
            zone = self.zone and (find_zone(zone_name) if zone_name else self.zone)
            return seconds_of_dates(self.values, zone)
        if self.labels and (plain := plain_dates(self.labels)) is not None:
            return self.spread(seconds_of_dates(plain, None))
        zone = find_zone(zone_name) if zone_name else None
        return self._times(as_moment, zone, "dates", "or to text such as 2024-12-31")

    def durations(self) -> np.ndarray:
        """In seconds."""
        if self.values.dtype.kind == "m":
            return seconds_of_durations(self.values)
        return self._times(as_duration, None, "durations", "as pandas.to_timedelta does")

    def spread(self, by_label: list[float] | np.ndarray) -> np.ndarray:
        """Each row's entry, or NaN for a gap."""
        return np.append(by_label, np.nan)[self.values]

    def row_of(self, label: Any) -> int:
        position = (self.labels or []).index(label)
        return self.first_row + int(np.argmax(self.values == position))

    def _times(self, parse: Callable, zone: tzinfo | None, kind: str, fix: str) -> np.ndarray:
        def seconds(label: Any) -> float | None:
            if (time := parse(label)) is not None:
                return seconds_of(time, zone)
            return math.nan if isinstance(label, str) and label.strip() in ("", "NaT") else None

        advice = f"but the model reads it as {kind}. Convert it to {kind}, {fix}."
        if self.labels is not None:
            return self._translate(seconds, advice)
        if not np.isnan(self.values).all():
            found = {"f": "numbers", "M": "dates", "m": "durations"}[self.values.dtype.kind]
            raise CellTypeError(f"{self.where} holds {found}, {advice}")
        return np.full(len(self.values), np.nan)

    def _translate(self, convert: Callable[[Any], Any], complaint: str) -> np.ndarray:
        labels = self.labels or []
        converted = list(map(convert, labels))
        if None in converted:
            bad = labels[converted.index(None)]
            raise ValueError(f"{self.where} has {bad!r} in row {self.row_of(bad)}, {complaint}")
        return self.spread(converted)


def as_number(label: str | float) -> float | None:
    try:
        return float(label)
    except (ValueError, OverflowError):
        return _BOOLEANS.get(str(label).strip().lower())


def unusable_type(where: str, type_name: str, row: int | None = None) -> Exception:
    found = f"{where} has type {type_name}" + ("" if row is None else f" in row {row}")
    if "complex" in type_name.lower():
        return CellTypeError(
            f"Complex data not supported: {found}. Pass its real and imaginary parts separately."
        )
    if any(word in type_name.lower() for word in ("date", "time", "duration", "period")):
        return CellTypeError(
            f"{found}, and dates and times cannot be used as they are here. Convert them to "
            "numbers (days since a start, the month, the hour) or drop the column. "
            "CurveTreeRegressor fits on dates and durations, though not on times of day."
        )
    return CellTypeError(
        f"{found}, but each cell of this argument must be a string, a number, a boolean or "
        "missing. Convert the column or drop it."
    )
