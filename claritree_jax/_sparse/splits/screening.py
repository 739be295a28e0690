"""Which features the search should split on and regress on, judged by what residuals show."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from jaxtyping import Float, Int

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Rows


class Evidence(NamedTuple):
    """Sums of squares, beyond what noise would give, that each feature's bins could explain."""

    # By a step; and by a slope on each regressor.
    steps: Float[np.ndarray, " features"]
    slopes: Float[np.ndarray, "features regressors"]
    # For each category whose levels clearly differ in slope: a score that orders them so.
    slope_orders: dict[int, Float[np.ndarray, " levels"]]


def _bin_rows(rows: Rows, features: np.ndarray) -> tuple[scipy.sparse.csc_array, np.ndarray]:
    """Indicators of (bins, rows), and where each feature's bins start. A gap has its own bin."""
    cells, starts = np.empty((len(features), len(rows)), np.int32), [0]
    for place, feature in enumerate(features):
        n_bins, x = rows.layout.n_levels[feature], rows.X[:, feature]
        if n_bins:
            cells[place] = rows.codes(feature)
        else:
            ordered = np.sort(x)
            n_bins, n_present = constants.SCREENING_BINS, np.searchsorted(ordered, np.nan)
            edges = ordered[
                np.arange(1, constants.SCREENING_BINS) * n_present // constants.SCREENING_BINS
            ]
            cells[place] = np.searchsorted(np.append(edges, np.inf), x)
        cells[place] += starts[-1]
        starts.append(starts[-1] + n_bins + 1)
    pointers = np.arange(len(rows) + 1) * len(features)
    matrix = (np.ones(cells.size), cells.T.ravel(), pointers)
    return scipy.sparse.csc_array(matrix, (starts[-1], len(rows))), np.array(starts)


def winsorized(inputs: Float[np.ndarray, "rows columns"]) -> Float[np.ndarray, "rows columns"]:
    """Standardized, with no gaps, and with no value so far out that it alone is evidence."""
    inputs = np.nan_to_num(inputs)
    scaled = (inputs - inputs.mean(axis=0)) / (inputs.std(axis=0) + 1e-300)
    return np.clip(scaled, -constants.FARTHEST_INPUT, constants.FARTHEST_INPUT)


def spreads_residuals(
    inputs: Float[np.ndarray, "rows regressors"], residuals: Float[np.ndarray, " rows"]
) -> Float[np.ndarray, " regressors"]:
    """How clearly, in standard errors, the residuals grow with each regressor's distance.

    That is the only trace of a slope whose sign depends on several other features together.
    """
    return (
        np.abs(residuals)
        @ winsorized(np.abs(winsorized(inputs)))
        / (np.abs(residuals).std() * np.sqrt(len(inputs)) + 1e-300)
    )


def weigh(
    rows: Rows,
    features: Int[np.ndarray, " features"],
    inputs: Float[np.ndarray, "rows regressors"],
    residuals: Float[np.ndarray, " rows"],
) -> Evidence:
    bins, starts = _bin_rows(rows, features)
    x = winsorized(inputs)
    weight, r = rows.weight[:, None], residuals[:, None]
    count, total, energy = np.hsplit(bins @ (weight * np.c_[r**0, r, r * r]), 3)
    wx = weight * x
    sum_x, sum_xx, sum_xr = np.hsplit(bins @ np.hstack([wx, wx * x, wx * r]), 3)
    is_used, count = count > 0, np.maximum(count, 1e-300)
    overall = rows.weight @ residuals**2 / len(rows)
    # Each bin has its own noise, or a feature would seem useful for only telling the noise's size.
    noise = (energy - total**2 / count + 3 * overall) / (count + 2)
    information = np.maximum(sum_xx - sum_x**2 / count, 0)
    score = sum_xr - sum_x * total / count
    shrunk = information / (information + 2)
    slopes = np.add.reduceat(score**2 / (information + 2) - shrunk * noise, starts[:-1])
    steps = np.add.reduceat(total**2 / count - is_used * noise, starts[:-1])[:, 0]
    # Noise alone gives sums of about this size, which grows with the number of levels.
    chance = np.sqrt(2 * np.add.reduceat(is_used * noise**2, starts[:-1]))
    slope_orders = {}
    for place, feature in enumerate(features.tolist()):
        if rows.layout.n_levels[feature] > 2 and x.shape[1]:
            best, own = slopes[place].argmax(), slice(starts[place], starts[place + 1] - 1)
            if slopes[place, best] > constants.CLEAR_EVIDENCE * chance[place, 0]:
                prior = overall * information[own, best].sum() / slopes[place, best]
                slope_orders[feature] = score[own, best] / (information[own, best] + prior)
    return Evidence(steps - chance[:, 0], slopes - 2 * chance, slope_orders)
