"""A column of dates as the wall clock on which a model reads it, and that clock's parts."""

from claritree_export._runtime.clock import SECONDS_IN
from claritree_export._sql.cells import Cell
from claritree_export._sql.dialects import Dialect, PostgreSQL, SQLite
from claritree_export._sql.iso_text import IsoText, iso_text
from claritree_export._sql.layout import Branches, case
from claritree_export._sql.zones import move_timestamp, offset_in_sqlite

NOT_A_DATE = "is not a finite date. Store dates, or text such as 2024-12-31 23:59:00"


def wall_clock(cell: Cell, zone_name: str | None) -> str:
    """A date without a zone stays as it is. One with a zone moves to the named zone, if any."""
    iso = iso_text(cell)
    branches: Branches = []
    if not isinstance(cell.dialect, SQLite):
        branches += _timestamps(cell, iso, zone_name)
    elif zone_name:
        branches.append(
            (iso.is_zoned, f"{iso.instant} + {offset_in_sqlite(iso.instant, zone_name)}")
        )
    if not zone_name:
        branches.append((iso.is_zoned, iso.zoned_clock))
    refusal = f"TRIM({cell.text}) NOT IN ('', 'NaT')", cell.refusal(NOT_A_DATE, "TIMESTAMP")
    return iso.within(case([*branches, (iso.is_plain, iso.clock), refusal]))


def _timestamps(cell: Cell, iso: IsoText, zone_name: str | None) -> Branches:
    """Nanoseconds are left to be read as text, since a cast would round them."""
    clock, instant = f"CAST({cell.sql} AS TIMESTAMP)", f"CAST({cell.sql} AS TIMESTAMPTZ)"
    is_instant = f"{cell.is_a('instant')} AND ISFINITE({instant})"
    branches = [(f"{cell.is_a('clock')} AND ISFINITE({clock})", clock)]
    if zone_name:
        # One branch for both, so that the zone's offsets are listed once.
        either = f"CASE WHEN {cell.is_a('instant')} THEN {instant} ELSE {iso.instant} END"
        moved = move_timestamp(cell.dialect, either, zone_name)
        return [*branches, (f"{is_instant} OR {iso.is_zoned}", moved)]
    if isinstance(cell.dialect, PostgreSQL):
        # psycopg gives the session's clock, and pandas.read_sql that of UTC.
        problem = "has a time zone, but had none in training. Cast it in a view, or use UTC"
        differs = f"{is_instant} AND {clock} <> TIMEZONE('UTC', {instant})"
        branches.append((differs, cell.refusal(problem, "TIMESTAMP")))
    else:
        is_bare = f"{cell.is_a('bare instant')} AND {iso.is_zoned}"
        branches.append((is_bare, f"TIMEZONE('UTC', {iso.instant})"))
    return [*branches, (is_instant, clock)]


def date_part(dialect: Dialect, clock: str, part: str) -> str:
    """The feature that `Source` describes."""
    if part == "day_of_year":
        return f"100 * {date_part(dialect, clock, 'month')} + {date_part(dialect, clock, 'day')}"
    if part == "days_left":
        return f"{_days_in_month(dialect, clock)} - {date_part(dialect, clock, 'day')}"
    if isinstance(dialect, SQLite):
        if part == "date":
            return f"CAST({clock} AS REAL) / {SECONDS_IN['days']}"
        field = {"month": "%m", "weekday": "%w", "hour": "%H", "day": "%d"}[part]
        number = f"CAST(STRFTIME('{field}', {clock}, 'unixepoch') AS REAL)"
        # %w counts from Sunday.
        return f"({number} + 6) % 7 + 1" if part == "weekday" else number
    if part == "date":
        seconds = f"EXTRACT(EPOCH FROM DATE_TRUNC('second', {clock}))"
        return f"CAST({seconds} AS {dialect.double}) / {SECONDS_IN['days']}"
    return f"EXTRACT({'ISODOW' if part == 'weekday' else part.upper()} FROM {clock})"


def _days_in_month(dialect: Dialect, clock: str) -> str:
    if isinstance(dialect, SQLite):
        # It has no month after December 9999. A shorter month's 31st is the next one's 1st to 3rd.
        return f"31 - STRFTIME('%d', {clock}, 'unixepoch', 'start of month', '+30 days') % 31"
    return f"EXTRACT(DAY FROM DATE_TRUNC('month', {clock}) + INTERVAL '1 month' - INTERVAL '1 day')"
