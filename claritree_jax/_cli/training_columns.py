"""Choose a training file's features and their kinds, and say what is doubtful about them."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from claritree_export._model import Floats
from claritree_export._runtime.clock import SECONDS_IN
from claritree_export._words import cited, counted, listed
from claritree_jax._cli.features import Columns, Expected, read_feature
from claritree_jax._cli.files.dates import Dates, read_dates, spoken
from claritree_jax._cli.files.kinds import IF_CODES, Kind, are_padded, are_plain_codes, detect_kind
from claritree_jax._cli.files.labels import read_labels, read_typed
from claritree_jax._cli.files.table import Column, Table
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
    if arguments.features:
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
    table: Table, columns: Iterable[Column], categorical: Sequence[Column], use_times: bool
) -> dict[Column, Kind]:
    usable: dict[Column, Kind] = {}
    for column in columns:
        if column in categorical:
            usable[column] = "numbers" if are_plain_codes(table, column) else "labels"
            continue
        name, kind = cited(column.name), detect_kind(table, column, use_times)
        if kind == "empty":
            note(f"Left out {name}, which has no values.")
        elif kind == "opaque":
            note(f"Left out {name}, which holds lists, records or bytes. Save them as columns.")
        elif kind in ("dates", "durations") and not use_times:
            note(
                f"Left out {name}, which holds dates or times. To use it, pass --curves or "
                "--compact, turn it into numbers (the year, the month, the hour) or name it in "
                "--categorical-features."
            )
        else:
            usable[column] = kind
        if kind == "numbers" and not column.is_typed and are_padded(column.cells):
            note(f"Read {name} as numbers, though some begin with a zero. {IF_CODES}")
    if not usable:
        raise CommandError(f"{table.source} has no column left to predict from.")
    return usable


def counts_time(table: Table, column: Column, kinds: Mapping[Column, Kind]) -> bool:
    """Whether it holds numbers, such as years, and not dates. `kinds` are those known already."""
    if column.type not in ("untyped", "text"):
        return column.type == "numbers"
    kind = kinds.get(column, "labels")  # years may be a category of the model
    kind = detect_kind(table, column, seek_times=False) if kind == "labels" else kind
    return kind == "numbers"


def learn_features(
    table: Table,
    kinds: Mapping[Column, Kind],
    numbers: Mapping[Column, Floats],
    categorical: Sequence[Column],
    arguments: Namespace,
) -> tuple[Columns, dict[str, Expected]]:
    """Their values, and how to read them alike in another file."""
    X, schema = {}, {}
    for column, kind in kinds.items():
        if kind == "numbers":
            learned = numbers[column], Expected(kind)
            if arguments.family and column not in categorical:
                _note_counted_times(column.name, numbers[column])
        elif kind == "labels":
            learned = _learn_labels(table, column)
        elif kind == "dates":
            learned = _learn_dates(table, column, arguments.time_zone)
        else:
            learned = read_feature(table, column, Expected(kind)), Expected(kind)
        X[column.name], schema[column.name] = learned
    return X, schema


def _learn_labels(table: Table, column: Column) -> tuple[Any, Expected]:
    values = read_labels(table, column)
    if column.is_typed:
        # A dictionary tells the estimator that numbers or dates are meant as a category.
        is_codes = column.is_category and column.type in ("numbers", "dates", "durations")
        return values.dictionary_encode() if is_codes else values, Expected("labels")
    levels = sorted(set(values.labels) - {None})
    return np.array(values.labels, object)[values.values], Expected("labels", levels)


def _learn_dates(table: Table, column: Column, zone: str | None) -> tuple[Any, Expected]:
    if column.type != "dates":
        dates = read_dates(table, column)
        zone = zone or _zone_of(column.name, dates)
        return dates.in_zone(zone), Expected("dates", time_zone=zone)
    import pyarrow as arrow

    values, own_zone = read_typed(table, column), getattr(column.values.type, "tz", None)
    if zone and own_zone:
        values = values.cast(arrow.timestamp(values.type.unit, zone))
    return values, Expected("dates", time_zone=zone or own_zone)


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


def _note_counted_times(name: str, values: Floats) -> None:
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
