"""The days that stand out in a daily series."""

import numpy as np
import pandas as pd
import pytest

from claritree_jax._sparse.time.calendar_days import notable_days


def found(when, values):
    return notable_days((when - pd.Timestamp(0)).days.to_numpy(float), np.asarray(values, float))


def on(when, month, day):
    return (when.month == month) & (when.day == day)


@pytest.mark.parametrize("freq", ["D", "B"])
def test_each_effect_goes_to_the_part_that_says_it_best(freq, rng):
    when = pd.date_range("2018-01-01", "2020-12-31", freq=freq)
    values = 3 * (when.day <= 3) + 4 * (when.days_in_month - when.day < 2) - 9 * on(when, 12, 25)
    assert found(when, values + rng.normal(size=len(when))) == {
        "day": {1, 2, 3},
        "days_left": {0, 1},
        "day_of_year": {1225},
    }


def test_a_fixed_day_needs_two_years_that_agree(rng):
    when = pd.date_range("2021-01-01", "2022-09-30")
    values = 30 * (on(when, 7, 4) + on(when, 12, 25) + (when == "2021-03-08"))
    assert found(when, values + rng.normal(size=len(when))) == {"day_of_year": {704}}


def test_seasons_steps_and_noise_of_any_shape_seldom_give_a_day(rng):
    when = pd.date_range("2019-01-01", "2021-12-31")
    size, seasons = len(when), [30 * np.sin(when.day_of_year / 58), 30 * (when.month == 12)]
    cases = [
        *(season + rng.normal(size=size) for season in seasons * 3),
        *rng.standard_t(4, (6, size)),
        *rng.poisson(0.7, (6, size)),
        *rng.normal(size=(6, size)).cumsum(axis=1),
    ]
    assert sum(bool(found(when, each)) for each in cases) <= 2


@pytest.mark.parametrize("freq", ["MS", "ME"])
def test_monthly_rows_have_no_days(freq, rng):
    when = pd.date_range("2000-01-01", periods=120, freq=freq)
    assert found(when, 30 * (when.month == 12) + rng.normal(size=120)) == {}
