"""Find the days of the month and of the year that stand out from the weeks around them.

Only those become levels of a further column. Most tables have none, and then get no column.
"""

import numpy as np
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

from claritree_export._model import DatePart
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.dates import part_of_days, periods

PART_NAMES: dict[DatePart, str] = {
    "day": "day of month",
    "days_left": "days to month's end",
    "day_of_year": "day of year",
}
_MONTH, _WEEK = 31, 7
# First and last codes: up to half a month from its start, or a week from its end.
_RUNS: list[tuple[DatePart, int, int]] = [
    *(("day", a, b) for b in range(1, _MONTH + 1) for a in range(max(b - _MONTH // 2, 1), b + 1)),
    *(("days_left", a, b) for b in range(_WEEK) for a in range(b + 1)),
]
# Of the target's variance: a smaller effect is rounding.
_LEAST_VARIANCE = 1e-8


def notable_days(
    days: Float[np.ndarray, " days"], means: Float[np.ndarray, " days"]
) -> dict[DatePart, set[float]]:
    """From the mean of each distinct day. Runs within the month are taken one at a time."""
    codes = {part: part_of_days(days, part) for part in PART_NAMES}
    if len(np.unique(codes["day"])) < _MONTH / 2 or np.ptp(days) < constants.FEWEST_CYCLES * _MONTH:
        return {}
    found: dict[DatePart, set[float]] = {part: set() for part in PART_NAMES}
    months, lengths = periods(days, "M"), np.array([last - first for _, first, last in _RUNS])
    for _ in range(constants.MOST_DAY_RUNS):
        excess = _excess(days, means)
        # With a column of zeros first, so that a run's sum is a difference of running sums.
        running: dict[DatePart, np.ndarray] = {
            part: _by_cycle(months, codes[part].astype(int) + 1, _MONTH + 2, excess).cumsum(axis=2)
            for part in PART_NAMES
            if part != "day_of_year"
        }
        table = np.dstack([running[p][..., b + 1] - running[p][..., a] for p, a, b in _RUNS])
        effects, gains = _clear_effects(table, lengths)
        if not gains.any():
            break
        part, first, last = _RUNS[gains.argmax()]
        is_in = (first <= codes[part]) & (codes[part] <= last)
        found[part] |= set(codes[part][is_in].tolist())
        means = means - effects[gains.argmax()] * is_in

    levels, places = np.unique(codes["day_of_year"], return_inverse=True)
    table = _by_cycle(periods(days, "Y"), places, len(levels), _excess(days, means))
    gains = _clear_effects(table, np.zeros(len(levels), int))[1]
    best = np.argsort(-gains, kind="stable")[: constants.MOST_FIXED_DAYS]
    found["day_of_year"] = set(levels[best[gains[best] > 0]].tolist())
    return {part: own for part, own in found.items() if own}


def _clear_effects(
    table: Float[np.ndarray, "2 cycles options"], kinds: np.ndarray
) -> tuple[Float[np.ndarray, " options"], Float[np.ndarray, " options"]]:
    """Each option's effect, and the squares that it explains if the cycles agree on it; else 0.

    Its variance between cycles leans towards that of the options of its kind.
    """
    sums, counts = table
    is_seen, means = counts > 0, sums / np.maximum(counts, 1)
    n_cycles = is_seen.sum(axis=0)
    effects = means.sum(axis=0) / np.maximum(n_cycles, 1)
    # What a few cycles have, as January has New Year's Day, does not move their median.
    ordered = np.sort(np.where(is_seen, means, np.inf), axis=0)
    middle = np.take_along_axis(ordered, np.array([(n_cycles - 1) // 2, n_cycles // 2]), axis=0)
    # Skewed noise lifts every day above the median, and so lifts none above the average.
    lifts = effects - (np.bincount(kinds, sums.sum(0)) / np.bincount(kinds, counts.sum(0)))[kinds]
    shared = np.median([0 * effects, lifts, middle.mean(axis=0)], axis=0)
    squares, free = ((means - effects) ** 2 * is_seen).sum(axis=0), np.maximum(n_cycles - 1, 0)
    usual = (np.bincount(kinds, squares) / np.maximum(np.bincount(kinds, free), 1))[kinds]
    variances = (squares + constants.DAY_POOLING * usual) / (free + constants.DAY_POOLING)
    # Few cycles may agree by chance, so they do not earn a variance below the usual one.
    variances = np.maximum(variances, usual) + _LEAST_VARIANCE
    is_clear = shared**2 * n_cycles > constants.DAY_EVIDENCE**2 * variances
    return effects, np.where(is_clear & (n_cycles > 1), lifts**2 * counts.sum(axis=0), 0)


def _by_cycle(
    cycles: np.ndarray, codes: np.ndarray, n_codes: int, values: np.ndarray
) -> Float[np.ndarray, "2 cycles codes"]:
    """Sums of the values, and their counts."""
    cycles = np.unique(cycles, return_inverse=True)[1]
    table = np.zeros((2, cycles.max() + 1, n_codes))
    table[:, cycles, codes] = values, np.ones(len(values))
    return table


def _excess(days: np.ndarray, means: np.ndarray) -> Float[np.ndarray, " days"]:
    """Over the median of about a month around each day, which follows seasons and steps."""
    half = int(np.clip(_MONTH / 2 / np.median(np.diff(days)), 2, len(days) - 1))
    windows = sliding_window_view(np.pad(means, half, "reflect"), 2 * half + 1)
    return means - np.median(windows, axis=1)
