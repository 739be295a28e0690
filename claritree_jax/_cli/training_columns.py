"""Choose a training file's features and their kinds, and say what is doubtful about them."""

from __future__ import annotations

from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from claritree_export._extras import import_extra
from claritree_export._model import Floats
from claritree_export._runtime.clock import SECONDS_IN
from claritree_export._words import cited, counted, listed
from claritree_jax._cli.features import Expected, read_feature
from claritree_jax._cli.files import kinds
from claritree_jax._cli.files.cells import Cells
from claritree_jax._cli.files.dates import Dates, spoken
from claritree_jax._cli.files.table import Column, Table
from claritree_jax._cli.files.typed import Typed
from claritree_jax._cli.files.values import Reader
from claritree_jax._cli.messages import CommandError, note

# Ways to count time as a bare number: the moment of 0, and the seconds in 1.
_TIME_COUNTS = {
    "a spreadsheet's dates": (np.datetime64("1899-12-30", "s"), SECONDS_IN["days"]),
    "Unix times": (np.datetime64("1970-01-01", "s"), 1),
}
# A column whose numbers would all fall between these is suspected of being such a count.
_EARLIEST, _LATEST = np.datetime64("1980", "s"), np.datetime64("2040", "s")
_DAYLIGHT_SAVING_MINUTES = 60


def candidates(
    table: Table, arguments: Namespace, taken: Sequence[Column | None], groups: Column | None
) -> list[Column]:
    if arguments.features is not None:
        chosen = table.select(arguments.features, "--features")
        if doubled := [column.name for column in chosen if column in taken]:
            raise CommandError(f"--features names {listed(doubled)}, a target, weight or exposure.")
        return chosen
    # Unlike in other flags, a name here may stand for several columns: all are left out.
    ignored = [
        column
        for name in arguments.ignore
        for column in table.matching(name) or table.select([name], "--ignore")
    ]
    chosen = [column for column in table.columns if column not in [*taken, groups, *ignored]]
    if n_unnamed := sum(not column.name for column in chosen):
        note(f"Left out {counted(n_unnamed, 'column')} with no name in the header.")
    chosen = [column for column in chosen if column.name]
    for name, count in Counter(column.name for column in chosen).items():
        if count > 1:
            table.column(name, "a feature")  # raises the error about duplicates
    return chosen


def usable_kinds(
    reader: Reader, columns: Iterable[Column], categorical: Sequence[Column], use_times: bool
) -> dict[Column, kinds.Kind]:
    usable: dict[Column, kinds.Kind] = {}
    for column in columns:
        if column in categorical:
            usable[column] = "numbers" if kinds.are_plain_codes(reader, column) else "labels"
            continue
        name, kind = cited(column.name), kinds.detect_kind(reader, column, use_times)
        if kind == "empty":
            note(f"Left out {name}, which has no values.")
        elif kind == "opaque":
            note(f"Left out {name}, which holds lists, records or bytes. Save them as columns.")
        elif kind in ("dates", "durations") and not use_times:
            note(
                f"Left out {name}, which holds dates or times. To use it, pass --compact or "
                "--curves, turn it into numbers (the year, the month, the hour) or name it in "
                "--categorical-features."
            )
        else:
            usable[column] = kind
        if kind == "numbers" and isinstance(column, Cells) and kinds.has_leading_zeros(column):
            note(
                f"Read {name} as numbers, though some begin with a zero. "
                "If they are codes, name the column in --categorical-features."
            )
    if not usable:
        raise CommandError(f"{reader.table.source} has no column left to predict from.")
    return usable


def read_labels(reader: Reader, column: Column) -> tuple[Any, Expected]:
    values = reader.labels(column)
    if isinstance(column, Typed):
        # A dictionary tells the estimator that numbers or dates are meant as a category.
        is_codes = column.is_category and column.type in ("numbers", "dates", "durations")
        return values.dictionary_encode() if is_codes else values, Expected("labels")
    levels = sorted(set(values.labels) - {None})
    return np.array(values.labels, object)[values.values], Expected("labels", levels)


def read_times(
    reader: Reader, column: Column, kind: kinds.Kind, zone: str | None
) -> tuple[Any, Expected]:
    if kind == "durations":
        return read_feature(reader, column, Expected(kind)), Expected(kind)
    if isinstance(column, Typed) and column.type == kind:
        values, own_zone = reader.as_typed(column), getattr(column.values.type, "tz", None)
        if zone and own_zone:
            arrow = import_extra("pyarrow", "cli", "Reading a Parquet file")
            values = values.cast(arrow.timestamp(values.type.unit, zone))
        return values, Expected(kind, time_zone=zone or own_zone)
    dates = reader.dates(column)
    zone = zone or _zone_of(column.name, dates)
    return dates.in_zone(zone), Expected(kind, time_zone=zone)


def _zone_of(name: str, dates: Dates) -> str | None:
    """One clock for dates that give their offsets from UTC: their own, if they share one."""
    minutes = dates.offset[~np.isnat(dates.offset)].astype(np.int64)
    if not minutes.any():
        return "UTC" if len(minutes) else None
    # Summer time, since on the winter clock a summer's midnight would fall on the day before.
    offset = int(minutes.max()) if np.ptp(minutes) <= _DAYLIGHT_SAVING_MINUTES else 0
    written = f"{'-' if offset < 0 else '+'}{abs(offset) // 60:02}:{abs(offset) % 60:02}"
    note(
        f"The dates in {cited(name)} give offsets from UTC. Their months, weekdays and hours are "
        f"those at {written}; for another clock, pass --time-zone, such as UTC or Europe/Paris."
    )
    return written if offset else "UTC"


def note_counted_times(name: str, values: Floats) -> None:
    """Dates that lost their format are still a trend, but have no months or weekdays."""
    known = values[~np.isnan(values)]
    for what, (origin, seconds) in _TIME_COUNTS.items() if len(known) else ():
        low, high = ((end - origin).astype(np.int64) / seconds for end in (_EARLIEST, _LATEST))
        if low <= known.min() < known.max() <= high:
            example = origin + np.timedelta64(int(known[0] * seconds), "s")
            note(
                f"Read {cited(name)} as numbers. If they are {what} ({known[0]:.10g} would be "
                f"{spoken(example)}), write them as dates, so that months and weekdays can be used."
            )
