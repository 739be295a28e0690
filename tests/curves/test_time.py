"""Histories whose future is known, and what a curve tree must make of them."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct
from claritree_jax._sparse import constants


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def fit(X, y, **parameters):
    return ct.CurveTreeRegressor(**{"cv": 3, "n_jobs": 1} | parameters).fit(X, y)


def dated(dates, **columns):
    return pd.DataFrame({"when": pd.DatetimeIndex(dates), **columns})


def months(count):
    return pd.date_range("2012-01-01", periods=count, freq="MS")


def rmse(model, X, truth):
    return np.sqrt(np.mean((model.predict(X) - truth) ** 2))


def widths(model, X):
    return np.diff(model.predict_interval(X))[:, 0]


def features(model):
    return [each.name for each in model._as_model().features]


def notes(model):
    return model._as_model().parameters


def days_of(date):
    return (pd.Timestamp(date) - pd.Timestamp(0)).days


def test_growth_goes_on_damped_within_intervals_that_widen(rng, tmp_path):
    when = months(132)
    X, truth = dated(when), 100 * 1.1 ** (np.arange(132) / 12) * np.where(when.month == 12, 1.3, 1)
    y = truth * rng.lognormal(0, 0.02, 132)
    model = fit(X[:120], y[:120])
    np.testing.assert_allclose(model.predict(X[120:]), truth[120:], rtol=0.05)
    assert model.predict(X[120:]).max() > y[:120].max()
    lower, upper = model.predict_interval(X[120:]).T
    assert np.mean((lower <= y[120:]) & (y[120:] <= upper)) > 0.8

    junes = dated([f"{year}-06-01" for year in (2021, 2022, 2024, 2025, 2040, 2060)])
    levels = model.predict(junes)
    assert 1 < levels[3] / levels[2] < levels[1] / levels[0]
    assert levels[5] == pytest.approx(levels[4], rel=0.01)
    assert np.all(np.diff((widths(model, junes) / levels)[:4]) > 0)
    assert "forecast" in model.export_text()
    model.save(tmp_path / "model.json")
    np.testing.assert_array_equal(ct.load(tmp_path / "model.json").predict(junes), levels)


def test_a_decline_goes_on_and_stops_at_zero(rng):
    X, truth = dated(pd.date_range("2015-01-31", periods=72, freq="ME")), 500 - 6.0 * np.arange(72)
    model = fit(X[:60], truth[:60] + rng.normal(0, 5, 60), link="identity")
    assert rmse(model, X[60:], truth[60:]) < 12
    assert model.predict(dated(["2040-01-31"])) == 0


@pytest.mark.parametrize("history", ["stopped", "random walk"])
def test_a_level_without_a_trend_stays_where_it_is(history, rng):
    when = months(120) if history == "stopped" else pd.date_range("2020-01-01", periods=1100)
    y = 100 + 2.0 * np.minimum(np.arange(120), 90) + rng.normal(0, 3, 120)
    if history == "random walk":
        y = 200 + np.cumsum(rng.normal(size=1100))
    model = fit(dated(when), y, max_depth=0)
    later = dated(when[-1] + pd.to_timedelta([35, 364, 1456], "D"))
    np.testing.assert_allclose(model.predict(later), y[-3:].mean(), atol=5)
    if history == "random walk":
        assert "month" not in model.export_text()
        # A walk's deviation after a year is 19.
        assert 2 * widths(model, later)[0] < widths(model, later)[1] < 150


def test_each_group_of_a_panel_keeps_its_own_trend(rng):
    when, is_new = months(48).repeat(30), rng.random(48 * 30) < 0.5
    X = dated(when, shop=np.where(is_new, "new", "old"))
    truth = 100 + np.where(is_new, 15, -10) * (when - when[0]).days.to_numpy() / 365
    past = when.year < 2015
    model = fit(X[past], (truth + rng.normal(0, 6, len(X)))[past])
    assert rmse(model, X[~past], truth[~past]) < 3.5


def test_hours_in_a_zone_have_a_trend_and_a_cycle_beside_missing_and_stray_dates(rng):
    when = pd.date_range("2021-03-01", periods=24 * 40, freq="h", tz="Europe/Paris")
    truth = 100 + np.arange(len(when)) / 24 + 20 * (when.hour.to_numpy() > 8)
    X, n_past = dated(when), 24 * 35
    past = X[:n_past].copy()
    past.loc[rng.choice(n_past - 1, 8, replace=False), "when"] = pd.NaT
    past.loc[5, "when"] = pd.Timestamp("2199-12-31", tz="Europe/Paris")
    model = fit(past, truth[:n_past] + rng.normal(0, 4, n_past), max_depth=0)
    assert rmse(model, X[n_past:], truth[n_past:]) < 2
    last = notes(model)["last_dates"]["when"]
    assert last == pytest.approx(days_of("2021-04-05"))


@pytest.mark.parametrize("loss", ["poisson", "log_loss"])
def test_a_trend_goes_on_under_other_losses(loss, rng):
    when = pd.Timestamp("2018-01-01") + pd.to_timedelta(np.sort(rng.integers(1826, size=6000)), "D")
    linear, past = 0.4 * (when - when[0]).days.to_numpy() / 365 - 1.5, when.year < 2022
    X = dated(when, years=rng.uniform(1, 3, 6000))
    if loss == "poisson":
        truth = np.exp(linear) * X["years"].to_numpy()
        model = fit(X[past], rng.poisson(truth)[past], loss=loss, exposure="years", max_depth=0)
        predicted = model.predict(X[~past])
    else:
        truth = 1 / (1 + np.exp(-linear))
        model = ct.CurveTreeClassifier(max_depth=0, n_jobs=1)
        model.fit(X[past], (rng.random(6000) < truth)[past])
        predicted = model.predict_proba(X[~past])[:, 1]
    assert predicted.mean() == pytest.approx(truth[~past].mean(), rel=0.07)
    assert notes(model)["latest"]["rmse"] < 1


@pytest.mark.parametrize("sign", [1, -1])
def test_a_monotone_date_holds_in_the_future_too(sign, rng):
    steps = np.arange(96.0)
    y = sign * (np.minimum(steps, 70) - 2 * np.maximum(steps - 70, 0)) + rng.normal(size=96)
    model = fit(dated(months(96)), y, monotonic_cst={"when": sign})
    assert np.all(sign * np.diff(model.predict(dated(months(240)))) >= 0)


def test_a_forecast_fits_within_the_largest_size(rng):
    when = months(120)
    y = np.arange(120.0) + 3 * (when.month.to_numpy() * 5 % 12) + rng.normal(size=120)
    model = fit(dated(when), y, max_size=9, max_depth=0)
    assert model.size_ <= 9
    assert np.diff(model.predict(dated(["2021-06-01", "2022-06-01"]))) > 7


@pytest.mark.parametrize(("n_days", "step"), [(273, 181), (730, 365), (1095, 1070)])
def test_a_lasting_change_of_level_is_no_season_and_no_trend(n_days, step, rng):
    X = dated(pd.date_range("2021-01-01", periods=n_days + 200), promo=rng.random(n_days + 200))
    truth = 100 + 60 * (np.arange(len(X)) >= step) + 20 * X["promo"].to_numpy()
    model = fit(X[:n_days], truth[:n_days] + rng.normal(0, 8, n_days))
    assert rmse(model, X[n_days:], truth[n_days:]) < 4
    assert rmse(model, X[:n_days], truth[:n_days]) < 2.5


def test_one_december_is_no_season_and_two_are(rng):
    when = pd.date_range("2021-01-01", "2023-12-31")
    y = 50 + 20 * (when.month == 12) + rng.normal(size=len(when))
    later = dated(["2025-06-11", "2025-12-10"])
    for n_days, effect in ((600, 0), (730, 20)):
        model = fit(dated(when[:n_days]), y[:n_days])
        assert np.diff(model.predict(later)) == pytest.approx(effect, abs=1)


@pytest.mark.parametrize("as_dask", [False, True])
def test_paydays_month_ends_and_holidays_are_terms(as_dask, rng, monkeypatch):
    when = pd.date_range("2020-01-01", "2022-12-31").repeat(2)
    is_closed = (when.month == 12) & (when.day == 25)
    truth = np.where(is_closed, 5.0, 300 + 120 * when.day.isin([15, 16]) + 70 * when.is_month_end)
    X, past = dated(when, price=rng.random(len(when))), when.year < 2022
    truth = truth + 30 * X["price"].to_numpy()
    table = X.assign(y=truth + rng.normal(0, 5, len(X)))[past]
    if as_dask:
        # The days are found in a sample, and the terms are fitted to all partitions.
        monkeypatch.setattr(constants, "SAMPLE_ROWS", 1400)
        table = dd.from_pandas(table, npartitions=3)
    model = fit(table[list(X)], table["y"], link="identity")
    assert np.abs(model.predict(X[~past]) - truth[~past]).max() < 10
    days = {each.name: each.levels for each in model._as_model().features[3:]}
    assert days == {
        "when (day of month)": (15, 16),
        "when (days to month's end)": (0,),
        "when (day of year)": (1225,),
        "price": (),
    }
    # The start, and one number for each of the four columns.
    assert model.size_ == 5


def test_a_smooth_season_brings_no_calendar_days(rng):
    when = pd.date_range("2020-01-01", "2022-12-31")
    y = 100 + 40 * np.sin(when.day_of_year.to_numpy() / 58) + rng.normal(size=len(when))
    model = fit(dated(when), y, max_depth=0)
    assert features(model) == ["when", "when (month)", "when (weekday)"]


@pytest.mark.parametrize(("nightly", "yearly"), [(100, 0), (100, 150), (3, 0)])
def test_the_time_between_two_dates_holds_after_training(nightly, yearly, rng):
    days, nights = np.sort(rng.integers(900, size=1500)), rng.integers(1, 15, 1500)
    arrive = pd.Timestamp("2021-01-01") + pd.to_timedelta(days, "D")
    X = pd.DataFrame({"arrive": arrive, "leave": arrive + pd.to_timedelta(nights, "D")})
    truth, past = 500 + nightly * nights + yearly * days / 365, days < 730
    model = fit(X[past], (truth + rng.normal(0, 40, 1500))[past], link="identity")
    assert rmse(model, X[~past], truth[~past]) < 10 + yearly / 10


def test_the_latest_score_is_that_of_a_fit_to_the_earlier_rows(rng):
    when = pd.date_range("2021-01-01", periods=800)
    X = dated(when, x=rng.random(800))
    y = 30 * X["x"].to_numpy() + np.cumsum(rng.normal(size=800))
    model = fit(X, y)
    latest = notes(model)["latest"]
    is_late = when >= pd.Timestamp(latest["since"], unit="D")
    assert (latest["column"], latest["n_rows"]) == ("when", is_late.sum())
    earlier = fit(X[~is_late], y[~is_late])
    assert latest["rmse"] == pytest.approx(rmse(earlier, X[is_late], y[is_late]), rel=0.2)
    assert latest["score"] == pytest.approx(1 - latest["rmse"] ** 2 / y[is_late].var())
    assert latest["score"] < model.best_score_ - 0.1


def test_a_date_that_does_not_matter_leaves_no_notes(rng):
    X = dated(pd.date_range("2021-01-01", periods=300), x=rng.random(300))
    model = fit(X, 10 * X["x"] + rng.normal(size=300), linear_features=["x"], max_depth=0)
    assert not {"latest", "last_dates"} & notes(model).keys()
    assert model._as_model().band.horizon is None


@pytest.mark.parametrize("freq", ["D", "MS"])
def test_two_years_are_enough_to_tell_growth_from_a_season(freq, rng):
    when = pd.date_range("2020-01-01", "2022-12-31", freq=freq)
    years = (when - when[0]).days.to_numpy() / 365.25
    season = np.sin(2 * np.pi * years) if freq == "D" else 2 * (when.month == 12)
    X, truth, past = dated(when), 100 * 1.2**years * (1 + 0.2 * season), when.year < 2022
    model = fit(X[past], (truth + rng.normal(0, 3, len(X)))[past], cv=None)
    assert rmse(model, X[~past], truth[~past]) < 9


def test_a_split_on_the_date_costs_neither_the_level_nor_the_trend(rng):
    days = np.arange(1200)
    X = dated(pd.date_range("2020-01-01", periods=1200), x=rng.random(1200))
    truth = 100 + days / 20 + np.where(days > 800, 60, -20) * X["x"].to_numpy()
    model = fit(X[:1000], truth[:1000] + rng.normal(0, 5, 1000))
    assert model.get_n_leaves() > 1
    assert rmse(model, X[1000:], truth[1000:]) < 3.5
