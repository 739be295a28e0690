"""Carry a written model past its last dates."""

import math
from collections.abc import Callable
from dataclasses import replace

from claritree_export._analysis.fit_notes import LAST_DATES
from claritree_export._analysis.size import model_size
from claritree_export._model import Model, Split, column_of, walk
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.dates import date_span
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.result.records import encoded_rows
from claritree_jax._sparse.time.forecast_records import with_horizon, with_points, with_room
from claritree_jax._sparse.time.held_date import forecasts_of


def with_future(
    model: Model, rows: Rows, max_size: int, shortened: Callable[[int], Model]
) -> Model:
    """If the further points do not fit, the model is `shortened` to a size that leaves room."""
    size, longer = model_size(model), carried_on(model, rows)
    if (excess := model_size(longer) - max_size) <= 0:
        return longer
    kept = max(size - excess, math.ceil(constants.LEAST_KEPT_SHARE * size))
    return carried_on(shortened(kept) if kept < size else model, rows, max_size)


def carried_on(model: Model, rows: Rows, max_size: float = math.inf) -> Model:
    if not (dates := dates_that_matter(model)):
        return model
    encoded = encoded_rows(model, rows)
    last_dates = {model.features[k].name: date_span(encoded[:, k])[1] for k in _dates(model)}
    model = replace(model, parameters={**model.parameters, LAST_DATES: last_dates})
    for date in dates:
        # Only one date may get a curve for its level alone, or that would count twice.
        forecasts = list(forecasts_of(model, date, rows, encoded, may_add=date == dates[0]))
        for forecast in forecasts:
            longer = with_points(model, forecast)
            model = with_room(longer if model_size(longer) <= max_size else model, forecast)
        if date == dates[0]:
            model = with_horizon(model, forecasts)
    return model


def dates_that_matter(model: Model) -> list[int]:
    """Those with a term or a split, on themselves or a part; and the most recent one first.

    A date in a difference only measures a length of time.
    """
    features, splits = model.features, (n for n in walk(model.root) if isinstance(n, Split))
    used = [*(t.feature for t in model.terms if t.minus is None), *(n.feature for n in splits)]
    columns = {column_of(features[each]) for each in used}
    dates = [each for each in _dates(model) if features[each].name in columns]
    return sorted(dates if model.family == "curves" else [], key=lambda k: -features[k].mean)


def _dates(model: Model) -> list[int]:
    varying = ((k, each.source) for k, each in enumerate(model.features) if each.deviation)
    return [place for place, source in varying if source and source.part == "date"]
