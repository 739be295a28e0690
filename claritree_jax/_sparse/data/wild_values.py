"""A few values far beyond the rest of their column, such as 1e12 or a date in 9999.

A curve is flat out there. But they would set the column's scale, and pull at the curve's end.
"""

from dataclasses import replace

import numpy as np

from claritree_jax._inputs.data import TrainingData
from claritree_jax._problem.rounding import sorted_present
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Rows


def end_place(n_values: int) -> int:
    """Among sorted values, and from either side: where a curve over them ends."""
    beyond = constants.END_SHARE * n_values
    beyond = np.clip(beyond, constants.FEWEST_END_ROWS, constants.MOST_END_ROWS)
    return min(int(beyond) - 1, (n_values - 1) // 2)


def tamed(sample: TrainingData) -> tuple[TrainingData, dict[int, tuple[float, float]]]:
    """With wild values moved to their columns' ends; and by feature, where wild values begin."""
    X, fences = sample.X, {}
    for feature, column in enumerate(sample.columns):
        x = sample.X[:, feature]
        if column.levels or not len(ordered := sorted_present(x)):
            continue
        end = end_place(len(ordered))
        if ordered[end] < ordered[-1 - end]:
            low, high = -_last_tame(-ordered[::-1], end), _last_tame(ordered, end)
            reach = constants.WILD_REACH * (high - low)
            fences[feature] = low - reach, high + reach
            if (is_wild := (x < low - reach) | (x > high + reach)).any():
                X = X.copy(order="F") if X is sample.X else X
                X[is_wild, feature] = x[is_wild].clip(low, high)
    return replace(sample, X=X), fences


def _last_tame(ordered: np.ndarray, end: int) -> float:
    """A long tail goes on by steps that are short beside the way that it has come."""
    tail = ordered[-1 - end :]
    is_leap = np.diff(tail) > constants.WILD_REACH * (tail[:-1] - ordered[end])
    return float(tail[np.append(is_leap, True).argmax()])


def without_strays(rows: Rows) -> Rows:
    """Without a few rows that have a wild value and a usual target, and would drag a curve's end.

    A target as far out as its value stays, since a curve's end should lean towards it.
    """
    is_tame, y = rows.are_tame(), rows.given_y[:, 0]
    low, high = y[is_tame].min(initial=np.inf), y[is_tame].max(initial=-np.inf)
    is_stray = ~is_tame & (low <= y) & (y <= high)
    is_few = 0 < is_stray.sum() <= end_place(len(rows))
    return rows.take(np.flatnonzero(~is_stray)) if is_few else rows
