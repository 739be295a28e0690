"""Tables whose truth is known, and what the compact estimator must make of them."""

import itertools

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import r2_score

import claritree_jax as ct


def fit(X, y, **parameters):
    return ct.CompactTreeRegressor(**parameters).fit(X, y)


def held_out_score(X, y, **parameters):
    half = len(y) // 2
    model = fit(X[:half], y[:half], **parameters)
    return model, model.score(X[half:], y[half:])


def test_additive_flags_and_fifty_levels_match_one_hot_least_squares():
    rng = np.random.default_rng(0)
    flags, shop = rng.random((6000, 12)) < 0.3, rng.integers(50, size=6000)
    y = flags @ rng.normal(size=12) + rng.normal(size=50)[shop] + rng.normal(0, 0.5, 6000)
    X = pd.DataFrame(flags).add_prefix("flag").assign(shop=[f"s{each}" for each in shop])
    design = np.c_[flags, np.eye(50)[shop]]
    plain = design[3000:] @ np.linalg.lstsq(design[:3000], y[:3000])[0]
    model, score = held_out_score(X, y)
    assert score > r2_score(y[3000:], plain) - 0.02
    assert model.get_n_leaves() == 1


@pytest.mark.parametrize("n_levels", [4, 30])
def test_levels_that_differ_only_in_slope_are_told_apart(n_levels):
    rng = np.random.default_rng(1)
    level, X = rng.integers(n_levels, size=4000), pd.DataFrame(rng.normal(size=(4000, 8)))
    y = np.where(level % 2, 2, -2) * X[3].to_numpy() + rng.normal(0, 0.2, 4000)
    model, score = held_out_score(X.add_prefix("x").assign(kind=[f"k{k}" for k in level]), y)
    assert score > 0.98
    assert model.size_ <= 6


@pytest.mark.parametrize("n_columns", [30, 400])
def test_a_regressor_with_no_overall_slope_is_found_among_many(n_columns):
    rng = np.random.default_rng(2)
    X = rng.normal(size=(3000, n_columns))
    y = 2 * np.sign(X[:, 20]) * X[:, 25] + X[:, :8].sum(axis=1) / 2 + rng.normal(0, 0.2, 3000)
    assert held_out_score(X, y)[1] > 0.97


@pytest.mark.parametrize("seed", range(6))
def test_pure_noise_gives_one_number(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(400, 10))).add_prefix("x")
    X["kind"] = rng.choice(list("abcdefgh"), 400)
    assert fit(X, rng.normal(size=400)).size_ == 1


def test_the_papers_three_way_product_is_solved():
    z_values = np.array([-3, -1, 1, 3]) / np.sqrt(5)
    X = np.array(list(itertools.product(*[(-1, 1)] * 12, z_values)))
    y = 0.9 * X[:, 0] * X[:, 1] * X[:, -1] + 0.1 * (X[:, 2:-1:2] * X[:, 3:-1:2]).mean(axis=1)
    assert fit(X, y).score(X, y) > 0.99


def test_the_papers_hidden_majority_is_solved():
    X = np.array(list(itertools.product((0, 1), repeat=13)))
    hidden, nuisance = X[:, 1:4].mean(axis=1) > 0.5, X[:, 4:].mean(axis=1) > 0.5
    y = 0.9 * (X[:, 0] ^ hidden) + 0.1 * nuisance
    assert fit(X, y).score(X, y) > 0.98


def test_regimes_are_recovered_with_a_shared_slope_said_once():
    rng = np.random.default_rng(3)
    X = rng.uniform(-1, 1, (3000, 6))
    y = np.where(X[:, 0] > 0.37, 5 + 3 * X[:, 1], -X[:, 1]) + 2 * X[:, 2] + rng.normal(0, 0.1, 3000)
    model = fit(X, y)
    np.testing.assert_array_equal(model.apply(X), X[:, 0] > 0.37)
    slopes = model.tree_.slopes[:2, 0]
    np.testing.assert_allclose(slopes, [[0, -1, 2, 0, 0, 0], [0, 3, 2, 0, 0, 0]], atol=0.03)
    assert model.size_ == 5


def test_an_exact_line_is_recovered():
    X = np.random.default_rng(0).normal(size=(200, 5))
    model = fit(X, 7 + 3 * X[:, 0] - X[:, 3])
    np.testing.assert_allclose(model.tree_.slopes[0, 0], [3, 0, 0, -1, 0], atol=1e-6)
    assert model.size_ == 3


def test_heavy_tailed_inputs_predict_within_the_targets():
    rng = np.random.default_rng(4)
    X = rng.standard_cauchy((1000, 4))
    y = np.arctan(X[:, 0]) + 0.001 * X[:, 1] + rng.normal(0, 0.1, 1000)
    model = fit(X, y)
    predictions = model.predict(1e6 * rng.standard_cauchy((1000, 4)))
    assert y.min() <= predictions.min() <= predictions.max() <= y.max()
    assert model.score(X, y) > 0.9


@pytest.mark.parametrize("truck_slope", [0.004, 0.001])
@pytest.mark.parametrize("gap_share", [0.01, 0.05, 0.2])
def test_a_car_of_unknown_mass_gets_a_cars_prediction(truck_slope, gap_share):
    rng = np.random.default_rng(5)
    is_car = rng.random(2000) < 0.5
    mass = np.where(is_car, rng.normal(1400, 200, 2000), rng.normal(15_000, 2500, 2000))
    y = 2 + np.where(is_car, 0.004, truck_slope) * mass + rng.normal(0, 0.3, 2000)
    X = pd.DataFrame({"mass": mass, "kind": np.where(is_car, "car", "truck")})
    X.loc[rng.random(2000) < gap_share, "mass"] = np.nan
    unknown = pd.DataFrame({"mass": [np.nan], "kind": ["car"]})
    assert fit(X, y).predict(unknown)[0] == pytest.approx(y[is_car].mean(), abs=0.4)


def test_a_car_of_unknown_mass_needs_no_gaps_in_training():
    rng = np.random.default_rng(6)
    is_car = rng.random(2000) < 0.5
    mass = np.where(is_car, rng.normal(1400, 200, 2000), rng.normal(15_000, 2500, 2000))
    y = np.where(is_car, 2 + 0.004 * mass, 15 + 0.001 * mass) + rng.normal(0, 0.3, 2000)
    model = fit(pd.DataFrame({"mass": mass, "kind": np.where(is_car, "car", "truck")}), y)
    unknown = pd.DataFrame({"mass": [np.nan], "kind": ["car"]})
    assert model.predict(unknown)[0] == pytest.approx(y[is_car].mean(), abs=0.4)


def test_dates_give_a_trend_a_month_a_weekday_and_an_hour():
    rng = np.random.default_rng(7)
    hours = rng.integers(3 * 365 * 24, size=6000)
    when = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(hours, "h"))
    wait = pd.to_timedelta(rng.uniform(0, 90, 6000), "m")
    y = hours / 10_000 + 2 * (when.dt.month == 12) + 3 * (when.dt.day_of_week > 4)
    y += 2 * when.dt.hour.between(8, 17) + wait.total_seconds() / 1800 + rng.normal(0, 0.1, 6000)
    model, score = held_out_score(pd.DataFrame({"when": when, "wait": wait}), y.to_numpy())
    assert score > 0.99
    assert model.size_ <= 12


def test_an_ordered_category_splits_in_its_order():
    rng = np.random.default_rng(8)
    grades = ["poor", "fair", "good", "fine", "ideal"]
    rank, x = rng.integers(5, size=2000), rng.normal(size=2000)
    X = pd.DataFrame({"x": x, "grade": pd.Categorical.from_codes(rank, grades, ordered=True)})
    model = fit(X, np.where(rank % 2, 1, -1) * x + rng.normal(0, 0.1, 2000))
    for levels in model.leaf_table()["levels:grade"]:
        ranks = sorted(map(grades.index, levels))
        assert ranks == list(range(ranks[0], ranks[-1] + 1))
    assert model.best_score_ > 0.97


def test_one_outlier_does_not_become_its_rare_levels_effect():
    rng = np.random.default_rng(9)
    X = pd.DataFrame({"x": rng.normal(size=1000), "roof": rng.choice(list("abcd"), 1000)})
    y = X["x"].to_numpy() + rng.normal(0, 0.3, 1000)
    X.loc[0, "roof"], y[0] = "rare", 12
    assert abs(fit(X, y).predict(pd.DataFrame({"x": [0], "roof": ["rare"]}))[0]) < 1


def test_an_identifier_is_neither_used_nor_kept():
    rng = np.random.default_rng(10)
    X = pd.DataFrame({"id": [f"row {k}" for k in range(1500)], "x": rng.normal(size=1500)})
    model = fit(X, 2 * X["x"] + rng.normal(size=1500))
    assert model.size_ == 2
    assert "row 999" not in model.to_python()


@pytest.mark.parametrize(("n_rows", "n_columns"), [(20, 3), (60, 1000), (1000, 1000)])
def test_few_rows_or_many_columns_give_a_sensible_model(n_rows, n_columns):
    rng = np.random.default_rng(11)
    X = rng.normal(size=(n_rows + 500, n_columns))
    y = 3 * X[:, 0] - 2 * X[:, -1] + rng.normal(0, 0.3, len(X))
    model = fit(X[:n_rows], y[:n_rows])
    assert model.score(X[n_rows:], y[n_rows:]) > 0.85
    assert model.size_ <= 8


def test_several_targets_share_a_tree_and_have_their_own_effects():
    rng = np.random.default_rng(12)
    X = pd.DataFrame({"x": rng.normal(size=3000), "kind": rng.choice(list("abc"), 3000)})
    y = np.c_[abs(X["x"]) + 2 * (X["kind"] == "a"), X["x"] - 3 * (X["kind"] == "b")]
    model, score = held_out_score(X, y + rng.normal(0, 0.05, y.shape))
    assert score > 0.99
    assert model.predict_interval(X[:5]).shape == (5, 2, 2)


def test_weights_decide_between_rows_that_disagree():
    x = np.tile(np.linspace(-1, 1, 200), 2)[:, None]
    y, weights = np.r_[x[:200, 0], -x[200:, 0]], np.repeat([9.0, 1.0], 200)
    model = ct.CompactTreeRegressor().fit(x, y, weights)
    assert model.tree_.slopes[0, 0, 0] == pytest.approx(0.8, abs=0.05)
