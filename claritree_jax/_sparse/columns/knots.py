"""Where a number's curve may bend: at round values, with enough rows around each."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from claritree_jax._problem.rounding import merge_clumps, sorted_present
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.dates import date_span, with_steps
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.data.wild_values import end_place
from claritree_jax._sparse.splits.digits_and_gaps import roundest


def with_knots(rows: Rows) -> Rows:
    """A number whose variation rests on a few rows gets no curve, and so is no regressor."""
    layout = rows.layout
    numeric = np.flatnonzero(layout.may_regress & (layout.n_levels == 0)).tolist()
    if layout.knots.keys() >= set(numeric):
        return rows
    wanted = constants.KNOTS_PER_CUBE_ROOT * len(rows) ** (1 / 3)
    count = min(wanted, constants.MOST_KNOTS, constants.MOST_KNOTS_IN_ALL / max(len(numeric), 1))
    knots, may_regress = dict(layout.knots), layout.may_regress.copy()
    for feature in set(numeric) - set(knots):
        is_date = layout.is_date(feature)
        own = max(round(count * (constants.DATE_KNOTS if is_date else 1)), constants.FEWEST_KNOTS)
        knots[feature] = choose_knots(rows.X[:, feature], own, is_date)
        knots[feature] = with_steps(knots[feature], layout.steps.get(feature, []))
        has_gap_effect = np.isnan(rows.X[:, feature]).sum() >= constants.FEWEST_END_ROWS
        may_regress[feature] = len(knots[feature]) > (0 if has_gap_effect else 1)
    return replace(rows, layout=replace(layout, knots=knots, may_regress=may_regress))


def choose_knots(x: Float[np.ndarray, " rows"], count: int, is_date: bool) -> np.ndarray:
    ordered = merge_clumps(sorted_present(x))
    if len(ordered) == 0:
        return ordered
    end = end_place(len(ordered))
    if len(np.unique(ordered)) == 2:
        # A flag has no tail to thin out, so its rarer value needs only the rows of a group.
        end = min(end, constants.FEWEST_TABLE_ROWS[1] - 1)
    # The latest rows are the ones that the next will be like.
    last = date_span(ordered)[1] if is_date else ordered[-1 - end]
    values, counts = np.unique(ordered.clip(ordered[end], last), return_counts=True)
    # A value that many rows share must not use up the knots.
    mass = np.minimum(counts, len(ordered) / count)
    middles = np.cumsum(mass) - mass / 2
    # Closer together towards the ends, where a quantile spans most.
    even = np.linspace(0, 1, count)
    shares = even + constants.END_CROWDING * ((1 - np.cos(np.pi * even)) / 2 - even)
    places = np.interp(middles[0] + shares * np.ptp(middles), middles, np.arange(len(values)))
    knots = values[np.unique(places.round().astype(int))]
    # Rounding moves a knot by a small part of the way to a neighbour, and an end only inwards.
    reach = np.diff(knots / 2, prepend=np.nan, append=np.nan) * 2 * constants.KNOT_PLAY
    nearer = np.nan_to_num(np.fmin(reach[:-1], reach[1:]))
    if len(knots) == len(values):
        nearer = nearer * constants.KNOT_PLAY
    low, high = np.maximum(knots - nearer, knots[0]), np.minimum(knots + nearer, knots[-1])
    return np.unique([roundest(*each, is_date) for each in zip(low, knots, high, strict=True)])
