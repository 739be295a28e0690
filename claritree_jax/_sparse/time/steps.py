"""Find the dates at which a level changes at once, and for good.

A smooth curve would blur such a change, and leave the rest of it to the months or to a trend.
"""

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import orth
from scipy.ndimage import median_filter, uniform_filter1d

from claritree_jax._sparse import constants
from claritree_jax._sparse.time.history import History

# The median of a squared normal deviate.
_MEDIAN_SQUARE = 0.455
# Of the series' squares, and of a step's own: less is rounding.
_RESOLVED = 1e-9


def find_steps(
    history: History, seasons: Int[np.ndarray, " periods"] | None = None
) -> dict[int, float]:
    """The first period after each step, and its size. A season must earn its place beside them."""
    days, means, weights = history
    if len(days) < constants.FEWEST_PERIODS:
        return {}
    roots, places = np.sqrt(weights / weights.mean()), np.arange(len(days))
    knots = np.quantile(days, np.linspace(0, 1, int(len(days) ** (1 / 3)) + 2))
    curve = np.column_stack([np.interp(days, knots, each) for each in np.eye(len(knots))])
    options = [curve]
    if seasons is not None:
        options.append(np.column_stack([curve, seasons[:, None] == np.unique(seasons)]))
    y = (means - means.mean()) * roots
    found: list[int] = []

    def design(option: np.ndarray, steps: list[int]) -> np.ndarray:
        return np.column_stack([option, places[:, None] >= steps]) * roots[:, None]

    def fits(steps: list[int]) -> list[_Fit]:
        return [_Fit(design(each, steps), y, roots) for each in options]

    y -= _spikes(y, fits([])[-1].residuals)
    before = fits(found)
    while len(found) < constants.MOST_STEPS:
        trials = []
        for place in {int(each.gains.argmax()) for each in before} - {0}:
            after = fits([*found, place])
            noise = min(each.noise_near(place) for each in after) + _RESOLVED * y @ y + 1e-300
            old, new = (min(each.cost(noise) for each in both) for both in (before, after))
            trials.append((old - new, place, after))
        gain, place, after = max(trials, default=(0, 0, before))
        if gain < constants.STEP_GAIN:
            break
        found, before = [*found, place], after
    sizes = np.linalg.lstsq(design(options[-1], found), y)[0][options[-1].shape[1] :]
    return dict(zip(found, sizes.tolist(), strict=True))


class _Fit:
    """Least squares, and what a further step before each period would gain."""

    def __init__(self, design: np.ndarray, y: np.ndarray, roots: np.ndarray) -> None:
        basis = orth(design)
        self.residuals, self._size = y - basis @ (basis.T @ y), basis.shape[1]

        def tail_sums(values: np.ndarray) -> np.ndarray:
            return np.cumsum((values.T * roots).T[::-1], axis=0)[::-1]

        squares = tail_sums(roots)
        left = squares - (tail_sums(basis) ** 2).sum(axis=1)
        self.gains = tail_sums(self.residuals) ** 2 / np.maximum(left, _RESOLVED * squares)
        side = _shortest_level(len(y))
        self.gains[:side] = self.gains[len(y) - side + 1 :] = 0

    def cost(self, noise: float) -> float:
        return float(self.residuals @ self.residuals / noise + constants.LEAST_WORTH * self._size)

    def noise_near(self, place: int) -> float:
        """Errors may grow with time. Where they linger, steps gain more by chance."""
        n = len(self.residuals)
        squares = self.residuals**2 * n / max(n - self._size, 1e-3)
        nearby = uniform_filter1d(squares, n // 4)[place]
        return float(max(squares.mean(), nearby, np.median(self.gains) / _MEDIAN_SQUARE))


def _shortest_level(n_periods: int) -> int:
    return max(constants.FEWEST_STEP_PERIODS, int(constants.STEP_SHARE * n_periods))


def _spikes(
    y: Float[np.ndarray, " periods"], residuals: np.ndarray
) -> Float[np.ndarray, " periods"]:
    """What is too large for noise, and brief: a step is so only in the residuals."""
    width = 2 * _shortest_level(len(y)) - 1
    both = (each - median_filter(each, width, mode="mirror") for each in (y, residuals))
    brief = np.median([0 * y, *both], axis=0)
    farthest = constants.FARTHEST_INPUT * np.sqrt(np.median(residuals**2) / _MEDIAN_SQUARE)
    return brief - brief.clip(-farthest, farthest)
