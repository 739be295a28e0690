"""Which seasons the rows can show, and where their dates end."""

import numpy as np
import pandas as pd
import pytest

from claritree_jax._sparse.data.dates import date_span, without_season
from claritree_jax._sparse.time.history import History
from claritree_jax._sparse.time.seasons import only_wanders, without_unrepeated_seasons


@pytest.mark.parametrize(
    ("count", "freq", "kept"),
    [
        (30, "h", set()),
        (24 * 10, "h", {"hour"}),
        (24 * 14, "h", {"hour", "weekday"}),
        (600, "D", {"weekday"}),
        (730, "D", {"weekday", "month"}),
        (20, "MS", {"weekday"}),
        (24, "MS", {"weekday", "month"}),
    ],
)
def test_a_season_needs_two_cycles(count, freq, kept, make_rows):
    X = pd.DataFrame({"when": pd.date_range("2021-01-01", periods=count, freq=freq).repeat(3)})
    layout = without_unrepeated_seasons(make_rows(X, np.arange(len(X))))
    for has_role in (layout.may_split, layout.may_regress):
        assert {layout.columns[k].source.part for k in np.flatnonzero(has_role)} == {"date", *kept}


def test_a_walk_wanders_unless_it_has_a_season_and_noise_does_not(rng):
    days, noise = np.arange(1096.0), rng.normal(size=(10, 1096))

    def count(cases):
        return sum(only_wanders(History(days, each, np.ones(1096)), "month") for each in cases)

    assert count(noise.cumsum(axis=1)) >= 8
    assert count(noise.cumsum(axis=1) + 30 * np.sin(days / 58.1)) == 0
    assert count(noise) == 0


def test_a_curves_shapes_lose_most_of_the_season_and_keep_the_trend():
    knots = np.linspace(0, 900, 25)
    trend, season = (knots / 900) ** 2, np.sin(2 * np.pi * knots / 365.25 + 1)
    left = without_season(knots, np.c_[trend + season])[:, 0]
    np.testing.assert_allclose(left, trend + season / 4, atol=1e-9)


def test_a_placeholder_is_not_the_last_date():
    assert date_span(np.r_[np.arange(100.0), np.nan, 2932896, -25567]) == (0, 99)
    assert date_span(np.r_[np.arange(100.0), 110]) == (0, 110)
