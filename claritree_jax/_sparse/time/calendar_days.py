"""Find the days of the month and of the year that stand out from the weeks around them.

Only those become levels of a further column. Most tables have none, and then get no column.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

from claritree_export._model import DatePart
from claritree_jax._inputs.data import Column
from claritree_jax._sparse import constants, link
from claritree_jax._sparse.columns.preparation import first_teacher
from claritree_jax._sparse.data.arguments import Task
from claritree_jax._sparse.data.dates import OTHER_DAYS, part_of_days
from claritree_jax._sparse.data.rows import Layout, Rows
from claritree_jax._sparse.time.seasons import periods, without_unrepeated_seasons

_NAMES: dict[DatePart, str] = {
    "day": "day of month",
    "days_left": "days to month's end",
    "day_of_year": "day of year",
}
_MONTH, _WEEK = 31, 7
# First and last codes: up to half a month from its start, or a week from its end.
_RUNS: list[tuple[DatePart, int, int]] = [
    *(("day", a, b) for b in range(1, _MONTH + 1) for a in range(max(b - _MONTH // 2, 1), b + 1)),
    *(("days_left", a, b) for b in range(_WEEK) for a in range(b + 1)),
]
# Of the target's variance: a smaller effect is rounding.
_LEAST_VARIANCE = 1e-8


def with_calendar(task: Task, briefly: Callable[..., Layout | None]) -> Task:
    """Without the seasons that the rows cannot show, and with the days that stand out."""
    task = task.laid_out(without_unrepeated_seasons(task.sample))
    layout = briefly(with_calendar_days, task.sample) if dates_with_days(task.sample) else None
    return task.laid_out(layout) if layout else task


def dates_with_days(rows: Rows) -> list[int]:
    """The dates that fall on many days of the month, over two months or more."""
    layout, found = rows.layout, []
    for feature in layout.dates:
        if layout.may_regress[feature] and not layout.monotone[feature]:
            days = np.unique(np.floor(rows.X[:, feature]))
            days = days[~np.isnan(days)]
            is_varied = len(np.unique(part_of_days(days, "day"))) > _MONTH / 2
            if is_varied and np.ptp(days) >= constants.FEWEST_CYCLES * _MONTH:
                found.append(feature)
    return found


def with_calendar_days(rows: Rows, *_: object) -> Layout:
    layout, teacher = rows.layout, first_teacher(rows.thinned(constants.LINK_ROWS))
    (model,), rows = teacher.models, rows.under(teacher.rows.layout)
    linear = model.predict(rows, teacher.tree)
    working = link.linearized(rows, linear[:, None])
    residuals = working.y[:, 0] - linear
    for date in dates_with_days(rows.under(layout)):
        # The months' steps go back in, or their edges would stand out from a smooth season.
        months = [k for k in model.effects if _is_month_of(rows.layout, k, date)]
        partial = residuals + sum(rows.look_up(k, model.effects[k]) for k in months)
        days, means = _daily_means(rows.X[:, date], partial, working.weight)
        for part, codes in notable_days(days, means).items():
            layout = _with_part(layout, date, part, codes)
    return layout


def notable_days(
    days: Float[np.ndarray, " days"], means: Float[np.ndarray, " days"]
) -> dict[DatePart, set[float]]:
    """From the mean of each distinct day. Runs within the month are taken one at a time."""
    codes = {part: part_of_days(days, part) for part in _NAMES}
    found: dict[DatePart, set[float]] = {part: set() for part in _NAMES}
    months, lengths = periods(days, "M"), np.array([last - first for _, first, last in _RUNS])
    for _ in range(constants.MOST_DAY_RUNS):
        excess = _excess(days, means)
        # With a column of zeros first, so that a run's sum is a difference of running sums.
        running: dict[DatePart, np.ndarray] = {
            part: _by_cycle(months, codes[part].astype(int) + 1, _MONTH + 2, excess).cumsum(axis=2)
            for part in _NAMES
            if part != "day_of_year"
        }
        table = np.dstack([running[p][..., b + 1] - running[p][..., a] for p, a, b in _RUNS])
        effects, gains = _clear_effects(table, lengths)
        if not gains.any():
            break
        part, first, last = _RUNS[gains.argmax()]
        is_in = (first <= codes[part]) & (codes[part] <= last)
        found[part] |= set(codes[part][is_in].tolist())
        means = means - effects[gains.argmax()] * is_in

    levels, places = np.unique(codes["day_of_year"], return_inverse=True)
    table = _by_cycle(periods(days, "Y"), places, len(levels), _excess(days, means))
    gains = _clear_effects(table, np.zeros(len(levels), int))[1]
    best = np.argsort(-gains, kind="stable")[: constants.MOST_FIXED_DAYS]
    found["day_of_year"] = set(levels[best[gains[best] > 0]].tolist())
    return {part: own for part, own in found.items() if own}


def _clear_effects(
    table: Float[np.ndarray, "2 cycles options"], kinds: np.ndarray
) -> tuple[Float[np.ndarray, " options"], Float[np.ndarray, " options"]]:
    """Each option's effect, and the squares that it explains if the cycles agree on it; else 0.

    Its variance between cycles leans towards that of the options of its kind.
    """
    sums, counts = table
    is_seen, means = counts > 0, sums / np.maximum(counts, 1)
    n_cycles = is_seen.sum(axis=0)
    effects = means.sum(axis=0) / np.maximum(n_cycles, 1)
    squares, free = ((means - effects) ** 2 * is_seen).sum(axis=0), np.maximum(n_cycles - 1, 0)
    usual = (np.bincount(kinds, squares) / np.maximum(np.bincount(kinds, free), 1))[kinds]
    variances = (squares + constants.DAY_POOLING * usual) / (free + constants.DAY_POOLING)
    # Few cycles may agree by chance, so they do not earn a variance below the usual one.
    variances = np.maximum(variances, usual) + _LEAST_VARIANCE
    is_clear = effects**2 * n_cycles > constants.DAY_EVIDENCE**2 * variances
    return effects, effects**2 * counts.sum(axis=0) * (is_clear & (n_cycles > 1))


def _by_cycle(
    cycles: np.ndarray, codes: np.ndarray, n_codes: int, values: np.ndarray
) -> Float[np.ndarray, "2 cycles codes"]:
    """Sums of the values, and their counts."""
    cycles = np.unique(cycles, return_inverse=True)[1]
    table = np.zeros((2, cycles.max() + 1, n_codes))
    table[:, cycles, codes] = values, np.ones(len(values))
    return table


def _excess(days: np.ndarray, means: np.ndarray) -> Float[np.ndarray, " days"]:
    """Over the median of about a month around each day, which follows seasons and steps."""
    half = int(np.clip(_MONTH / 2 / np.median(np.diff(days)), 2, len(days) - 1))
    windows = sliding_window_view(np.pad(means, half, "reflect"), 2 * half + 1)
    return means - np.median(windows, axis=1)


def _daily_means(
    dates: np.ndarray, values: np.ndarray, weight: np.ndarray
) -> tuple[Float[np.ndarray, " days"], Float[np.ndarray, " days"]]:
    is_dated = ~np.isnan(dates)
    days, places = np.unique(np.floor(dates[is_dated]), return_inverse=True)
    totals, weights = (np.bincount(places, (weight * each)[is_dated]) for each in (values, 1))
    return days, totals / weights


def _is_month_of(layout: Layout, feature: int, date: int) -> bool:
    source = layout.columns[feature].source
    return source is not None and source.part == "month" and layout.date_of(feature) == date


def _with_part(layout: Layout, date: int, part: DatePart, codes: set[float]) -> Layout:
    column = layout.columns[date]
    name = f"{column.name} ({_NAMES[part]})"
    while name in {each.name for each in layout.columns}:
        name += "_"
    assert column.source
    levels = (OTHER_DAYS, *sorted(codes))
    return layout.with_regressor(Column(name, levels, replace(column.source, part=part)))
