"""The features that a training column of dates or durations gives."""

from collections.abc import Collection
from datetime import date, timedelta, tzinfo

import numpy as np

from claritree_export._model import DatePart, DurationUnit, Source
from claritree_export._runtime.cells import Cells
from claritree_export._runtime.clock import SECONDS_IN, part_of
from claritree_jax._inputs.categories import Encoded, Rows, distinct
from claritree_jax._inputs.data import Column

_CYCLES: tuple[DatePart, ...] = ("month", "weekday", "hour")
_UNITS: tuple[DurationUnit, ...] = ("days", "hours", "minutes", "seconds")
# A typical duration is at least this many of its unit.
_LEAST_UNITS = 2


def holds_dates(cells: Cells) -> bool:
    # Text among the dates must be ISO 8601.
    dates = (isinstance(k, date) or type(k).__name__ == "Period" for k in cells.labels or ())
    return cells.values.dtype.kind == "M" or any(dates)


def holds_durations(cells: Cells) -> bool:
    labels = cells.labels or ()
    return cells.values.dtype.kind == "m" or any(isinstance(each, timedelta) for each in labels)


def encode_dates(name: str, cells: Cells, kept: Rows, taken: Collection[str]) -> list[Encoded]:
    """The trend, and the cycles that vary. `taken` holds the names that these must avoid."""
    zone = _training_zone(cells)
    seconds = cells.dates(zone)[kept]
    parts = [(Column(name, source=Source(name, "date", zone)), part_of(seconds, "date"))]
    for part in _CYCLES:
        values, own_name = part_of(seconds, part), f"{name} ({part})"
        while own_name in taken:
            own_name += "_"
        if len(levels := distinct(values)) > 1:
            parts.append((Column(own_name, levels, Source(name, part, zone)), values))
    return parts


def encode_durations(name: str, cells: Cells, kept: Rows) -> Encoded:
    seconds = cells.durations()[kept]
    lengths = np.abs(seconds[np.abs(seconds) > 0])
    typical = np.median(lengths) if len(lengths) else 0
    for unit in _UNITS:
        if typical >= _LEAST_UNITS * SECONDS_IN[unit] or not (lengths % SECONDS_IN[unit]).any():
            break
    return Column(name, source=Source(name, unit)), part_of(seconds, unit)


def _training_zone(cells: Cells) -> str | None:
    """Dates in several zones are read in UTC."""
    zones = [cells.zone, *(getattr(label, "tzinfo", None) for label in cells.labels or ())]
    distinct_zones = {id(zone): zone for zone in zones if zone is not None}.values()
    names = {_zone_name(zone, cells.where) for zone in distinct_zones}
    return "UTC" if len(names) > 1 else next(iter(names), None)


def _zone_name(zone: tzinfo, where: str) -> str:
    # zoneinfo, pytz and dateutil each keep the name in their own way.
    for attribute in ("key", "zone", "_filename"):
        if name := getattr(zone, attribute, None):
            name = str(name).rpartition("zoneinfo/")[2]
            if not name.startswith("/"):
                return name
    offset = zone.utcoffset(None)
    if offset is None:
        raise ValueError(
            f"{where} has the time zone {zone!r}, which has no name to save. Convert it to a "
            "named one, as with .dt.tz_convert('Europe/Paris')."
        )
    hours, minutes = divmod(abs(offset) // timedelta(minutes=1), 60)
    return f"{'-' if offset.days < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"
