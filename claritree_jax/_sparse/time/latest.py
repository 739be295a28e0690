"""The score on the latest rows, of a model that is fitted to the earlier ones.

It takes the whole model's columns, link and size, which spares it the folds.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from claritree_export import _evaluate
from claritree_export._analysis.fit_notes import LATEST
from claritree_export._analysis.size import model_size
from claritree_export._model import Model, column_of, depth
from claritree_jax._inputs.data import TrainingData
from claritree_jax._sparse import constants, link
from claritree_jax._sparse.columns.knots import with_knots
from claritree_jax._sparse.data.arguments import Plan, Task
from claritree_jax._sparse.data.dates import date_span
from claritree_jax._sparse.data.rows import Layout, Rows
from claritree_jax._sparse.result.curve_records import write_curve_model
from claritree_jax._sparse.splits.digits_and_gaps import roundest
from claritree_jax._sparse.splits.lookahead import Search
from claritree_jax._sparse.splits.rounds import search_in_rounds
from claritree_jax._sparse.teacher.reweighting import additive_teacher
from claritree_jax._sparse.terms.size_path import path_of_rows
from claritree_jax._sparse.time.calendar_records import encoded_rows, with_used_days
from claritree_jax._sparse.time.forecast import carried_on, dates_that_matter
from claritree_jax._sparse.time.history import history_of
from claritree_jax._sparse.time.seasons import without_unrepeated_seasons


def with_latest_score(
    model: Model, layout: Layout, task: Task, briefly: Callable[..., Any]
) -> Model:
    if not (dates := dates_that_matter(model)):
        return model
    date = [each.name for each in layout.columns].index(model.features[dates[0]].name)
    plan = task.plan._replace(sizes=[model_size(model)], max_depth=depth(model.root))
    fit = functools.partial(_fitted, plan, task.data.take(np.zeros(0, int)))
    note = briefly(functools.partial(_note, date, fit), task.sample.under(layout))
    return replace(model, parameters={**model.parameters, LATEST: note}) if note else model


def _note(
    date: int, fit: Callable[[Rows, Search], Model], rows: Rows, _: Plan, search: Search
) -> dict[str, Any] | None:
    layout, days = rows.layout, rows.X[:, date]
    first, last = date_span(days)
    usual = days[(first <= days) & (days <= last)]
    if len(np.unique(usual)) < constants.FEWEST_PERIODS:
        return None
    history = history_of(usual, usual, np.ones(len(usual)))
    border = max(
        last - history.reach, np.quantile(usual, 1 - constants.REACH_SHARE, method="lower")
    )
    since = float(usual[usual > border].min(initial=last))
    since = roundest(since - history.step, since, since, is_date=True)
    earlier = rows.take(np.flatnonzero(days < since)).thinned(constants.USUAL_BUDGET.rows)
    later = rows.take(np.flatnonzero((since <= days) & (days <= last)))
    if len(earlier) < constants.FEWEST_PERIODS or not np.ptp(earlier.y):
        return None

    steps = {k: [each for each in own if each[1] < since] for k, own in layout.steps.items()}
    model = fit(
        earlier.under(replace(without_unrepeated_seasons(earlier), knots={}, steps=steps)), search
    )
    predictions = _evaluate.predict(model, encoded_rows(model, later))
    if layout.exposure is not None:
        predictions /= later.X[:, [layout.exposure]]
    errors = later.y - layout.standardized_targets(predictions)
    both = np.array([errors, later.y - np.average(later.y, 0, later.weight)])
    deviance, null = link.deviances(later, both) @ later.weight
    rmse = layout.target_scale * np.sqrt(np.average(errors[:, 0] ** 2, weights=later.weight))
    return {
        "column": column_of(layout.columns[date]),
        "since": since,
        "n_rows": len(later),
        "score": float(1 - deviance / null) if np.ptp(later.y) else None,
        "rmse": float(rmse),
    }


def _fitted(plan: Plan, names: TrainingData, rows: Rows, search: Search) -> Model:
    teacher = search_in_rounds(additive_teacher(with_knots(rows)), plan, search)
    path = path_of_rows(teacher, plan.sizes)
    model = write_curve_model(lambda job: job(rows), path.models[0], path, None, names)
    return carried_on(with_used_days(model), rows)
