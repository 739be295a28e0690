"""A zone's offsets as the estimator knows them. An engine's own differ, and SQLite has none."""

from bisect import bisect_left
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache

from claritree_export._runtime.clock import SECONDS_IN, find_zone
from claritree_export._sql.dialects import Dialect, PostgreSQL
from claritree_export._sql.layout import case, wrapped

_DAY = SECONDS_IN["days"]
# No clock was changed before the first year. In the last years and after, changes follow a yearly
# rule, and the first of March falls on every weekday.
_FIRST_YEAR, _LAST_YEARS = 1840, range(2089, 2100)
_END = int(datetime(_LAST_YEARS.stop, 3, 1, tzinfo=UTC).timestamp())
_CHANGES_IN_A_GROUP = 20


def move_timestamp(dialect: Dialect, instant: str, zone_name: str) -> str:
    """A TIMESTAMPTZ on the zone's wall clock."""
    zone, in_utc = find_zone(zone_name), f"TIMEZONE('UTC', {instant})"
    if (fixed := zone.utcoffset(None)) is not None:
        # Not by name: PostgreSQL takes "+05:30" to lie west of Greenwich.
        return f"{in_utc} + INTERVAL '{fixed.total_seconds():.0f} seconds'"
    ends, offsets = _changes(zone)
    utc = f"CAST(FLOOR(EXTRACT(EPOCH FROM {instant})) AS BIGINT)"
    if isinstance(dialect, PostgreSQL):
        # It copies an expression to each place where it is used, so this one must be small.
        listed = [", ".join(map(str, each)) for each in (offsets, ends)]
        position = f"WIDTH_BUCKET({utc}, CAST('{{{listed[1]}}}' AS BIGINT[])) + 1"
        offset = f"(CAST('{{{listed[0]}}}' AS INTEGER[]))\n  [{position}]"
        # Without a colon, "CET" would be the abbreviation, which has no summer time.
        zone_name = zone_name if "/" in zone_name else f":{zone_name}"
    else:
        offset = f"[{_look_up(ends, offsets)} FOR utc IN [{utc}]][1]"
    moved = f"{in_utc} + INTERVAL '1 second' * {offset}"
    if not ends or ends[-1] < _start_of_march(_LAST_YEARS.start):
        return moved
    by_name = f"TIMEZONE({dialect.text(zone_name)}, {instant})"
    return case([(f"{instant} < TO_TIMESTAMP({_END})", moved)], by_name)


def offset_in_sqlite(instant: str, zone_name: str) -> str:
    """In seconds, at so many seconds since 1970. SQLite knows no zones."""
    ends, offsets = _changes(find_zone(zone_name))
    if not ends:
        return str(offsets[0])
    # A later year has the changes of a listed one whose March starts on the same weekday.
    march = f"STRFTIME('%s', {instant}, 'unixepoch', '-2 months', 'start of year', '+2 months')"
    twins = {start // _DAY % 7: start for start in map(_start_of_march, _LAST_YEARS)}
    twin = " ".join(f"WHEN {weekday} THEN {start}" for weekday, start in sorted(twins.items()))
    utc = f"{instant} - {march}\n  + CASE {march} / {_DAY} % 7\n    {twin} END"
    source = f"(SELECT IIF({instant} < {_END}, {instant}, {utc}) AS utc)"
    return f"(SELECT {_look_up(ends, offsets)}\nFROM {source})"


def _look_up(ends: list[int], offsets: list[int]) -> str:
    """The offset at `utc`. Groups spare a row most of the comparisons."""
    groups = []
    for start in range(0, len(ends), _CHANGES_IN_A_GROUP):
        group = list(zip(ends, offsets, strict=False))[start : start + _CHANGES_IN_A_GROUP]
        tests = [f"WHEN utc < {end} THEN {offset}" for end, offset in group]
        groups.append((f"utc < {group[-1][0]}", wrapped(["CASE", *tests, "END"])))
    return case(groups, str(offsets[-1]))


def _start_of_march(year: int) -> int:
    return int(datetime(year, 3, 1, tzinfo=UTC).timestamp())


@cache
def _changes(zone: tzinfo) -> tuple[list[int], list[int]]:
    """The instants at which the zone's offset changes; and the offset before each, and after."""
    epoch = datetime(1970, 1, 1, tzinfo=UTC)

    def offset_at(instant: int) -> int:
        moment = epoch + timedelta(seconds=instant)
        return int((moment.astimezone(zone).utcoffset() or timedelta(0)).total_seconds())

    first = _start_of_march(_FIRST_YEAR)
    ends, offsets = [], [offset_at(first)]
    for start in range(first, _END, _DAY) if zone.utcoffset(None) is None else ():
        if (after := offset_at(start + _DAY)) != offsets[-1]:
            day = range(start, start + _DAY)
            ends.append(start + bisect_left(day, True, key=lambda each: offset_at(each) == after))
            offsets.append(after)
    return ends, offsets
