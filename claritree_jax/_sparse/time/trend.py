"""A history's latest level and its damped trend, from the memories that folds in time favour.

Each fold ends at an origin, and is judged on the periods within reach after it. A candidate is a
level that forgets at one rate, alone or with a slope that forgets at another.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from claritree_jax._sparse import constants
from claritree_jax._sparse.time.history import History
from claritree_jax._sparse.time.steps import find_steps


class Trend(NamedTuple):
    """Days count from the last date."""

    level: float
    # For each day. 0 where it does not help.
    slope: float
    step: float
    reach: float
    # The folds' squared error in a period's mean: at once, and what each day ahead adds.
    first_error: float
    error_rate: float

    def at(self, days: Any) -> np.ndarray:
        return self.level + self.slope * _damped(np.asarray(days), self.reach)

    def squared_error(self, days: np.ndarray) -> np.ndarray:
        """A wrong slope adds its error anew each day, so with one the squares grow faster."""
        growth = np.maximum(days / self.reach, 1) if self.slope else 1
        return self.first_error + self.error_rate * days * growth


def find_trend(history: History) -> Trend | None:
    """None if the history is too short for folds."""
    if len(history.days) < constants.FEWEST_PERIODS:
        return None
    # A step is no trend; and once it is taken out, the level before it says as much as after.
    history = history.without(find_steps(history))
    folds = _Folds(history)
    flat, sloped = map(folds.blended, _candidates(history, folds.origins))
    chosen = sloped if folds.favour(sloped, flat) else flat
    level, slope = chosen[:, -1].tolist()
    return Trend(level, slope, history.step, history.reach, *folds.error_line(chosen))


class _Folds:
    """A candidate is a level and a slope at each origin. The last origin is the last period."""

    def __init__(self, history: History) -> None:
        (days, means, weights), reach = history, history.reach
        n_old, last = int((days < -constants.FOLD_REACHES * reach).sum()), len(days) - 1
        first = max(constants.REACH_SHARE * len(days), n_old)
        first = min(first, len(days) - constants.FEWEST_PERIODS / 2)
        self.origins = np.unique(np.linspace(first, last, constants.MOST_ORIGINS).astype(int))
        ahead = days - days[self.origins, None]
        is_judged = (ahead > 0) & (ahead < reach + history.step / 2)
        is_judged[np.arange(len(ahead) - 1), self.origins[:-1] + 1] = True
        self._fold, period = np.nonzero(is_judged)
        self._ahead, self._means = ahead[is_judged], means[period]
        self._damped, self._is_recent = _damped(self._ahead, reach), days[period] > -reach
        shares = weights[period] * 2 ** (days[period] / (constants.FOLD_HALF_LIFE * reach))
        self._shares = shares / shares.sum()
        # The folds overlap, so they tell only as much as this many.
        self._n_apart = float(-days[self.origins[0]] / reach)

    def blended(
        self, candidates: Float[np.ndarray, "2 many origins"]
    ) -> Float[np.ndarray, "2 origins"]:
        losses = self._errors(candidates) ** 2 @ self._shares + 1e-300
        return np.average(candidates, 1, (losses.min() / losses) ** constants.BLEND_POWER)

    def favour(self, sloped: np.ndarray, flat: np.ndarray) -> bool:
        """Whether the slope helps by more than chance, and has not lately done harm."""
        errors = self._errors(np.stack([sloped, flat], axis=1))
        fold, shares = self._fold, self._shares
        # The folds' mean errors show a slow trend that each period's noise would hide.
        by_fold = 1 / np.bincount(fold, shares)
        left, whole = (np.bincount(fold, shares * each) ** 2 @ by_fold for each in errors)
        helps = whole - left > constants.TREND_GAIN / np.sqrt(self._n_apart) * whole
        lately = errors**2 @ (shares * self._is_recent)
        return bool(helps and lately[0] <= constants.RECENT_LOSS * lately[1])

    def error_line(self, candidate: np.ndarray) -> tuple[float, float]:
        """The squared error at once, and what each day ahead adds. Neither is negative."""
        squares = self._errors(candidate) ** 2 * (1 + constants.FOLD_OPTIMISM / self._n_apart)
        days, mean = self._shares @ self._ahead, self._shares @ squares
        spread = self._shares @ (self._ahead - days) ** 2 + 1e-9 * days**2
        rate = np.clip(self._shares @ ((self._ahead - days) * squares) / spread, 0, mean / days)
        return float(max(mean - rate * days, 0)), float(rate)

    def _errors(self, candidates: np.ndarray) -> np.ndarray:
        levels, slopes = candidates[..., self._fold]
        return self._means - levels - slopes * self._damped


def _damped(days: np.ndarray, reach: float) -> np.ndarray:
    """How many days' worth of the slope these days bring."""
    lasting = constants.TREND_REACHES * reach
    return -lasting * np.expm1(-days / lasting)


def _candidates(
    history: History, origins: np.ndarray
) -> tuple[Float[np.ndarray, "2 flat origins"], Float[np.ndarray, "2 sloped origins"]]:
    """Levels and slopes at each origin, from the periods up to it."""
    ahead = history.days - history.days[origins, None]
    memories = np.geomspace(history.step / 3, np.ptp(history.days), constants.MEMORIES)
    fading = np.exp(np.minimum(ahead, 0) / memories[:, None, None])
    weights = fading * (ahead <= 0) * history.weights
    weights /= weights.sum(axis=2, keepdims=True)
    levels, lags = weights @ history.means, (weights * ahead).sum(axis=2)
    centered = ahead - lags[..., None]
    spreads = (weights * centered**2).sum(axis=2)
    slopes = (weights * centered) @ history.means / (spreads + 1e-6 * history.step**2)
    # A slope needs a longer memory than its level does.
    is_long = memories >= constants.SLOPE_MEMORY * history.reach
    own, longer = np.nonzero((memories[:, None] <= memories) & is_long)
    sloped = levels[own] - slopes[longer] * lags[own], slopes[longer]
    return np.array([levels, 0 * levels]), np.array(sloped)
