"""A forecast for each of a date's curves, from the rows that would use it on the last date.

With the date held at that value, what the model leaves of the targets is the history of its level.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from claritree_export import _evaluate
from claritree_export._model import Curve, Model, Split, leaves, walk
from claritree_jax._sparse import constants, link
from claritree_jax._sparse.data.dates import date_span
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.time.history import history_of
from claritree_jax._sparse.time.trend import Trend, find_trend

# Nine in ten normal errors are within this many deviations.
_SHARE, _DEVIATIONS = 0.9, 1.645


class Forecast(NamedTuple):
    """For one curve of a date, in its units. Levels count from its effect at the last date."""

    date: int
    last: float
    # Past the model's terms, if these leaves have no curve yet.
    term: int
    multiples: Float[np.ndarray, " leaves"]
    trend: Trend
    usual_level: float
    # The squared error in a period's mean, within the training dates.
    fitted_error: float
    # A row's deviation, which a few odd ones do not set.
    noise: float
    # Of the rows that would use the curve on the last date: their linear predictors then.
    held: Float[np.ndarray, " rows"]
    row_multiples: Float[np.ndarray, " rows"]

    def curve_in(self, model: Model) -> Curve:
        curve = model.terms[self.term].table if self.term < len(model.terms) else None
        return curve if isinstance(curve, Curve) else Curve((self.last,), (0.0,))


def forecasts_of(
    model: Model, date: int, rows: Rows, encoded: Float[np.ndarray, "rows features"], may_add: bool
) -> Iterator[Forecast]:
    """If it `may_add` one, the leaves that have no curve of the date get a forecast too."""
    first, last = date_span(encoded[:, date])
    kept = np.flatnonzero((first <= encoded[:, date]) & (encoded[:, date] <= last))
    rows, days = rows.take(kept), encoded[kept, date] - last
    curves = [k for k, term in enumerate(model.terms) if (term.feature, term.minus) == (date, None)]
    fitted, at_last, path, leaf = _hold(model, date, curves, encoded[kept])
    linear = (fitted - link.origin(rows.layout)) / link.unit(rows.layout)
    working = link.linearized(rows, linear[:, None])
    errors = (working.y[:, 0] - linear) * link.unit(rows.layout)
    slopes = np.array([each.slopes[0, curves] for each in leaves(model.root)]).T
    is_bare = np.isin(np.arange(slopes.shape[1]), leaf) & ~slopes.any(axis=0) & may_add

    for term, multiples in zip([*curves, len(model.terms)], [*slopes, 1.0 * is_bare], strict=True):
        own = np.flatnonzero(multiples[leaf])
        if len(own) < constants.FEWEST_PERIODS:
            continue
        multiple = multiples[leaf[own]]
        weight, residuals = working.weight[own] * multiple**2, errors[own] / multiple
        history = history_of(days[own], residuals + path[own] / multiple, weight)
        if trend := find_trend(history):
            misses = history_of(days[own], residuals, weight).means
            yield Forecast(
                date=date,
                last=last,
                term=term,
                multiples=multiples,
                trend=trend,
                usual_level=np.average(history.means, weights=history.weights),
                fitted_error=np.average(misses**2, weights=history.weights),
                noise=float(np.quantile(np.abs(residuals), _SHARE)) / _DEVIATIONS,
                held=at_last[own],
                row_multiples=multiple,
            )


def _hold(
    model: Model, date: int, curves: list[int], encoded: Float[np.ndarray, "rows features"]
) -> tuple[np.ndarray, ...]:
    """Each row's linear predictor; the same on the last date; what its own date adds to that; and
    its leaf on the last date. Months and differences stay as they were.
    """
    days, ends, later = encoded[:, date], leaves(model.root), encoded.copy()
    later[:, date] = days.max()
    slopes, starts = np.array([e.slopes[0] for e in ends]), np.array([e.value[0] for e in ends])
    leaf, last_leaf = _evaluate.apply(model, encoded), _evaluate.apply(model, later)
    values = _evaluate.term_values(model, encoded)[:, 0]
    effects = slopes[leaf] * values
    values[:, curves] = values[days.argmax(), curves]
    fitted = starts[leaf] + effects.sum(axis=1)
    at_last = starts[last_leaf] + (slopes[last_leaf] * values).sum(axis=1)

    # Before a split on the date, other columns acted differently. Only the level is wanted.
    splits = (each for each in walk(model.root) if isinstance(each, Split) and each.feature == date)
    path, moved = fitted - at_last, np.flatnonzero(leaf != last_leaf)
    era = np.searchsorted(sorted(each.threshold for each in splits), days[moved])
    own = effects[moved][:, curves].sum(axis=1)
    path[moved] = _means(era, path[moved]) + own - _means(era * len(ends) + leaf[moved], own)
    return fitted, at_last, path, last_leaf


def _means(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(group, values)[group] / np.bincount(group)[group]
