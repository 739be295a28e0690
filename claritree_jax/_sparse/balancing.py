"""Shift each leaf's linear predictors, so that its predictions add up to its targets."""

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._sparse import constants, link
from claritree_jax._sparse.data.rows import Layout, Rows

Linear = Float[np.ndarray, " rows"]
Leaves = Int[np.ndarray, " rows"]

_MOST_STEPS, _BALANCED = 30, 1e-9


def balancing_shifts(
    rows: Rows, linear: Linear, leaf: Leaves, n_leaves: int, highest: float = np.inf
) -> Float[np.ndarray, " leaves"]:
    """Predictions count only up to `highest`, which is standardized."""
    rows = _without_sure_leaves(rows, leaf, n_leaves)
    (shifts, last), longest = np.zeros((2, n_leaves)), np.full(n_leaves, np.inf)
    for _ in range(_MOST_STEPS if rows.layout.link == "logit" or highest < np.inf else 1):
        sums = balancing_sums(rows, linear + shifts[leaf], leaf, n_leaves, highest)
        step = balancing_step(rows.layout, sums)
        # Where probabilities are near 0 and 1, Newton's steps would swing to and fro.
        longest = np.where(step * last < 0, np.abs(last) / 2, longest)
        shifts += (last := step.clip(-longest, longest))
        if np.abs(step).max() < _BALANCED:
            break
    return shifts


def _without_sure_leaves(rows: Rows, leaf: Leaves, n_leaves: int) -> Rows:
    """No factor gives a leaf of one class, or with no claim. It gets half of a contrary row."""
    y, weights = rows.y, np.bincount(leaf, rows.weight, n_leaves)
    for bound in {"log": [0], "logit": [0, 1]}.get(rows.layout.link or "", []):
        contrary = np.bincount(leaf, rows.weight * (rows.given_y[:, 0] != bound), n_leaves)
        added = np.where(contrary, 0, weights.sum() / (contrary.sum() or 1.0) / 2)
        y = y * (weights / (weights + added))[leaf, None]
    return rows.retargeted(y)


def balancing_sums(
    rows: Rows, linear: Linear, leaf: Leaves, n_leaves: int, highest: float = np.inf
) -> Float[np.ndarray, "2 leaves"]:
    """Of the errors, and of the link's slopes."""
    mean = link.inverse_link(rows.layout, linear)
    columns = rows.y[:, 0] - np.minimum(mean, highest), link.slope(rows.layout, mean)
    return np.array([np.bincount(leaf, rows.weight * each, n_leaves) for each in columns])


def balancing_step(layout: Layout, sums: Float[np.ndarray, "2 leaves"]) -> np.ndarray:
    """Exact, unless the link is the logit or predictions are cut."""
    step, unit = sums[0] / np.maximum(sums[1], 1e-300), link.unit(layout)
    if layout.link == "log":
        return np.log(np.maximum(1 + unit * step, np.exp(-link.FARTHEST))) / unit
    longest = constants.LONGEST_STEP / unit if layout.link == "logit" else np.inf
    return step.clip(-longest, longest)
