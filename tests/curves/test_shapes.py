"""Tables whose truth is known, and the curve tree that each must give."""

import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct


def fit(X, y, **parameters):
    return ct.CurveTreeRegressor(**parameters).fit(X, y)


def uniform(rng, n_rows, names="abcde"):
    return pd.DataFrame(rng.uniform(-1, 1, (n_rows, len(names))), columns=list(names))


def used_columns(model):
    table = model.effect_table()
    return set(table["column"][table["kind"].isin(["point", "group"])])


def points_of(model, column):
    return model.effect_table().query("column == @column and kind == 'point'")


@pytest.mark.parametrize("seed", range(2))
def test_a_sum_of_curves_gives_one_leaf_that_adds(seed):
    rng = np.random.default_rng(seed)
    X = uniform(rng, 2500)
    truth = 10 + np.sin(3 * X["a"]) + 2 * X["b"] ** 2 + X["c"]
    model = fit(X, truth + rng.normal(0, 0.3, 2500))
    assert (model.get_n_leaves(), model.link_) == (1, "identity")
    assert used_columns(model) == {"a", "b", "c"}
    assert len(points_of(model, "c")) == 2
    assert model.score(X, truth) > 0.99


@pytest.mark.parametrize("seed", range(2))
def test_a_product_gives_one_leaf_of_factors_and_predicts_the_mean(seed):
    rng = np.random.default_rng(seed)
    X = uniform(rng, 2500).assign(grade=rng.choice(list("pqr"), 2500))
    truth = 100 * (2 + X["a"]) * np.exp(X["b"]) * X["grade"].map({"p": 1, "q": 1.5, "r": 2.5})
    y = truth * rng.lognormal(-0.045, 0.3, 2500)
    model = fit(X, y)
    assert (model.get_n_leaves(), model.link_) == (1, "log")
    assert model.score(X, truth) > 0.99
    assert model.predict(X).sum() == pytest.approx(y.sum(), rel=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_one_change_of_regime_gives_two_leaves(seed):
    rng = np.random.default_rng(seed)
    X = uniform(rng, 2500)
    truth = np.where(X["a"] > 0.3, 3 * X["b"], np.cos(3 * X["b"])) + 2 * X["c"]
    model = fit(X, truth + rng.normal(0, 0.3, 2500))
    np.testing.assert_array_equal(model.apply(X), X["a"] > 0.3)
    assert model.score(X, truth) > 0.99


@pytest.mark.parametrize("seed", range(4))
def test_pure_noise_gives_a_constant(seed):
    rng = np.random.default_rng(seed)
    X = uniform(rng, 500).assign(kind=rng.choice(list("pqrstu"), 500))
    assert fit(X, rng.lognormal(size=500) if seed % 2 else rng.normal(size=500)).size_ == 1


@pytest.mark.parametrize("as_flags", [False, True])
def test_an_xor_is_found(as_flags):
    rng = np.random.default_rng(0)
    X = uniform(rng, 2000)
    truth = 2.0 * ((X["b"] > 0) ^ (X["d"] > 0))
    X = X > 0 if as_flags else X
    model = fit(X, truth + rng.normal(0, 0.3, 2000))
    assert model.score(X, truth) > 0.97
    assert model.get_n_leaves() <= 4


@pytest.mark.parametrize("shape", [(7, 4), (3, 9), (5, 5)])
def test_crossed_categories_come_close_to_their_cells(shape):
    rng = np.random.default_rng(1)
    first, second = (rng.integers(each, size=2000) for each in shape)
    X = pd.DataFrame({"crop": first, "soil": second}).astype(str)
    truth = rng.normal(size=shape)[first, second]
    assert fit(X, truth + rng.normal(0, 0.3, 2000)).score(X, truth) > 0.95


@pytest.mark.parametrize(
    "effect", [lambda d: d / 2, lambda d: np.abs(d - 150)], ids=["line", "bend"]
)
@pytest.mark.parametrize("spread", [300, 200_000], ids=["loose", "close"])
@pytest.mark.parametrize("as_dates", [False, True])
def test_a_difference_is_one_term(effect, spread, as_dates):
    rng = np.random.default_rng(2)
    start, length = (
        rng.integers(spread // (20 if as_dates else 1) + 300, size=1500),
        rng.integers(10, 300, 1500),
    )
    X = pd.DataFrame({"start": start, "end": start + length})
    if as_dates:
        X = X.apply(lambda days: pd.Timestamp("2000-01-01") + pd.to_timedelta(days, "D"))
    X["load"] = rng.random(1500)
    truth = effect(length) + 20 * X["load"]
    model = fit(X, truth + rng.normal(0, 5, 1500))
    assert used_columns(model) == {"end minus start", "load"}
    assert model.score(X, truth) > 0.99


def test_the_days_between_two_dates_are_one_factor_beside_another_interaction():
    rng = np.random.default_rng(3)
    X = uniform(rng, 900, "ab")
    X["listed"] = pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(900, size=900), "D")
    days = rng.integers(5, 120, 900)
    X["sold"] = X["listed"] + pd.to_timedelta(days, "D")
    y = np.exp(X["a"] * np.where(X["b"] > 0, 0.8, 0.3) - days / 90 + rng.normal(0, 0.05, 900))
    used = used_columns(fit(X, y, cv=3))
    assert "sold minus listed" in used and not {"sold", "listed"} & used


def test_one_of_two_near_copies_is_used():
    rng = np.random.default_rng(3)
    X = uniform(rng, 2500)
    size = X["a"].to_numpy()
    X = X.assign(a=size + rng.normal(0, 0.03, 2500), b=np.exp(size + rng.normal(0, 0.03, 2500)))
    model = fit(X, np.sin(2 * size) + X["c"] + rng.normal(0, 0.3, 2500))
    assert used_columns(model) in ({"a", "c"}, {"b", "c"})


def test_a_date_and_its_year_are_not_both_used():
    rng = np.random.default_rng(4)
    days = rng.integers(3650, size=2000)
    X = pd.DataFrame({"date": pd.Timestamp("2010-01-01") + pd.to_timedelta(days, "D")})
    model = fit(X.assign(year=X["date"].dt.year), np.sqrt(days) + rng.normal(0, 4, 2000))
    assert used_columns(model) == {"date"}


def test_a_few_odd_rows_make_no_point_and_no_group():
    rng = np.random.default_rng(5)
    X = uniform(rng, 1000, "ab").assign(roof=rng.choice(list("pqr"), 1000))
    y = X["a"] + (X["roof"] == "p") + rng.normal(0, 0.3, 1000)
    X.loc[:1, "a"], X.loc[2:3, "roof"], y[:4] = 40.0, "rare", 9.0
    model = fit(X, y)
    assert points_of(model, "a")["x"].max() <= 1
    rows = pd.DataFrame({"a": [1.0, 40.0, 0.0, 0.0], "b": 0.0, "roof": ["q", "q", "p", "rare"]})
    at_end, beyond, common, rare = model.predict(rows)
    assert beyond == at_end and rare <= common + 0.1


def test_a_gap_has_an_entry_only_where_it_tells():
    rng = np.random.default_rng(6)
    X = uniform(rng, 2000, "abc")
    is_gap = rng.random((2000, 2)) < 0.15
    y = np.where(is_gap[:, 0], 3, X["a"]) + X["b"] + rng.normal(0, 0.3, 2000)
    X[["a", "b"]] = X[["a", "b"]].mask(is_gap)
    model = fit(X, y)
    gaps = model.effect_table().query("kind == 'missing' and effect != 0")
    assert dict(zip(gaps["column"], gaps["effect"], strict=True)) == {
        "a": pytest.approx(3, abs=0.15)
    }
    assert model.get_n_leaves() == 1


def test_a_date_gives_a_curve_a_month_and_a_weekday():
    rng = np.random.default_rng(7)
    days = rng.integers(1460, size=2500)
    when = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"))
    truth = np.abs(days - 600) / 200 + 2 * (when.dt.month == 12) - (when.dt.day_of_week > 4)
    model = fit(when.to_frame("day"), truth + rng.normal(0, 0.3, 2500))
    assert model.score(when.to_frame("day"), truth) > 0.99
    assert model.get_n_leaves() == 1 and model.size_ <= 10


def test_a_cases_own_curve_ends_with_its_rows():
    rng = np.random.default_rng(0)
    is_short = rng.random(1500) < 0.1
    a = rng.uniform(0, np.where(is_short, 137, 1000))
    y = np.where(is_short, -a / 137, a / 1000) + rng.normal(0, 0.05, 1500)
    model = fit(pd.DataFrame({"a": a, "short": is_short}), y)
    far, last = model.predict(pd.DataFrame({"a": [1000, 145], "short": True}))
    assert far == last == pytest.approx(-1, abs=0.15)


def test_levels_on_two_sides_of_a_split_share_no_table():
    rng = np.random.default_rng(0)
    X = uniform(rng, 2000, "a").assign(grade=rng.choice(list("pqrs"), 2000))
    y = X["grade"].map({"p": 0, "q": 1, "r": 5, "s": 6}) + 4 * X["a"] * (X["grade"] > "q")
    table = fit(X, y + rng.normal(0, 0.2, 2000)).level_table().query("effect != 0")
    assert sorted("".join(sorted(own["level"])) for _, own in table.groupby("cases")) == [
        "pq",
        "rs",
    ]


def test_a_curve_does_not_turn_for_a_ripple_that_hardly_matters():
    rng = np.random.default_rng(0)
    X = uniform(rng, 8000, "ab")
    y = 10 * X["a"] + 0.04 * np.sin(25 * X["b"]) + 0.3 * X["b"] + rng.normal(0, 0.3, 8000)
    assert (np.diff(points_of(fit(X, y), "b")["effect"]) >= 0).all()
