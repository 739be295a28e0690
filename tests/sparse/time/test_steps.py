"""Lasting changes of level."""

import numpy as np
import pytest

from claritree_jax._sparse.time.history import History, history_of
from claritree_jax._sparse.time.steps import find_steps

PLACES = np.arange(120)


def monthly(means):
    return History(30.0 * PLACES, means, np.ones(120))


def test_steps_are_found_beside_a_trend_and_a_season(rng):
    means = 0.3 * PLACES + 15 * (PLACES % 12 == 11) + 12 * (PLACES >= 40) - 9 * (PLACES >= 115)
    steps = find_steps(monthly(means + rng.normal(size=120)), PLACES % 12)
    assert steps == pytest.approx({40: 12, 115: -9}, abs=1.5)
    np.testing.assert_array_equal(monthly(1.0 * (PLACES >= 7)).without({7: 1.0}).means, 1)


def test_a_spike_a_bend_and_growing_noise_are_no_steps(rng):
    shapes = [80 * (PLACES == 117), 80 * (PLACES == 50), np.abs(PLACES - 70), 1.03**PLACES]
    for shape in shapes:
        assert find_steps(monthly(shape + rng.normal(size=120) * (1 + PLACES / 60))) == {}


def test_a_random_walk_seldom_has_one(rng):
    walks = rng.normal(size=(30, 120)).cumsum(axis=1)
    assert sum(bool(find_steps(monthly(each))) for each in walks) <= 3


@pytest.mark.parametrize("most", [10, 500])
def test_a_history_keeps_the_weighted_totals_of_its_rows(most, rng):
    days, values, weight = rng.integers(40, size=300) * 1.0, rng.normal(size=300), rng.random(300)
    history = history_of(days, values, weight, most)
    assert len(history.days) == min(most + 1, len(set(days)))
    assert history.means @ history.weights == pytest.approx(values @ weight)
    assert history.means[0] == pytest.approx(np.average(values[days == 0], 0, weight[days == 0]))
