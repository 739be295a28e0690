"""The link, through which every stage sees only weighted least squares.

The linear predictor is in the standardized target's units, so that 0 is the mean under either link.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Layout, Rows

# In logarithms of the mean: a row further out has no weight to speak of, or all of it.
_FARTHEST = 14.0


def log_unit(layout: Layout) -> float:
    """How far the prediction's logarithm moves for each unit of the linear predictor."""
    return float(layout.target_scale / layout.target_center[0])


def inverse_link(layout: Layout, linear: np.ndarray) -> np.ndarray:
    """The standardized prediction."""
    if layout.link != "log":
        return linear
    return np.expm1(np.clip(linear * log_unit(layout), -_FARTHEST, _FARTHEST)) / log_unit(layout)


def first_guess(rows: Rows) -> Float[np.ndarray, "rows targets"]:
    """A linear predictor near the targets, and finite where they are 0."""
    if rows.layout.link != "log":
        return rows.y
    unit = log_unit(rows.layout)
    return np.log(np.maximum(1 + unit * rows.y, 0) * 0.9 + 0.1) / unit


def linearized(rows: Rows, linear: Float[np.ndarray, "rows targets"]) -> Rows:
    """With the working targets and weights of iteratively reweighted least squares."""
    if rows.layout.link != "log":
        return rows
    unit, mean = log_unit(rows.layout), inverse_link(rows.layout, linear)
    slope = 1 + unit * mean
    working = np.log(slope) / unit + (rows.y - mean) / slope
    return replace(rows, y=working, weight=rows.weight * slope[:, 0] ** constants.LOG_WEIGHT_POWER)


def balancing_shifts(
    layout: Layout, weights: np.ndarray, actual: np.ndarray, predicted: np.ndarray
) -> np.ndarray:
    """What to add to linear predictors, so that these standardized totals agree."""
    if layout.link != "log":
        return (actual - predicted) / weights
    unit = log_unit(layout)
    # A leaf of zeros gets a small factor, since no factor is 0.
    floor = weights * np.exp(-_FARTHEST)
    actual, predicted = (np.maximum(weights + unit * each, floor) for each in (actual, predicted))
    return np.log(actual / predicted) / unit
