"""Settle what the dates offer, once for all folds: seasons, calendar days and steps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from claritree_export._model import DatePart
from claritree_jax._inputs.data import Column
from claritree_jax._sparse import constants, link
from claritree_jax._sparse.columns.preparation import first_teacher
from claritree_jax._sparse.data.arguments import Task
from claritree_jax._sparse.data.dates import OTHER_DAYS, date_span, part_of_days
from claritree_jax._sparse.data.rows import Layout, Rows
from claritree_jax._sparse.splits.digits_and_gaps import roundest
from claritree_jax._sparse.teacher.ridge_model import Teacher
from claritree_jax._sparse.time.calendar_days import PART_NAMES, notable_days
from claritree_jax._sparse.time.history import History, history_of
from claritree_jax._sparse.time.seasons import only_wanders, without_unrepeated_seasons
from claritree_jax._sparse.time.steps import find_steps


def with_calendar(task: Task, briefly: Callable[..., Layout | None]) -> Task:
    if not task.sample.layout.dates:
        return task
    task = task.laid_out(without_unrepeated_seasons(task.sample))
    return task.laid_out(briefly(prepared, task.sample) or task.sample.layout)


def prepared(rows: Rows, *_: object) -> Layout:
    """By what a teacher without splits leaves of the targets."""
    layout = rows.layout
    if dates := [each for each in layout.dates if layout.may_regress[each]]:
        teacher = first_teacher(rows.thinned(constants.CALENDAR_ROWS))
        for date in dates:
            layout = _with_date(layout, date, rows.under(teacher.rows.layout), teacher)
    return layout


def _with_date(layout: Layout, date: int, rows: Rows, teacher: Teacher) -> Layout:
    (model,), (first, last) = teacher.models, date_span(rows.X[:, date])
    rows = rows.take(np.flatnonzero((first <= rows.X[:, date]) & (rows.X[:, date] <= last)))
    linear, days = model.predict(rows, teacher.tree), rows.X[:, date]
    working = link.linearized(rows, linear[:, None])
    parts = {
        source.part: feature
        for feature in model.effects
        if (source := rows.layout.columns[feature].source) and rows.layout.date_of(feature) == date
    }

    def history(periods: np.ndarray, most: int, *own: str) -> History:
        # The months go back in with the date's curve, since either may have taken the other's part.
        features = [k for part, k in parts.items() if part in ("date", "month", *own)]
        terms = sum(rows.look_up(k, model.effects[k]) for k in features)
        return history_of(periods, working.y[:, 0] - linear + terms, working.weight, most)

    fine = history(days, constants.MOST_STEP_PERIODS)
    steps = find_steps(fine, part_of_days(fine.days, "month") if "month" in parts else None)
    layout = replace(layout, steps=layout.steps | {date: [_around(fine.days, k) for k in steps]})
    for part in parts.keys() - {"date"}:
        if only_wanders(history(days, constants.MOST_STEP_PERIODS, part).without(steps), part):
            layout = layout.without(np.arange(len(layout.columns)) == parts[part])
    if not layout.monotone[date]:
        daily = history(np.floor(days), len(days))
        for part, codes in notable_days(np.rint(daily.days), daily.means).items():
            layout = _with_part(layout, date, part, codes)
    return layout


def _around(days: np.ndarray, place: int) -> tuple[float, float]:
    """Round dates on both sides of a step."""
    before, after = days[place - 1 : place + 1].tolist()
    play = (after - before) * constants.KNOT_PLAY
    low, high = (roundest(each - play, each, each + play, is_date=True) for each in (before, after))
    return low, high


def _with_part(layout: Layout, date: int, part: DatePart, codes: set[float]) -> Layout:
    column = layout.columns[date]
    name = f"{column.name} ({PART_NAMES[part]})"
    while name in {each.name for each in layout.columns}:
        name += "_"
    assert column.source
    levels = (OTHER_DAYS, *sorted(codes))
    return layout.with_regressor(Column(name, levels, replace(column.source, part=part)))
