"""Carry a written model past its last dates, by further points, wider bounds and a horizon."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from claritree_export._analysis.fit_notes import LAST_DATES
from claritree_export._analysis.size import model_size
from claritree_export._model import Horizon, Leaf, Model, Node, Split, Term, column_of, leaves, walk
from claritree_export._runtime.clock import SECONDS_IN
from claritree_export._runtime.terms import inverse_link
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.dates import date_span
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.result.curve_records import to_step
from claritree_jax._sparse.result.records import encoded_rows
from claritree_jax._sparse.splits.digits_and_gaps import roundest
from claritree_jax._sparse.time.held_date import Forecast, forecasts_of

# numpy's units, and their least lengths in days.
_UNITS = {"Y": 365, "M": 28, "D": 1, "h": 1 / 24, "m": 1 / 1440, "s": 0}
# Of the forecast's own size: a smaller deviation is rounding.
_FINEST = 1e-5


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
            longer = _with_points(model, forecast)
            model = _with_room(longer if model_size(longer) <= max_size else model, forecast)
        if date == dates[0]:
            model = _with_horizon(model, forecasts)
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


def _with_points(model: Model, forecast: Forecast) -> Model:
    """The training rows keep their predictions, but for those of the last period."""
    curve, trend, last = forecast.curve_in(model), forecast.trend, forecast.last
    least = constants.LEAST_LEVEL_MOVE * np.sqrt(forecast.fitted_error)
    ahead = [trend.reach * each for each in constants.FORECAST_REACHES if trend.slope]
    ahead += [trend.step] * bool(abs(trend.level) > least)
    if not ahead:
        return model

    days, at_last = _round_dates(last, ahead), float(np.interp(last, curve.knots, curve.effects))
    changes = trend.at(days - last)
    step = constants.TABLE_STEP * np.abs(changes).max()
    step = min(constants.ROUNDING_STEP * forecast.noise, step)
    step = max(step, _FINEST * np.abs([*curve.effects, *changes]).max())
    effects = to_step(at_last + changes, step, model.link != "identity")
    if sign := model.features[forecast.date].monotone:
        effects = sign * np.maximum.accumulate(np.maximum(sign * effects, sign * at_last))
    if (effects == at_last).all():
        return model
    end = roundest(last - trend.step, last, last, is_date=True)
    flat = [end] * (curve.knots[-1] < end)
    knots = (*curve.knots, *flat, *days.tolist())
    points = (*curve.effects, *[at_last] * len(flat), *effects.tolist())
    term = Term(forecast.date, replace(curve, knots=knots, effects=points))
    terms = (*model.terms[: forecast.term], term, *model.terms[forecast.term + 1 :])
    if len(terms) == len(model.terms):
        return replace(model, terms=terms)
    multiples = dict(zip(leaves(model.root), forecast.multiples.tolist(), strict=True))

    def widened(leaf: Leaf) -> Leaf:
        pairs = (leaf.slopes, multiples[leaf]), (leaf.feature_mean, 0), (leaf.feature_deviation, 0)
        slopes, mean, deviation = (np.append(row, [[more]], axis=1) for row, more in pairs)
        return replace(leaf, slopes=slopes, feature_mean=mean, feature_deviation=deviation)

    return replace(model, terms=terms, root=_changed(model.root, widened))


def _with_room(model: Model, forecast: Forecast) -> Model:
    """Bounds that let the coming levels through, up to 0 or a limit that the targets sit on."""
    curve, leaf = forecast.curve_in(model), leaves(model.root)[0]
    coming = np.maximum([forecast.last, *curve.knots], forecast.last)
    effects = np.interp(coming, curve.knots, curve.effects)
    changes = np.array([effects.min(), effects.max()]) - effects[0]
    (lower,), (upper,) = leaf.lower, leaf.upper
    linear = forecast.held + np.outer(changes, forecast.row_multiples)
    low, high = inverse_link(model.link, np.array([linear[0].min(), linear[1].max()]))
    # Odd rows must not take the bounds further than the level has gone.
    moves = (changes - forecast.usual_level) * forecast.row_multiples.max()
    bounds = np.array([lower, upper])
    moved = bounds + moves if model.link == "identity" else bounds * np.exp(moves)
    low, high = max(low, moved[0]), min(high, moved[1])
    floor, ceiling = (model.band.floor, model.band.ceiling) if model.band else (-np.inf, np.inf)
    floor = max(floor, 0) if lower >= 0 else floor
    ceiling = min(ceiling, 0) if upper <= 0 else ceiling
    down, up = (min(constants.BOUND_PLAY * (upper - lower), abs(k) / 2) for k in (low, high))
    if low < lower and moves[0] < -forecast.noise:
        lower = min(lower, max(roundest(low - down, low, low), floor))
    if high > upper and moves[1] > forecast.noise:
        upper = max(upper, min(roundest(high, high, high + up), ceiling))
    lowers, uppers = np.array([[lower], [upper]], float)
    root = _changed(model.root, lambda leaf: replace(leaf, lower=lowers, upper=uppers))
    return replace(model, root=root)


def _with_horizon(model: Model, forecasts: list[Forecast]) -> Model:
    """Intervals stretch by what the folds in time miss of the level, beyond what the fit does."""
    if not (forecasts and model.band):
        return model
    date, last, _, _, trend, *_ = max(forecasts, key=lambda each: len(each.held))
    days = _round_dates(last, [max(trend.reach * k, trend.step) for k in constants.HORIZON_REACHES])
    ratios = [
        np.maximum(each.trend.squared_error(days - last) - each.fitted_error, 0)
        / (each.noise**2 + _FINEST**2 * each.usual_level**2 + 1e-300)
        for each in forecasts
    ]
    stretches = np.sqrt(1 + np.average(ratios, 0, [len(each.held) for each in forecasts]))
    horizon = Horizon(date, (last, *days.tolist()), (1.0, *stretches.round(2).tolist()))
    return replace(model, band=replace(model.band, horizon=horizon))


def _round_dates(last: float, aheads: list[float]) -> Float[np.ndarray, " dates"]:
    """The start of a year, a month, a day or less, about each of so many days after the last."""
    dates = []
    for ahead in aheads:
        unit = next(unit for unit, days in _UNITS.items() if days <= ahead * (1 + _FINEST))
        wanted = np.datetime64(round((last + ahead) * SECONDS_IN["days"]), "s")
        options = wanted.astype(f"datetime64[{unit}]") + np.arange(2)
        days = options.astype("datetime64[s]").view(np.int64) / SECONDS_IN["days"]
        dates.append(days[np.argmin(np.where(days > last, np.abs(days - last - ahead), np.inf))])
    return np.unique(dates)


def _changed(node: Node, change: Callable[[Leaf], Leaf]) -> Node:
    if isinstance(node, Leaf):
        return change(node)
    return replace(node, left=_changed(node.left, change), right=_changed(node.right, change))
