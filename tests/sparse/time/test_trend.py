"""The level, the slope and the errors that folds in time find."""

import numpy as np
import pytest

from claritree_jax._sparse import constants
from claritree_jax._sparse.time.history import History
from claritree_jax._sparse.time.trend import find_trend

DAYS = np.arange(-119, 1) * 30.5


def trend_of(means, days=DAYS):
    return find_trend(History(days, means, np.ones(len(days))))


@pytest.mark.parametrize("slope", [0.02, -0.02])
def test_a_steady_slope_is_found_across_gaps_and_fades(slope, rng):
    days = np.delete(DAYS, np.r_[30:50, 100:104])
    trend = trend_of(7 + slope * days + rng.normal(size=len(days)), days)
    assert (trend.level, trend.slope) == pytest.approx((7, slope), rel=0.2)
    by_year = np.diff(trend.at(365.0 * np.arange(30))) / slope / 365
    assert by_year[0] > 0.8 > by_year[2] > 0.01 > by_year[-1]


@pytest.mark.parametrize("kind", ["noise", "walk", "stopped", "step"])
def test_without_a_trend_there_is_seldom_a_slope(kind, rng):
    noise = rng.normal(size=(20, 120))
    shapes = {"stopped": 0.05 * np.minimum(DAYS, -600), "step": 20 * (DAYS > -300)}
    cases = noise.cumsum(axis=1) if kind == "walk" else noise + shapes.get(kind, 0)
    assert sum(abs(trend_of(each).slope) * 365 > 0.5 for each in cases) <= 3


def test_a_walks_errors_grow_with_the_distance_and_those_of_noise_do_not(rng):
    noise, ahead = rng.normal(size=(30, 120)), np.array([2, 12]) * 30.5
    for cases, expected in ((noise, [1, 1]), (noise.cumsum(axis=1), [2, 12])):
        errors = np.mean([trend_of(each).squared_error(ahead) for each in cases], axis=0)
        # Ten years hold 7.5 folds that do not overlap.
        np.testing.assert_allclose(errors / (1 + constants.FOLD_OPTIMISM / 7.5), expected, rtol=0.3)


def test_a_few_periods_give_no_folds():
    assert trend_of(np.arange(5.0), DAYS[-5:]) is None
