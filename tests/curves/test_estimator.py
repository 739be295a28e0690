"""What the curve estimator has in common with the compact one, and its own parameters."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import claritree_jax as ct
from claritree_jax._sparse import constants
from compact_tables import GRADES, houses

X, Y = houses(1200)


@pytest.fixture(scope="module", params=["identity", "log"])
def model(request):
    return ct.CurveTreeRegressor(link=request.param).fit(X, Y)


def test_the_records_describe_the_training_rows(model):
    table, leaf, explained = model.leaf_table(), model.apply(X), model.explain(X)
    np.testing.assert_array_equal(table["rows"], np.bincount(leaf))
    np.testing.assert_allclose(table["mean"], Y.groupby(leaf).mean())
    unclipped = explained["prediction"] - explained["clipping"]
    assert model.objective_ == pytest.approx(((unclipped - Y) ** 2).sum())
    np.testing.assert_allclose(unclipped.groupby(leaf).mean(), table["mean"], rtol=0.003)


def test_the_score_and_the_intervals_hold_on_new_rows(model):
    rows, y = houses(5000, seed=2)
    assert model.best_score_ == pytest.approx(model.score(rows, y), abs=0.03)
    lower, upper = model.predict_interval(rows).T
    assert ((lower <= y) & (y <= upper)).mean() == pytest.approx(0.9, abs=0.03)


def test_the_order_of_rows_and_the_threads_change_nothing(model):
    order = np.random.default_rng(0).permutation(len(X))
    other = ct.CurveTreeRegressor(link=model.link, n_jobs=1).fit(X.iloc[order], Y.iloc[order])
    assert other.export_text() == model.export_text()


@pytest.mark.parametrize("max_size", [1, 2, 7, 15])
def test_the_size_is_within_its_bound(max_size):
    model = ct.CurveTreeRegressor(max_size=max_size, cv=2).fit(X, Y)
    assert max_size - 3 <= model.size_ <= max_size


def test_weights_decide_between_rows_that_disagree():
    x = np.tile(np.linspace(-1, 1, 200), 2)[:, None]
    y, weights = np.r_[x[:200, 0], -x[200:, 0]], np.repeat([9.0, 1.0], 200)
    low, high = ct.CurveTreeRegressor().fit(x, y, weights).predict([[-0.5], [0.5]])
    assert high - low == pytest.approx(0.8, abs=0.05)


def test_groups_stay_whole():
    person = np.repeat(np.arange(30), 20)
    rows, y = pd.DataFrame({"person": person.astype(str)}), np.random.default_rng(0).random(30)
    assert ct.CurveTreeRegressor().fit(rows, y[person], groups=person).size_ == 1


@pytest.mark.parametrize("seed", range(4))
def test_no_sweep_violates_a_constraint(seed):
    rng = np.random.default_rng(seed)
    rows, y = houses(1000, seed)
    rank, area = rows["grade"].cat.codes, rows["area"].fillna(90)
    y = y + 60 * np.sin(area / 15) + rng.normal(0, 50, 4)[rank] * (1 + rows["lift"])
    y = y + np.where(rows["lift"], 12, -12) * rows["rooms"]
    signs = {"area": 1, "grade": 1, "rooms": -1 if seed % 2 else 1, "sold": 1}
    link = "log" if seed < 2 else "identity"
    model = ct.CurveTreeRegressor(monotonic_cst=signs, link=link, cv=2).fit(rows, y.clip(1))
    assert model.best_score_ > 0.6
    days = pd.date_range("2019-06-01", "2023-06-01", 200).to_numpy()
    sweeps = {"area": np.linspace(0, 500, 400), "grade": GRADES, "rooms": range(9), "sold": days}
    for name, values in sweeps.items():
        table = rows.iloc[np.repeat(np.arange(60), len(values))]
        predictions = model.predict(table.assign(**{name: np.tile(values, 60)})).reshape(60, -1)
        assert (signs[name] * np.diff(predictions)).min() >= 0


@pytest.mark.parametrize("link", ["identity", "log"])
def test_a_large_table_is_fitted_on_all_its_rows_in_memory_and_on_a_cluster(link, monkeypatch):
    monkeypatch.setattr(constants, "SAMPLE_ROWS", 5000)
    rows, y = houses(15_000)
    test = houses(3000, seed=1)
    in_memory = ct.CurveTreeRegressor(link=link, cv=2).fit(rows, y)
    lazy = dd.from_pandas(rows.assign(price=y).sort_values("price", ignore_index=True), 5)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with LocalCluster(1, **options) as cluster, Client(cluster) as client:
        model = ct.CurveTreeRegressor(link=link, cv=2)
        model.fit(lazy[list(rows)], lazy["price"], client=client)
    for each in (in_memory, model):
        assert each.leaf_table()["rows"].sum() == 15_000
        assert each.predict(rows).mean() == pytest.approx(y.mean(), rel=0.003)
    assert model.score(*test) > in_memory.score(*test) - 0.01 > 0.9


def test_a_time_limit_that_has_passed_leaves_a_sum_of_curves():
    model = ct.CurveTreeRegressor(time_limit=1e-6).fit(X, Y)
    assert model.stopped_early_ and model.get_n_leaves() == 1
    assert model.score(X, Y) > 0.8


@pytest.mark.parametrize("n_rows", [1, 2, 3, 4, 12])
def test_the_smallest_tables_fit(n_rows):
    prediction = ct.CurveTreeRegressor().fit(X[:n_rows], Y[:n_rows]).predict(X[20:21])[0]
    assert 0.9 * Y[:n_rows].min() <= prediction <= 1.1 * Y[:n_rows].max()


@pytest.mark.parametrize(
    ("link", "y", "message"),
    [
        ("logit", Y, "link must be 'auto', 'identity' or 'log'"),
        (None, Y, "link must be 'auto', 'identity' or 'log'"),
        ("log", Y - 400, "y goes down to -.*Use 'identity'"),
        ("log", 0 * Y, "y is 0 in every row"),
        ("auto", np.c_[Y, Y], "MultiOutputRegressor"),
    ],
)
def test_what_cannot_be_fitted_is_named(link, y, message):
    with pytest.raises(ValueError, match=message):
        ct.CurveTreeRegressor(link=link).fit(X, y)


def test_a_steep_factors_rate_is_a_multiple_and_no_percentage():
    x = np.random.default_rng(0).integers(4, size=200)
    model = ct.CurveTreeRegressor(link="log", cv=2).fit(x[:, None], 5.0**x)
    assert "(about ×5 per unit)" in model.export_text()
