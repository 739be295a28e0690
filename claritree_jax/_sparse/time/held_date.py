"""What a model would make of its training rows if all had the last date."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from claritree_export import _evaluate
from claritree_export._model import Curve, Model, Split, leaves, walk

Values = Float[np.ndarray, " rows"]


class Held(NamedTuple):
    """Linear predictors, on the link's own scale. Months and differences stay as they were."""

    fitted: Values
    at_last: Values
    # What the date adds to `at_last` in each row.
    path: Values
    # On the last date.
    leaf: Int[np.ndarray, " rows"]
    # For each of the date's curves, by its term.
    multiples: dict[int, Float[np.ndarray, " leaves"]]


def hold_date(model: Model, date: int, encoded: Float[np.ndarray, "rows features"]) -> Held:
    days, ends = encoded[:, date], leaves(model.root)
    slopes, starts = np.array([e.slopes[0] for e in ends]), np.array([e.value[0] for e in ends])
    values, leaf = _evaluate.term_values(model, encoded)[:, 0], _evaluate.apply(model, encoded)
    effects, later, multiples = slopes[leaf] * values, encoded.copy(), {}
    for place, term in enumerate(model.terms):
        if (term.feature, term.minus) == (date, None) and isinstance(curve := term.table, Curve):
            values[:, place] = np.interp(days.max(), curve.knots, curve.effects)
            multiples[place] = slopes[:, place]
    later[:, date] = days.max()
    last_leaf = _evaluate.apply(model, later)
    fitted = starts[leaf] + effects.sum(axis=1)
    at_last = starts[last_leaf] + (slopes[last_leaf] * values).sum(axis=1)

    # Before a split on the date, other columns acted differently. Only the level is wanted.
    splits = (each for each in walk(model.root) if isinstance(each, Split) and each.feature == date)
    path, moved = fitted - at_last, np.flatnonzero(leaf != last_leaf)
    era = np.searchsorted(sorted(each.threshold for each in splits), days[moved])
    own = effects[moved][:, [*multiples]].sum(axis=1)
    path[moved] = _means(era, path[moved]) + own - _means(era * len(ends) + leaf[moved], own)
    return Held(fitted, at_last, path, last_leaf, multiples)


def _means(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(group, values)[group] / np.bincount(group)[group]
