"""Tell rows that stand apart for a reason, which their features show, from mistyped ones."""

import math
import re

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import comb

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.dates import part_of_days
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.outliers.tails import Mask, Values

_CODE = re.compile(r"-?9{3,}\.(0|9+)")


def have_a_reason(rows: Rows, expected: Values, is_apart: Mask) -> Mask:
    """Of the rows that stand apart, those that some other model might well predict."""
    y, layout = rows.given_y[:, 0], rows.layout
    is_open = is_apart.copy()
    is_open[is_apart] = [not _CODE.fullmatch(str(each)) for each in y[is_apart].tolist()]
    has_role = layout.may_split | layout.may_regress
    dates = [k for k in layout.dates if has_role[k]]
    days = part_of_days(rows.X[:, dates], "day_of_year")
    X = np.hstack([rows.X[:, has_role], days])
    is_number = np.append(layout.n_levels[has_role] == 0, np.zeros(len(dates), bool))

    # The expectation is rough, so a target that others also have must be plainly a slip.
    is_usual = (y[~is_apart].min() <= y) & (y <= y[~is_apart].max())
    ratios = y / expected
    is_real = is_usual & (ratios > 1 / constants.SLIP_FACTOR) & (ratios < constants.SLIP_FACTOR)
    # Its curves are flat at their ends, where a line or a square would go on.
    reach = _reach(X[:, is_number], ~is_apart)
    is_real |= (reach > 1) & (_reach(y[:, None], ~is_apart) <= reach**2)
    is_real |= _within_chance(rows, expected)
    for is_above in (True, False):
        waiting = is_open & ((y > expected) == is_above)
        while (group := _group(np.nan_to_num(X, nan=np.inf), is_number, waiting)).any():
            is_real, waiting = is_real | group, waiting & ~group
    return is_real & is_open


def _within_chance(rows: Rows, expected: Values) -> Mask:
    """However well the other rows fit, a small count may be 0, and so may a sum of claims."""
    layout, rates = rows.layout, rows.given_y[:, 0]
    exposure = 1.0 if layout.exposure is None else rows.X[:, layout.exposure]
    counts, means = rates * exposure, expected * exposure
    is_near = (counts - means) ** 2 <= constants.COUNT_DEVIATIONS**2 * means
    are_counts = counts.min() >= 0 and np.allclose(counts, counts.round(), 1e-9, 0)
    return (is_near & are_counts) | ((rates == 0) & (layout.loss.name == "tweedie"))


def _reach(X: Float[np.ndarray, "rows columns"], is_usual: Mask) -> Values:
    """How many times further from the middle than any usual row a row lies, in some column."""
    usual = np.sort(X[is_usual], axis=0)
    low, high = usual[0], np.fmax.reduce(usual)
    reach = np.abs(X / 2 - (low / 4 + high / 4)) / (high / 4 - low / 4)
    return np.fmax.reduce(reach[:, high > low], axis=1, initial=0)


def _group(X: np.ndarray, is_number: Bool[np.ndarray, " columns"], is_apart: Mask) -> Mask:
    """Those that a few conditions single out far better than chance would, if any."""
    inside, choices = np.ones(len(X), bool), math.log(X.shape[1] or 1)
    for depth in range(1, min(constants.GROUP_CONDITIONS + 1, is_apart.sum())):
        pairs = zip(X.T, is_number, strict=True)
        found = [_best_range(*each, inside, is_apart, depth, choices) for each in pairs]
        chance, inside = min(found, key=lambda each: each[0], default=(math.inf, inside))
        if chance + (depth - 1) * choices < math.log(constants.GROUP_CHANCE):
            return inside & is_apart
    return np.zeros(len(X), bool)


def _best_range(
    x: Values, is_number: bool, inside: Mask, is_apart: Mask, depth: int, choices: float
) -> tuple[float, Mask]:
    """The level or range that gathers them least likely by chance, and that chance's logarithm."""
    apart, every = np.sort(x[inside & is_apart]), np.sort(x[inside])
    low = np.unique(apart)[:, None]
    high = np.maximum(low, low.T) if is_number else low
    hits, held = (
        np.searchsorted(each, high, "right") - np.searchsorted(each, low) for each in (apart, every)
    )
    # Each condition is free to fit one row, unless it is a column's end. The others must fall
    # inside by chance. Every number has narrow ranges to choose from, where few have rare levels.
    is_end = is_number & ((low == every[0]) | (high == every[-1]))
    is_stretch = is_number & ~is_end
    chance = np.log(comb(is_apart.sum(), hits)) + (hits - depth + is_end) * np.log(held / len(x))
    chance += is_stretch * np.log(hits) + is_number * choices
    # A real group has few usual rows among it.
    chance += 2 * np.log(held / hits)
    chance[hits <= np.maximum(depth, 1 + is_stretch)] = np.inf
    first, last = np.unravel_index(chance.argmin(), chance.shape)
    return chance[first, last], inside & (low[first] <= x) & (x <= high[first, last])
