"""The thresholds that a numeric column offers."""

import numpy as np

from claritree_jax._problem.rounding import Values, merge_clumps


def choose_thresholds(ordered: Values, count: int | None, strategy: str) -> Values:
    """Increasing thresholds, each of which divides the sorted values differently."""
    steady = merge_clumps(ordered)
    above = np.flatnonzero(steady[1:] > steady[:-1]) + 1
    if count is None or len(above) <= count:
        thresholds = _midpoints(steady[above - 1], steady[above])
        return _safe_in_float32(thresholds, ordered[above - 1], ordered[above])
    thresholds = (_quantiles if strategy == "quantile" else _bin_centers)(steady, count)
    n_below, first = np.unique(np.searchsorted(steady, thresholds, "right"), return_index=True)
    divides = (n_below > 0) & (n_below < len(ordered))
    n_below = n_below[divides]
    return _safe_in_float32(thresholds[first[divides]], ordered[n_below - 1], ordered[n_below])


def _midpoints(low: Values, high: Values) -> Values:
    point = low / 2 + high / 2
    return np.where((low <= point) & (point < high), point, low)


def _between(low: Values, high: Values, share: Values) -> Values:
    """A point in [low, high), or `low` if they are equal, without overflow."""
    point = 2 * (low / 2 + (high / 2 - low / 2) * share)
    return np.where((low <= point) & (point < high), point, low)


def _quantiles(ordered: Values, count: int) -> Values:
    # In integers, so that rounding never decides which two values a quantile falls between.
    index, remainder = np.divmod(np.arange(1, count + 1) * (len(ordered) - 1), count + 1)
    return _between(ordered[index], ordered[index + 1], remainder / (count + 1))


def _bin_centers(ordered: Values, count: int) -> Values:
    centers = _between(ordered[:1], ordered[-1:], (np.arange(count) + 0.5) / count)
    # A value at a centre goes left in any unit, so a centre that rounded below it moves up to it.
    rounding = 4 * np.spacing(max(-ordered[0], ordered[-1]))
    nearest = ordered[np.searchsorted(ordered, centers)]
    return np.where(nearest <= centers + rounding, nearest, centers)


def _safe_in_float32(thresholds: Values, below: Values, above: Values) -> Values:
    """Move each threshold just enough that its neighbours keep their sides when cast to float32."""
    with np.errstate(over="ignore"):
        low = np.maximum(below, below.astype(np.float32))
        high = np.minimum(above, above.astype(np.float32))
    apart = low < high
    low, high = np.where(apart, low, below), np.where(apart, high, above)
    return np.where(thresholds < high, np.maximum(thresholds, low), _midpoints(low, high))
