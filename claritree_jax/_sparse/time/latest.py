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
from claritree_export._model import Model, depth
from claritree_jax._inputs.data import TrainingData
from claritree_jax._sparse import constants, link
from claritree_jax._sparse.columns.knots import with_knots
from claritree_jax._sparse.data.arguments import Plan, Task
from claritree_jax._sparse.data.dates import date_span
from claritree_jax._sparse.data.rows import Layout, Rows
from claritree_jax._sparse.result.curve_records import write_curve_model
from claritree_jax._sparse.result.records import encoded_rows
from claritree_jax._sparse.splits.digits_and_gaps import roundest
from claritree_jax._sparse.splits.lookahead import Search
from claritree_jax._sparse.splits.rounds import search_in_rounds
from claritree_jax._sparse.teacher.reweighting import additive_teacher
from claritree_jax._sparse.terms.distilling import path_of_rows
from claritree_jax._sparse.time.forecast import carried_on, dates_that_matter
from claritree_jax._sparse.time.history import history_of
from claritree_jax._sparse.time.seasons import without_unrepeated_seasons


def with_latest_score(
    model: Model, layout: Layout, task: Task, briefly: Callable[..., Any]
) -> Model:
    if not dates_that_matter(model):
        return model
    names = task.data.take(np.zeros(0, int))
    note = briefly(functools.partial(_note, model, names), task.sample.under(layout))
    return replace(model, parameters={**model.parameters, LATEST: note}) if note else model


def _note(
    whole: Model, names: TrainingData, rows: Rows, plan: Plan, search: Search
) -> dict[str, Any] | None:
    layout, column = rows.layout, whole.features[dates_that_matter(whole)[0]].name
    days = rows.X[:, [each.name for each in layout.columns].index(column)]
    first, last = date_span(days)
    usual = days[(first <= days) & (days <= last)]
    if len(np.unique(usual)) < constants.FEWEST_PERIODS:
        return None
    history = history_of(usual, usual, np.ones(len(usual)))
    border = np.quantile(usual, 1 - constants.REACH_SHARE, method="lower")
    since = float(usual[usual > max(last - history.reach, border)].min(initial=last))
    since = roundest(since - history.step, since, since, is_date=True)
    earlier = rows.take(np.flatnonzero(days < since)).thinned(constants.USUAL_BUDGET.rows)
    later = rows.take(np.flatnonzero((since <= days) & (days <= last)))
    if len(earlier) < constants.FEWEST_PERIODS or not np.ptp(earlier.y):
        return None

    steps = {k: [each for each in own if each[1] < since] for k, own in layout.steps.items()}
    earlier = earlier.under(replace(without_unrepeated_seasons(earlier), knots={}, steps=steps))
    plan = plan._replace(sizes=[model_size(whole)], max_depth=depth(whole.root))
    teacher = search_in_rounds(additive_teacher(with_knots(earlier)), plan, search)
    path = path_of_rows(teacher, plan.sizes)
    model = write_curve_model(lambda job: job(earlier), path.models[0], path, None, names)
    model = carried_on(model, earlier)

    predictions = _evaluate.predict(model, encoded_rows(model, later))
    if layout.exposure is not None:
        predictions /= later.X[:, [layout.exposure]]
    errors, null = later.y - layout.standardized_targets(predictions), link.null_deviance(later)
    score = float(1 - link.mean_deviance(later, errors) / null) if null else None
    rmse = float(layout.target_scale * np.sqrt(np.average(errors[:, 0] ** 2, 0, later.weight)))
    return {"column": column, "since": since, "n_rows": len(later), "score": score, "rmse": rmse}
