"""Dated values as one short series."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from claritree_jax._sparse import constants


class History(NamedTuple):
    """The mean of each period that has rows. The days ascend."""

    days: Float[np.ndarray, " periods"]
    means: Float[np.ndarray, " periods"]
    weights: Float[np.ndarray, " periods"]

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.days)))

    @property
    def reach(self) -> float:
        """How far ahead a forecast is judged: a year or a few steps, if the history allows."""
        wanted = max(constants.USUAL_REACH_DAYS, constants.FEWEST_REACH_STEPS * self.step)
        return max(min(wanted, constants.REACH_SHARE * float(np.ptp(self.days))), self.step)

    def without(self, steps: dict[int, float]) -> "History":
        """As if each step, which comes before that period, had been there from the start."""
        places = np.arange(len(self.days))
        moves = sum(size * (places < k) for k, size in steps.items())
        return self._replace(means=self.means + moves)


def history_of(
    days: Float[np.ndarray, " rows"],
    values: np.ndarray,
    weight: np.ndarray,
    most: int = constants.MOST_PERIODS,
) -> History:
    distinct, period = np.unique(days, return_inverse=True)
    if len(distinct) > most:
        shares = (days - distinct[0]) / np.ptp(distinct)
        period = np.unique(np.ceil(shares * most), return_inverse=True)[1]
    weights = np.bincount(period, weight)
    days, means = (np.bincount(period, weight * each) / weights for each in (days, values))
    return History(days, means, weights)
