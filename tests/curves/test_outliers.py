import pickle
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import KFold

import claritree_jax as ct
from claritree_jax._sparse import constants

rng = np.random.default_rng(0)
X = pd.DataFrame({"area": rng.uniform(40, 200, 900), "town": rng.choice(list("abc"), 900)})
X.index = [f"house {k}" for k in range(900)]
PRICE = (3000 * X["area"] + rng.normal(100_000, 30_000, 900)).round().rename("price")
ROWS = [17, 604]
TYPED = PRICE * np.where(np.isin(np.arange(900), ROWS), 100, 1)


def quick(**parameters):
    return ct.CurveTreeRegressor(**{"max_depth": 0, "cv": 2, "link": "identity"} | parameters)


def warned(model, *arguments, **more):
    with pytest.warns(UserWarning, match="drop_outliers=False") as said:
        model.fit(*arguments, **more)
    (only,) = said
    assert only.filename == __file__
    return str(only.message)


def test_mistyped_rows_are_named_and_the_model_is_that_of_the_others():
    model, others = quick(), X.index.delete(ROWS)
    message = warned(model, X, TYPED)
    assert f"row 604 (index 'house 604') has {TYPED.iloc[604]:,.0f} where about" in message
    assert model.outliers_.tolist() == ROWS
    clean = quick().fit(X.loc[others], PRICE[others])
    assert clean.outliers_.tolist() == [] and model.best_score_ == clean.best_score_
    np.testing.assert_array_equal(model.predict_interval(X), clean.predict_interval(X))


def test_they_stay_if_the_user_says_so():
    with warnings.catch_warnings(action="error"):
        model = quick(drop_outliers=False).fit(X, TYPED)
    assert len(model.outliers_) == 0
    assert model.predict(X).sum() == pytest.approx(TYPED.sum(), rel=0.02)
    with pytest.raises(TypeError, match="drop_outliers must be True or False"):
        quick(drop_outliers="no").fit(X, TYPED)


@pytest.mark.parametrize("cv", [2, "generator"])
def test_rows_are_counted_in_the_users_table_whatever_the_weights_and_folds(cv):
    model, weight = quick(cv=KFold(2).split(X) if cv == "generator" else cv), np.arange(900) % 3
    message = warned(model, X[["area"]].to_numpy(), TYPED.to_numpy(), weight, np.arange(900) // 9)
    assert model.outliers_.tolist() == ROWS and "row 604 has" in message


def test_the_note_is_saved_and_is_about_the_total(tmp_path):
    years = np.random.default_rng(1).uniform(1, 3, 900)
    model = quick(loss="gamma", link="log", exposure="years")
    warned(model, X.assign(years=years), TYPED * years)
    model.save(tmp_path / "model.json")
    loaded = ct.load(tmp_path / "model.json")
    assert loaded.outliers_.tolist() == ROWS
    assert loaded._as_model().parameters["outliers"][0] == {
        "row": 17,
        "label": "house 17",
        "target": TYPED.iloc[17] * years[17],
        "expected": pytest.approx(PRICE.iloc[17] * years[17], rel=0.3),
    }


def test_a_target_that_the_loss_cannot_take_is_an_error_and_no_outlier():
    with pytest.raises(ValueError, match="in row 17"):
        quick(loss="gamma", link="log").fit(X, PRICE.where(TYPED == PRICE, -999_999))


def test_a_pickle_without_the_parameter_clones_and_refits():
    model = quick()
    del model.drop_outliers
    model = clone(pickle.loads(pickle.dumps(model)))
    assert model.drop_outliers and "row 17" in warned(model, X, TYPED)


@pytest.mark.parametrize("sample_rows", [150, 5000])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_rows_beyond_the_sample_and_in_dask_frames_are_left_out_of_every_pass(
    is_lazy, sample_rows, monkeypatch
):
    monkeypatch.setattr(constants, "SAMPLE_ROWS", sample_rows)
    monkeypatch.setattr(constants, "FEWEST_SAMPLE_ROWS", sample_rows)
    monkeypatch.setattr(constants, "MOST_OUTLIERS", 10)
    table = X.assign(price=TYPED, weight=1.0 * (np.arange(900) % 10 > 0))
    table = dd.from_pandas(table, npartitions=7, sort=False) if is_lazy else table
    model = quick()
    message = warned(model, table[list(X)], table["price"], table["weight"], table["area"] // 10)
    assert model.outliers_.tolist() == ROWS and "(index 'house 604')" in message
    assert model.leaf_table()["rows"].sum() == 810 - 2
    assert model.score(X, PRICE) > 0.94 and model.predict_interval(X).max() < 1e6


@pytest.mark.parametrize("loss", ["squared_error", "tweedie"])
def test_heavy_tailed_claims_are_all_kept_and_their_total_balances(loss):
    rng = np.random.default_rng(2)
    claims = (rng.random(900) < X["area"] / 500) * rng.lognormal(7, 2, 900)
    model = quick(loss=loss, link="auto").fit(X, claims)
    assert claims.max() > 50 * claims.mean() and len(model.outliers_) == 0
    assert model.predict(X).sum() == pytest.approx(claims.sum(), rel=0.02)


def test_a_small_count_of_0_is_no_outlier_among_precise_rates():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"risk": rng.uniform(1, 1.5, 64), "holders": rng.uniform(3000, 9000, 64)})
    X.loc[5, "holders"] = 3
    claims = rng.poisson(0.3 * X["risk"] * X["holders"]) * (X.index != 5)
    assert len(quick(loss="poisson", link="log", exposure="holders").fit(X, claims).outliers_) == 0
