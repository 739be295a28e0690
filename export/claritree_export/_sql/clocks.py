"""A column of dates as the wall clock on which a model reads it."""

from __future__ import annotations

from bisect import bisect_left
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache

from claritree_export._runtime.clock import SECONDS_IN, find_zone
from claritree_export._sql.dialects import Dialect, SQLite
from claritree_export._sql.lines import Lines, enclosed, indented, wrapped

# SQLite knows no zones, so its query lists a zone's changes from 1970 until this year.
_LAST_YEAR = 2059


def wall_clock(dialect: Dialect, column: str, zone_name: str | None) -> Lines:
    """A date without a zone stays as it is. One with a zone moves to the named zone, if any."""
    as_it_is = dialect.read_timestamp(column)
    if zone_name is None:
        return [as_it_is]
    if isinstance(dialect, SQLite):
        moved = _move_text(column, zone_name)
    else:
        moved = _move_timestamp(dialect, column, zone_name)
    if_zoned = enclosed(f"WHEN {dialect.is_zoned.format(column)} THEN ", moved, "")
    return ["CASE", *indented([*if_zoned, f"ELSE {as_it_is}"]), "END"]


def _move_timestamp(dialect: Dialect, column: str, zone_name: str) -> Lines:
    instant, offset = f"CAST({column} AS TIMESTAMPTZ)", find_zone(zone_name).utcoffset(None)
    if offset is None:
        return [f"TIMEZONE({dialect.zone(zone_name)}, {instant})"]
    # Not by name: PostgreSQL takes "+05:30" to lie west of Greenwich.
    return [f"TIMEZONE('UTC', {instant}) + INTERVAL '{offset.total_seconds():.0f} seconds'"]


def _move_text(column: str, zone_name: str) -> Lines:
    no_fraction = f"SUBSTR({column}, 1, 19) || LTRIM(SUBSTR({column}, 20), '.0123456789')"
    changes, last_offset = _changes(find_zone(zone_name))
    cases = [f"WHEN utc < {end} THEN {offset}" for end, offset in changes]
    offset = wrapped(["CASE", *cases, f"ELSE {last_offset} END"]) if cases else [f"{last_offset}"]
    query = [
        *enclosed("SELECT DATETIME(utc + ", offset, ", 'unixepoch')"),
        f"FROM (SELECT CAST(STRFTIME('%s', {no_fraction}) AS INTEGER) AS utc)",
    ]
    return ["(", *indented(query), ")"]


@cache
def _changes(zone: tzinfo) -> tuple[list[tuple[int, int]], int]:
    """Each instant at which the zone's offset changes, with the offset before; and the last."""

    def offset_at(instant: int) -> int:
        offset = datetime.fromtimestamp(instant, zone).utcoffset() or timedelta(0)
        return int(offset.total_seconds())

    day, end = SECONDS_IN["days"], int(datetime(_LAST_YEAR + 1, 1, 1, tzinfo=UTC).timestamp())
    changes = []
    for start in range(0, end, day):
        if (before := offset_at(start)) != (after := offset_at(start + day)):
            instants = range(start, start + day)
            n_before = bisect_left(instants, True, key=lambda each: offset_at(each) == after)
            changes.append((start + n_before, before))
    return changes, offset_at(end)
