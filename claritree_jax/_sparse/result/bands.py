"""A curve model's intervals: they follow the prediction as held-out errors do, and may stop.

An error is a size, which follows the prediction, times its leaf's scale on that side, times a shape
that may change with the prediction too. The leaves get the scales, and the band the rest. So only
the band rises with the confidence, and intervals are nested between the confidences too.
"""

import itertools
from dataclasses import replace

import numpy as np
from jaxtyping import Float
from scipy.special import ndtr

from claritree_export._model import Band
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.result import intervals
from claritree_jax._sparse.result.intervals import OUTWARDS, SMALL_ERROR, Margins

Values = Float[np.ndarray, " rows"]
Points = Float[np.ndarray, " points"]

# Values that differ by less than this share are the same.
_ROUNDING = 1e-12


def calibrate(errors: Rows, tree: SplitTree) -> Margins:
    """`errors` are held-out rows whose targets are their errors."""
    layout, is_log = errors.layout, errors.layout.link == "log"
    # An interval is for a row's total, and a short exposure's must hold as often as a long one's.
    exposure = np.ones(len(errors)) if layout.exposure is None else errors.X[:, layout.exposure]
    typical, rates = np.median(exposure), errors.given_y[:, 0]
    weight, unit = errors.weight / exposure, layout.target_scale * typical
    y, error, weight = rates * exposure, errors.y[:, 0] * exposure / typical, weight / weight.mean()
    least = SMALL_ERROR**2 * layout.target_center[0] * exposure if is_log else -np.inf
    predicted = np.maximum(y - error * unit, least)
    are_counts = layout.loss.power == 1 and np.allclose(y, np.rint(y), _ROUNDING, 0)
    floor, ceiling = _limits(y, layout.exposure is None)

    along = np.log if is_log else np.asarray
    points = _points(predicted)
    steps = np.arange(len(points))
    place = np.interp(along(predicted), along(points), steps)
    sizes = _log_sizes(place, along(points / unit), error, weight)

    # An end that fell a hair short of a limit would miss all the rows that sit on it.
    error = error * np.where((y == floor) | (y == ceiling), constants.PAST_LIMIT, 1)
    error /= np.exp(np.interp(place, steps, sizes))
    confidences, sides = _sides(replace(errors, y=error[:, None], weight=weight), tree)
    error /= sides[tree.leaf_numbers(errors.X), (error > 0).astype(int)]
    shapes = _shapes(place, error, weight, (1 - np.array(confidences)) / 2)
    if are_counts:
        widest = unit * np.outer(np.exp(sizes), sides.max(axis=0))
        shapes = np.maximum(shapes - constants.ROUNDING_GAIN / widest[:, :, None], 0)

    if is_log:
        points, place = _subdivided(points)
        shapes = np.apply_along_axis(lambda each: np.interp(place, steps, each), 0, shapes)
        sizes = np.interp(place, steps, sizes) - np.log(points / unit)
    usual = np.median(sizes)
    stretches = shapes * np.exp(sizes - usual)[:, None, None]
    sides *= np.exp(usual) * (1 if is_log else typical)
    margins = OUTWARDS * sides[:, None, :, None] * np.ones(len(confidences))
    band = Band(tuple(points.tolist()), stretches, floor, ceiling, are_counts)
    return Margins(confidences, margins, band)


def _limits(y: Values, is_bounded: bool) -> tuple[float, float]:
    """The extremes that many targets sit on; or else 0, if no target passes it."""
    many = max(constants.FEWEST_LIMIT_ROWS, constants.LIMIT_SHARE * len(y))
    many = many if is_bounded else np.inf
    low, high = float(y.min()), float(y.max())
    floor = low if (y == low).sum() >= many else 0.0 if low >= 0 else -np.inf
    return floor, high if (y == high).sum() >= many else np.inf


def _points(predicted: Values) -> Points:
    """From the least prediction to the greatest, with fewer rows between them towards the ends."""
    reach = np.sqrt(np.log(len(predicted) + 1))
    shares = ndtr(np.linspace(-reach, reach, constants.BAND_POINTS))
    points = np.quantile(predicted, (shares - shares[0]) / np.ptp(shares), method="nearest")
    return points[np.diff(points, prepend=-np.inf) > _ROUNDING * np.abs(points)]


def _subdivided(points: Points) -> tuple[np.ndarray, np.ndarray]:
    """With further points, and the places of all. A share is straight only over short ways."""
    logs = np.log(points)
    pieces = np.ceil(np.diff(logs) / np.log(constants.WIDEST_BAND_STEP)).astype(int)
    place = np.concatenate([*(k + np.arange(n) / n for k, n in enumerate(pieces)), [len(pieces)]])
    return np.exp(np.interp(place, np.arange(len(points)), logs)), place


def _sides(
    errors: Rows, tree: SplitTree
) -> tuple[tuple[float, ...], Float[np.ndarray, "leaves 2"]]:
    """The confidences that the rows support, and each leaf's scale on each side."""
    confidences, table, _ = intervals.calibrate(errors, tree)
    nearest = np.abs(np.subtract(confidences, constants.SIDE_CONFIDENCE)).argmin()
    sides = np.abs(table[:, 0, :, nearest])
    least = constants.LEAST_SIDE * sides.sum(axis=1, keepdims=True) + SMALL_ERROR
    return confidences, np.maximum(sides, least)


def _log_sizes(place: Values, points: Points, error: Values, weight: Values) -> Points:
    """The usual size of an error at each point: as level, as straight or as bent as they show."""
    # A few wild errors hardly move the mean of the roots.
    roots, count = np.sqrt(np.abs(error) + SMALL_ERROR**2), len(points)
    nearest = np.rint(place).astype(int)
    totals, weights, squares = (
        np.bincount(nearest, each, count) for each in (weight * roots, weight, weight**2)
    )
    means = totals / weights
    spread = np.average((roots / means[nearest] - 1) ** 2, weights=weight)
    noise = max(spread, constants.LEAST_ROOT_SPREAD) * squares / weights**2
    # The logarithm of a mean of few rows is too low on average.
    logs = np.log(means) + noise / 2
    logs -= (level := np.average(logs, weights=weights))
    line = points - np.average(points, weights=weights)
    line /= np.sqrt(np.average(line**2, weights=weights)) or 1.0
    walk = np.minimum.outer(*[np.arange(count) / count] * 2)
    fits, evidence = [], []
    for slope, bend in itertools.product(constants.SIZE_SLOPES, constants.SIZE_BENDS):
        prior = 1 + slope**2 * np.outer(line, line) + bend**2 * walk
        both = prior + np.diag(noise)
        solved = np.linalg.solve(both, logs)
        fits.append(prior @ solved)
        evidence.append(-(logs @ solved + np.linalg.slogdet(both)[1]) / 2)
    return 2 * (level + np.average(fits, 0, np.exp(evidence - np.max(evidence))))


def _shapes(
    place: Values, error: Values, weight: Values, tails: np.ndarray
) -> Float[np.ndarray, "points 2 tails"]:
    """The quantiles of the errors near each point, drawn towards those of all rows."""
    order = np.argsort(error, kind="stable")
    place, error, weight = place[order], error[order], weight[order]
    pooled, shapes = intervals.tail_quantiles(error, weight, tails), []
    for point in range(round(place.max()) + 1):
        nearness = 1 - np.abs(place - point) / constants.SHAPE_REACH
        near = nearness > 0
        shapes.append(intervals.drawn_to(pooled, error[near], (weight * nearness)[near], tails))
    return intervals.nested(OUTWARDS * np.array(shapes))
