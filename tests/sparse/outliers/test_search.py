"""Mistyped targets are found, and heavy tails and rare effects are not taken for them."""

import numpy as np
import pandas as pd
import pytest

from claritree_jax._sparse.outliers.search import find_mistyped, most_outliers

SLIPS = {
    "cents": lambda y: y * 100,
    "thousands": lambda y: y * 1000,
    "hundredths": lambda y: y / 100,
    "sign": lambda y: -y,
    "code": lambda y: 99_999_999,
    "negative code": lambda y: -999_999,
    "zero": lambda y: 0,
    "huge": lambda y: 1e300,
}
TAILS = {
    "lognormal": lambda rng, n: rng.lognormal(0, 2, n),
    "pareto": lambda rng, n: 1 + rng.pareto(1.1, n),
    "claims": lambda rng, n: (rng.random(n) < 0.1) * rng.pareto(1.5, n),
    "few claims": lambda rng, n: (np.arange(n) < 4) * rng.lognormal(7, 1.5, n),
    "counts": lambda rng, n: rng.poisson(rng.gamma(0.05, 4, n)),
    "both ways": lambda rng, n: rng.standard_t(1.5, n),
}


@pytest.fixture
def found(make_rows):
    def found(X, y, weight=None):
        rows = make_rows(X, np.asarray(y, float), weight)
        return np.flatnonzero(find_mistyped(rows, most_outliers(len(y)))[0]).tolist()

    return found


def houses(rng, n_rows):
    X = pd.DataFrame({"area": rng.uniform(40, 200, n_rows), "age": rng.uniform(0, 80, n_rows)})
    X["town"] = rng.choice(list("abcde"), n_rows)
    price = (3000 * X["area"] - 800 * X["age"] + 100_000) * rng.lognormal(0, 0.1, n_rows)
    return X, price.to_numpy().copy()


@pytest.mark.parametrize("slip", SLIPS)
@pytest.mark.parametrize(("n_rows", "n_slips"), [(40, 1), (300, 3), (3000, 8)])
def test_slips_are_found(slip, n_rows, n_slips, found, rng):
    X, y = houses(rng, n_rows)
    rows = sorted(rng.choice(n_rows, n_slips, replace=False).tolist())
    y[rows] = SLIPS[slip](y[rows])
    assert found(X, y) == rows


def test_slips_of_all_kinds_at_once_do_not_hide_each_other(found, rng):
    X, y = houses(rng, 1000)
    for row, slip in enumerate(SLIPS.values()):
        y[row] = slip(y[row])
    assert found(X, y) == list(range(len(SLIPS)))


def test_a_slip_within_the_range_of_the_other_targets_is_found(found, rng):
    X = rng.uniform(0, 7, (1000, 1))
    X[:2, 0] = 1, 6
    y = np.exp(X[:, 0]) * rng.lognormal(0, 0.1, 1000)
    y[:2] *= 100, 0.01
    assert found(X, y) == [0, 1]


@pytest.mark.parametrize("kind", ["signed", "counts", "mostly zero"])
def test_a_code_is_found_among_targets_that_are_not_all_positive(kind, found, rng):
    X = rng.normal(size=(1000, 2))
    y = {
        "signed": X[:, 0] + rng.normal(size=1000),
        "counts": rng.poisson(0.2, 1000),
        "mostly zero": rng.gamma(2, 100, 1000) * (X[:, 0] > 1),
    }[kind]
    y[[5, 50]] = 999_999
    assert found(X, y) == [5, 50]


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("n_rows", [100, 2000])
def test_a_heavy_tail_is_kept(tail, n_rows, found, rng):
    for _ in range(3):
        X = rng.uniform(0, 1, (n_rows, 2))
        assert found(X, (1 + X[:, 0]) * TAILS[tail](rng, n_rows)) == []


@pytest.mark.parametrize("reason", ["level", "gap", "range", "two columns"])
def test_a_small_group_with_a_level_of_its_own_is_kept_and_a_slip_beside_it_is_not(
    reason, found, rng
):
    X, y = houses(rng, 1500)
    group = {
        "range": X["area"] > 199.4,
        "two columns": (X["town"] == "a") & (X["age"] < 2),
    }.get(reason, X.index < 3)
    X.loc[group & (reason == "level"), "town"] = "island"
    X.loc[group & (reason == "gap"), "age"] = np.nan
    y[group] *= 50
    y[700] *= 100
    assert 3 <= group.sum() <= 15 and found(X, y) == [700]


@pytest.mark.parametrize("n_years", [2, 5])
def test_a_shop_may_close_on_holidays_but_codes_are_no_effect(n_years, found, rng):
    days = pd.date_range("2018-01-01", periods=365 * n_years + 1)
    sales = np.where(
        days.strftime("%m-%d").isin(["12-25", "05-01"]), 2, rng.normal(300, 10, len(days))
    )
    sales[100:104] = 9999
    assert found(pd.DataFrame({"day": days}), sales) == [100, 101, 102, 103]


def test_a_target_that_is_as_far_out_as_its_feature_is_kept(found, rng):
    X, y = houses(rng, 500)
    X.loc[7, "area"], y[7] = 5000, 15e6
    assert found(X, y) == []


def test_a_rate_over_a_short_time_may_be_far_out(found, rng):
    years = np.append(0.001, rng.uniform(0.5, 1, 999))
    X, rates = rng.normal(size=(1000, 2)), np.append(1, rng.poisson(years[1:])) / years
    assert found(X, rates, years) == [] and found(X, rates) == [0]
