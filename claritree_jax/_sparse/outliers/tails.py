"""Which targets stand apart from the tail of the others' errors, however heavy that tail is.

In a Pareto tail, the heaviest that real data has, the gaps between the greatest logarithms are
exponential, and the next rows show their mean. Rows stand apart beyond a gap that is far wider.
"""

import math

import numpy as np
from jaxtyping import Bool, Float
from numpy.lib.stride_tricks import sliding_window_view

from claritree_jax._sparse import constants
from claritree_jax._sparse.constants import Gap

Values = Float[np.ndarray, " rows"]
Mask = Bool[np.ndarray, " rows"]


def stand_apart(y: Values, expected: Values, weight: Values, most: int, gap: Gap) -> Mask:
    """By their differences from what is expected; or by their ratios, if that is positive."""
    ordered = np.sort(y)
    low, middle, high = ordered[[most, len(y) // 2, -1 - most]]
    # A light row is a rate over a short time, or a mean of few, and may lie further out.
    lightness = np.minimum(weight / np.median(weight), 1)
    errors = (y / 2 - expected / 2) * lightness

    def apart(logs: Values) -> Mask:
        # Where most targets are 0, it is the others that have a tail.
        return _beyond_gap(np.where(y != middle, logs, np.nan), y, most, gap)

    is_apart = apart(np.log(errors)) | apart(np.log(-errors))
    is_apart &= np.abs(errors) >= constants.LEAST_OUTLIER_SPREAD * (high / 2 - low / 2)
    if low <= 0:
        return is_apart
    # A count of 0 is only one step below a count of 1.
    steps = np.diff(ordered)
    ratios = np.where(y == 0, steps[steps > 0].min(initial=low), y) / expected
    below = -np.log(ratios.clip(0) + constants.SMALL_RATIO) - constants.FLIP * ratios.clip(-1, 0)
    # Real values come near 0, and pass it, so only a slip of the point or of the sign counts.
    is_slip = (ratios < -1 / constants.FLIP) | ((ratios > 0) & (ratios < 1 / constants.SLIP_FACTOR))
    return is_apart | apart(np.log(1 + (ratios - 1) * lightness)) | (is_slip & apart(below))


def _beyond_gap(logs: Values, y: Values, most: int, gap: Gap) -> Mask:
    present = np.flatnonzero(logs > -np.inf)
    count = min(constants.TAIL_SAMPLE, max(len(present) // 3, 1))
    if len(present) <= count + 1:
        return np.zeros(len(y), bool)
    order = np.argpartition(-logs[present], min(most + count, len(present) - 1))
    order = present[order[: most + count + 1]]
    order = order[np.argsort(-logs[order])]
    top = logs[order]
    following = sliding_window_view(top[1:], count + 1)
    mean_gaps = (following[:, :-1] - following[:, -1:]).mean(axis=1)
    by_chance = mean_gaps * count * (gap.chance ** (-1 / count) - 1)
    # The k-th gap is k times narrower than the first. Some of that is kept as a margin.
    by_chance /= np.sqrt(np.arange(1, len(by_chance) + 1))
    # Tied targets, such as counts of 1, say little about how far the next may lie.
    targets = np.sort(sliding_window_view(y[order][1:], count + 1))
    distinct = 1 + np.count_nonzero(np.diff(targets), axis=1)
    least = math.log(gap.factor) * (1 + constants.TIED_TAIL / distinct)
    needed = np.maximum(by_chance, least).clip(max=math.log(constants.SURE_FACTOR))
    gaps = np.flatnonzero(-np.diff(top)[: len(needed)] >= needed)
    return logs >= top[gaps[-1]] if len(gaps) else np.zeros(len(y), bool)
