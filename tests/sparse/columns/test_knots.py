import numpy as np
import pytest

from claritree_jax._sparse import constants
from claritree_jax._sparse.columns.knots import choose_knots

SPREADS = {
    "normal": lambda rng: rng.normal(size=1000),
    "heavy tails": lambda rng: rng.standard_cauchy(1000),
    "mostly zero": lambda rng: rng.exponential(size=1000) * (rng.random(1000) < 0.3),
    "tiny": lambda rng: rng.normal(size=1000) * 1e-200,
    "huge": lambda rng: rng.uniform(-1, 1, 1000) * 1e308,
    "far from zero": lambda rng: rng.normal(1e6, 1, 1000),
}


@pytest.mark.parametrize("spread", SPREADS)
def test_knots_ascend_and_each_rests_on_several_rows(spread, rng):
    x = SPREADS[spread](rng)
    knots = choose_knots(np.r_[x, np.nan], 10, is_date=False)
    assert 5 <= len(knots) <= 10 and (knots[1:] > knots[:-1]).all()
    assert min((x <= knots[0]).sum(), (x >= knots[-1]).sum()) >= constants.FEWEST_END_ROWS
    assert np.histogram(x / 2, knots / 2)[0].min() >= constants.FEWEST_END_ROWS
    assert ((x >= knots[0]) & (x <= knots[-1])).mean() > 0.9


def test_knots_are_short_numbers(rng):
    knots = choose_knots(rng.lognormal(5, 1, 1000), 8, is_date=False)
    assert [float(f"{each:.3g}") for each in knots] == knots.tolist()


def test_a_dates_knots_are_whole_days(rng):
    knots = choose_knots(rng.uniform(19_000, 20_000, 1000), 8, is_date=True)
    np.testing.assert_array_equal(knots, knots.round())


@pytest.mark.parametrize("values", [[0, 1], [1, 2, 3, 4], [0.25, 0.5, 7]])
def test_a_few_common_values_are_the_knots(values, rng):
    assert choose_knots(rng.choice(values, 500) * 1.0, 10, is_date=False).tolist() == values


def test_a_number_that_varies_in_one_row_gets_no_curve(make_rows, rng):
    X = np.c_[rng.normal(size=200), np.arange(200) == 0]
    rows = make_rows(X, rng.normal(size=200), link="identity")
    assert rows.layout.may_regress.tolist() == [True, False]


def test_a_rare_flag_gets_a_curve_if_it_has_the_rows_of_a_group():
    flags = (1.0 * (np.arange(20_000) < count) for count in (4, 5))
    assert [choose_knots(each, 10, is_date=False).tolist() for each in flags] == [[0], [0, 1]]
