"""A column as dates or durations.

Cells that differ only in their digits share a shape. Each shape is matched once, and numpy then
reads the digits of all its cells.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from claritree_export._runtime.clock import find_zone, seconds_of_dates
from claritree_export._words import cited
from claritree_jax._cli.files.bad_cells import LEAVE_OUT, unparsed
from claritree_jax._cli.files.cells import BLOCK_CELLS, Cells, Indices, as_bytes, padded
from claritree_jax._cli.files.date_spellings import MONTHS, Reading, recognize
from claritree_jax._cli.files.table import Column, Table
from claritree_jax._cli.messages import CommandError, note

DATE_ORDERS = ("dmy", "mdy", "ymd")

# One whole number for each cell, by the names in date_spellings; 0 where a cell lacks the field.
Fields = dict[str, np.ndarray]

_DIGIT_FIELDS = (
    *("year", "month", "day", "one", "two", "hour", "minute", "second", "fraction"),
    *("zone_hour", "zone_minute"),
)
_FRACTION_DIGITS = 6
_EXAMPLES = {"date": "2024-12-31", "duration": "26:30:00"}
# As in POSIX, two digits stand for a year from this one on.
_FIRST_SHORT_YEAR = 1969
_EARLIEST_LIKELY, _LATEST_LIKELY = np.datetime64("1900", "D"), np.datetime64("2100", "D")


class Dates(NamedTuple):
    clock: NDArray[np.datetime64]  # as written
    offset: NDArray[np.timedelta64]  # from UTC; NaT where the cell gives none

    def in_zone(self, zone: str | None) -> NDArray[np.datetime64]:
        """On that zone's clock. Those that give no offset are on it already."""
        has_offset, clock = ~np.isnat(self.offset), self.clock.copy()
        if zone:
            seconds = seconds_of_dates((self.clock - self.offset)[has_offset], find_zone(zone))
            clock[has_offset] = seconds.astype(np.int64).view("M8[s]")
        return clock


def read_durations(table: Table, column: Column) -> NDArray[np.timedelta64]:
    fields = _column_fields(table, column, "durations")
    _refuse(table, column, fields["is_present"] & (fields["is_read"] == 0), "duration")
    days = (fields["day"] * (1 - 2 * fields["minus_days"])).astype("m8[D]")
    durations = (days + _time(fields)) * (1 - 2 * fields["minus"])
    return np.where(fields["is_read"], durations, np.timedelta64("NaT", "us"))


def read_dates(table: Table, column: Column) -> Dates:
    fields = _column_fields(table, column, "dates")
    if fields["zone_name"].any():
        raise CommandError(
            f"{table.cite(column, int(fields['zone_name'].argmax()))} ends in a zone's "
            "abbreviation, which several zones may share. Write its offset, such as +01:00, or "
            "remove it."
        )
    days = _days(fields, table.options.date_order or _order(table, column, fields))
    is_valid = (fields["hour"] <= 24) & (fields["minute"] < 60) & (fields["second"] <= 60)
    _refuse(table, column, fields["is_present"] & (np.isnat(days) | ~is_valid), "date")
    minutes = (60 * fields["zone_hour"] + fields["zone_minute"]) * (1 - 2 * fields["is_west"])
    offset = np.where(fields["has_zone"], minutes.astype("m8[m]"), np.timedelta64("NaT", "m"))
    return Dates(days + _time(fields), offset)


def _refuse(table: Table, column: Column, is_bad: np.ndarray, noun: str) -> None:
    if not len(bad := np.flatnonzero(is_bad)):
        return
    cell, problem, order = column.cells.text(bad[0]), f"is not a {noun}", table.options.date_order
    if noun == "date" and (reading := recognize(cell)) and "one" in reading.match.groupdict():
        problem += f" with --date-order {order}" if order else " in the order of the others"
    fix = (
        f"Write it as in {_EXAMPLES[noun]}, or pass --missing={cited(cell)} if it means a missing "
        f"value. In fit, you can also {LEAVE_OUT}"
    )
    raise unparsed(table, column, bad, problem, fix)


def are_times(cells: Cells, kind: str) -> bool:
    """Whether all are durations, or all are likely dates in some order of day and month."""
    fields = _read_fields(cells, kind)
    if kind == "durations":
        return bool(fields["is_read"].all())
    days = (_days(fields, order) for order in DATE_ORDERS)
    return any(((each >= _EARLIEST_LIKELY) & (each < _LATEST_LIKELY)).all() for each in days)


def spoken(date: np.datetime64) -> str:
    day = date.astype("M8[D]").item()
    return f"{day.day} {day:%B} {day.year}"


def _column_fields(table: Table, column: Column, kind: str) -> Fields:
    """A missing value is read as a blank cell, even if it is written as a date."""
    is_present, cells = ~table.is_missing(column), column.cells
    fields = _read_fields(replace(cells, firsts=np.where(is_present, cells.firsts, -1)), kind)
    fields["is_present"] = is_present
    return fields


def _read_fields(cells: Cells, kind: str) -> Fields:
    fields: Fields = defaultdict(lambda: np.zeros(len(cells), np.int64))
    readings: dict[bytes, Reading | None] = {}
    starts, ends = cells.inner_spans
    for start in range(0, len(cells), BLOCK_CELLS):
        block = slice(start, start + BLOCK_CELLS)
        characters = padded(cells.grid, starts[block], ends[block])
        digits = characters - np.uint8(ord("0"))
        is_digit = digits < 10
        for shape, rows in _groups(as_bytes(characters - digits * is_digit)):
            if shape not in readings:
                readings[shape] = recognize(cells.text(start + rows[0]))
            rows = rows[ends[block][rows] - starts[block][rows] == len(shape)]  # not cut short
            if len(rows) and (reading := readings[shape]) and reading.kind == kind:
                for name, values in _fields_of(reading, digits[rows][:, is_digit[rows[0]]]).items():
                    if np.any(values):
                        fields[name][start + rows] = values
    return fields


def _groups(shapes: list[bytes]) -> Iterator[tuple[bytes, Indices]]:
    positions: dict[bytes, int] = defaultdict(itertools.count().__next__)
    codes = np.fromiter(map(positions.__getitem__, shapes), np.intp, len(shapes))
    rows = np.split(codes.argsort(kind="stable"), np.bincount(codes).cumsum()[:-1])
    return zip(positions, rows, strict=True)


def _fields_of(reading: Reading, digits: NDArray[np.uint8]) -> dict[str, Any]:
    """The fields of cells that have one shape, given as a row of their digits each."""
    match = reading.match
    found = {name: text for name, text in match.groupdict().items() if text}
    fields: dict[str, Any] = {"is_read": 1, "day": reading.kind == "dates"}
    for name in found.keys() & _DIGIT_FIELDS:
        first, length = sum(map(str.isdigit, match.string[: match.start(name)])), len(found[name])
        fields[name] = digits[:, first : first + length] @ 10 ** np.arange(length)[::-1]
    if "fraction" in found:
        fields["fraction"] *= 10 ** (_FRACTION_DIGITS - len(found["fraction"]))
    if "name" in found:
        fields["month"] = MONTHS[found["name"].lower()]
    if "half" in found:
        afternoon = 12 * (found["half"] in "pP")
        fields["is_read"] = fields["hour"] <= 12
        fields["hour"] = fields["hour"] % 12 + afternoon
    return fields | {
        "has_zone": "utc" in found or "sign" in found,
        "is_west": found.get("sign") == "-",
        "has_short_year": len(found.get("year", "")) == 2,
        "has_dashes": found.get("gap") == "-",
        "is_unordered": "one" in found,
        "zone_name": "zone_name" in found and "sign" not in found,
        "minus": "minus" in found,
        "minus_days": "minus_days" in found,
    }


def _time(fields: Fields) -> NDArray[np.timedelta64]:
    seconds = 3600 * fields["hour"] + 60 * fields["minute"] + fields["second"]
    return seconds.astype("m8[s]") + fields["fraction"].astype("m8[us]")


def _days(fields: Fields, order: str) -> NDArray[np.datetime64]:
    """NaT where the calendar has no such day."""
    written = dict(zip(order, (fields["one"], fields["two"], fields["year"]), strict=True))
    year, month, day = (
        np.where(fields["is_unordered"], written[name[0]], fields[name])
        for name in ("year", "month", "day")
    )
    in_century = _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100
    year = np.where(fields["has_short_year"], in_century, year)
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    exists = (month >= 1) & (month <= 12) & (year >= 1) & (days.astype("M8[M]") == months)
    return np.where(exists & (fields["is_read"] > 0), days, np.datetime64("NaT", "D"))


def _order(table: Table, column: Column, fields: Fields) -> str:
    """The one order of day, month and year in which the column's cells are dates."""
    is_unordered = fields["is_unordered"] > 0
    if not is_unordered.any():
        return DATE_ORDERS[0]
    is_short = is_unordered & (fields["has_short_year"] > 0)
    # 24-01-31 may begin with its year; with slashes or points, that is too rare to ask about.
    orders = DATE_ORDERS if (is_short & (fields["has_dashes"] > 0)).any() else DATE_ORDERS[:2]
    days = {order: _days(fields, order) for order in orders}
    n_bad = {order: (np.isnat(days[order]) & fields["is_present"]).sum() for order in orders}
    best, *rivals = [order for order in orders if n_bad[order] == min(n_bad.values())]
    for rival in rivals:
        differs = (days[best] != days[rival]) & ~np.isnat(days[best]) & ~np.isnat(days[rival])
        if differs.any():
            index = int(differs.argmax())
            choices = [
                f"--date-order {order} if it is {spoken(days[order][index])}"
                for order in (best, *rivals)
                if not np.isnat(days[order][index])
            ]
            raise CommandError(
                f"{table.cite(column, index)} is an ambiguous date, and no other cell tells the "
                f"day from the month. Pass {', or '.join(choices)}."
            )
    if is_short.any() and not n_bad[best]:
        index = int(is_short.argmax())
        note(
            f"{table.place(column, index)}: read {cited(column.cells.text(index))} as "
            f"{spoken(days[best][index])}. If that is wrong, pass --date-order or write the years "
            "in full."
        )
    return best
