"""A cell as the text of its level, by the rules of `Levels.position`.

Text must be spelt as in training. A number, a date or a duration is the level that has its value.
"""

import re
import sys
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import TypeVar

from claritree_export._runtime.cells import as_number
from claritree_export._runtime.levels import UNSEEN_LEVEL, Levels, as_text
from claritree_export._runtime.tables import LARGEST_EXACT_INTEGER
from claritree_export._sql.cells import Cell, read_number, seconds_of
from claritree_export._sql.clocks import NOT_A_DATE
from claritree_export._sql.dialects import SQLite
from claritree_export._sql.iso_text import iso_text
from claritree_export._sql.layout import Branches, block, case, is_among, wrapped

Meaning = TypeVar("Meaning")

# As Python spells bytes, a time of day with a zone, and a range.
_OBJECT = re.compile(r"b['\"]|\d\d:\d\d:[\d.]+[+-]|[(\[].*, ")
_UUID = re.compile(r"[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}")
_FULL_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# From here on, an engine may print a float with an exponent.
_LONG_NUMBER = 1e15


def read_level(cell: Cell, spellings: Sequence[str]) -> str:
    levels = Levels([each for each in spellings if cell.dialect.can_hold(each)])
    cell = cell._replace(is_padded=any(each.endswith(" ") for each in spellings))
    branches = _numbers(cell, levels) + _durations(cell, levels) + _uuids(cell, levels)
    if any(map(_OBJECT.match, spellings)):
        problem = "has a type that SQL and Python spell differently. Cast it to text, and fit again"
        branches.append((cell.is_a("object"), cell.refusal(problem)))
    branches += _dates(cell, levels)
    return f"{case(branches, cell.text)} COLLATE {cell.dialect.bytewise}" if branches else cell.text


def _respelt(cell: Cell, value: str, levels: Mapping[str, str], otherwise: str = "") -> str:
    """The level that is listed under the value's literal."""
    if not levels:
        return otherwise or cell.text
    pairs = [f"WHEN {literal} THEN {cell.dialect.text(each)}" for literal, each in levels.items()]
    return block(f"CASE {value}", [wrapped([*pairs, f"ELSE {otherwise or cell.text}"])], "END")


def _unambiguous(levels: Levels, kind: type[Meaning]) -> dict[Meaning, str]:
    meanings = levels.by_meaning.items()
    return {key: alike[0] for key, alike in meanings if isinstance(key, kind) and len(alike) == 1}


def _numbers(cell: Cell, levels: Levels) -> Branches:
    if not levels.has_numbers:
        return []
    values = [key for key in levels.by_meaning if isinstance(key, int | float)]
    spelt = [each for each in map(as_number, levels.levels) if each is not None]
    # pandas rounds decimals, and long integers beside a gap, to float64.
    were_floats = set(map(as_text, spelt)) >= set(levels.levels)
    listed = {}
    finite = sorted({float(each) for each in values + spelt if abs(each) <= sys.float_info.max})
    for value in finite:
        if (position := levels.position(value)) == UNSEEN_LEVEL:
            continue
        level = levels.levels[int(position)]
        # A whole number's own digits find its level, which spares a list of all the postcodes.
        is_long = abs(value) >= LARGEST_EXACT_INTEGER and not were_floats
        if not (level == str(int(value)) and (1 < abs(value) < _LONG_NUMBER or is_long)):
            listed[cell.dialect.number(value)] = level
    text = cell.text
    digits = f"CASE WHEN {text} LIKE '%.%' THEN RTRIM(RTRIM({text}, '0'), '.') ELSE {text} END"
    if isinstance(cell.dialect, SQLite):
        return [(cell.is_a("number"), _respelt(cell, f"CAST({cell.sql} AS REAL)", listed, digits))]
    number = read_number(cell, finite if listed else (), is_flag=True, is_compared=False)
    is_nan = f"{cell.is_a('number')} AND LOWER({text}) IN ('nan', '-nan')"
    return [(is_nan, "NULL"), (cell.is_a("number"), _respelt(cell, number, listed, digits))]


def _durations(cell: Cell, levels: Levels) -> Branches:
    """Times of day too, which are spelt like durations."""
    if not (durations := _unambiguous(levels, timedelta)):
        return []
    if isinstance(cell.dialect, SQLite):
        kind, seconds = "number", cell.sql
    else:
        kind, seconds = "duration", seconds_of(cell, f"CAST({cell.text} AS INTERVAL)")
    unit = timedelta(microseconds=1)
    listed = {cell.dialect.number(key // unit): level for key, level in durations.items()}
    return [(cell.is_a(kind), _respelt(cell, f"ROUND({seconds} * 1e6)", listed))]


def _uuids(cell: Cell, levels: Levels) -> Branches:
    listed = {
        cell.dialect.text(key): level
        for key, level in _unambiguous(levels, str).items()
        if key != level and _UUID.fullmatch(key)
    }
    return [(cell.is_a("uuid"), _respelt(cell, cell.text, listed))] if listed else []


def _dates(cell: Cell, levels: Levels) -> Branches:
    if not any(isinstance(key, datetime) for key in levels.by_meaning):
        return []
    iso, moments = iso_text(cell), _unambiguous(levels, datetime)
    has_only_dates = all(map(_FULL_DATE.match, levels.levels))

    def level_at(time: str, is_zoned: bool) -> str:
        listed = {iso.literal(at): moments[at] for at in moments if bool(at.tzinfo) == is_zoned}
        if moments and has_only_dates and not listed:
            zone = "a time zone, but had none" if is_zoned else "no time zone, but had one"
            return cell.refusal(f"has {zone} in training. Convert it in a view")
        return _respelt(cell, iso.exactly(time), listed)

    branches: Branches = []
    if "bare instant" in cell.dialect.types and not any(at.tzinfo for at in moments):
        in_utc = level_at(f"TIMEZONE('UTC', {iso.instant})", is_zoned=False)
        branches.append((f"{cell.is_a('bare instant')} AND {iso.is_zoned}", in_utc))
    is_odd = cell.is_a("clock", "instant", "bare instant")
    if has_only_dates:
        # Such as 01/03/2024 or a Unix time, which may well be one of the levels.
        is_odd += f" OR SUBSTR({cell.text}, 1, 1) BETWEEN '0' AND '9'"
    branches += [
        (iso.is_zoned, level_at(iso.instant, is_zoned=True)),
        (iso.is_plain, level_at(iso.clock, is_zoned=False)),
        (is_odd, cell.refusal(NOT_A_DATE)),
    ]
    is_new = is_among(f"{cell.text} NOT", map(cell.dialect.text, levels.levels))
    return [(is_new, iso.within(case(branches, cell.text)))]
