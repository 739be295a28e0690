import pickle
import threading

import jax
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import KFold, TimeSeriesSplit

import claritree_jax as ct
from claritree_jax._sparse import constants
from claritree_jax._sparse.execution import runner
from compact_tables import houses
from exported import run_onnx

X, Y = houses(1200)


@pytest.fixture(scope="module")
def model():
    return ct.CompactTreeRegressor().fit(X, Y)


def recount(model):
    leaves, levels = model.leaf_table(), model.level_table()
    slopes = sum(len(set(leaves[name]) - {0}) for name in leaves if name.startswith("slope:"))
    return len(leaves) + slopes + (levels.groupby("feature")["effect"].nunique() - 1).sum()


@pytest.mark.parametrize("max_size", [1, 2, 7, 15, None])
def test_the_size_is_a_recount_from_the_tables_and_within_its_bound(max_size):
    model = ct.CompactTreeRegressor(max_size=max_size, cv=2).fit(X, Y)
    assert model.size_ == recount(model) <= (max_size or np.inf)
    assert model.size_ >= min(max_size or 15, 15) - 2


def test_the_order_of_rows_and_the_threads_change_nothing(model):
    order = np.random.default_rng(0).permutation(len(X))
    other = ct.CompactTreeRegressor(n_jobs=1).fit(X.iloc[order], Y.iloc[order])
    assert other.export_text(exact=True) == model.export_text(exact=True)
    np.testing.assert_array_equal(other.predict_interval(X), model.predict_interval(X))


def test_every_predictor_agrees_on_awkward_rows(model, tmp_path):
    rows = houses(300, seed=1)[0]
    rows.loc[:20, "area"] *= 50
    rows.loc[20:40, "town"] = "new town"
    rows.loc[30:60, "sold"] += pd.Timedelta(days=5000)
    rows.loc[50:70, "sold"] = pd.NaT
    expected, module = model.predict(rows), {}
    exec(model.to_python(), module)
    model.save(tmp_path / "model.json")
    for other in (ct.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert (other.size_, other.best_score_) == (model.size_, model.best_score_)
        assert other.get_params() == model.get_params()
        np.testing.assert_array_equal(other.predict(rows), expected)
    np.testing.assert_array_equal(module["predict"](rows), expected)
    np.testing.assert_allclose(run_onnx(model, rows)[0], expected, rtol=1e-12)
    jitted = jax.jit(ct.predict)(model.tree_, model.tree_.encode(rows))
    np.testing.assert_allclose(jitted, expected, rtol=1e-4)


def test_the_records_describe_the_training_rows(model):
    table, leaf = model.leaf_table(), model.apply(X)
    np.testing.assert_array_equal(table["rows"], np.bincount(leaf))
    np.testing.assert_allclose(table["mean"], Y.groupby(leaf).mean())
    areas = X["area"].groupby(leaf).agg(["mean", "max"])[table["slope:area"] != 0].dropna()
    np.testing.assert_allclose(table["fill:area"][areas.index], areas["mean"])
    np.testing.assert_array_equal(table["max:area"][areas.index], areas["max"])
    explained = model.explain(X)
    unclipped = explained["prediction"] - explained["clipping"]
    assert model.objective_ == pytest.approx(((unclipped - Y) ** 2).sum())


def test_the_tuning_results_hold_the_chosen_size(model):
    results = pd.DataFrame(model.cv_results_)
    assert results["size"].is_monotonic_increasing and results["size"].is_unique
    assert results["size"][model.best_index_] == model.size_
    assert model.best_score_ == pytest.approx(model.score(*houses(3000, seed=2)), abs=0.03)
    np.testing.assert_allclose(
        results.filter(like="split").mean(axis=1), results["mean_test_score"]
    )
    assert model.plot_tuning().axes[0].lines


@pytest.mark.parametrize("cv", [2, TimeSeriesSplit(2), list(KFold(2).split(X))], ids=type)
def test_any_splitter_is_taken(cv):
    model = ct.CompactTreeRegressor(max_size=20, cv=cv).fit(X, Y)
    assert model.n_splits_ == 2
    assert model.best_score_ > 0.85


def test_groups_stay_whole():
    rng = np.random.default_rng(0)
    person = np.repeat(np.arange(30), 20)
    rows, y = pd.DataFrame({"person": person.astype(str)}), rng.normal(size=30)[person]
    estimator = ct.CompactTreeRegressor(categorical_features=["person"])
    assert clone(estimator).fit(rows, y).best_score_ > 0.9
    assert clone(estimator).fit(rows, y, groups=person).size_ == 1


def test_rows_of_weight_zero_are_left_out(model):
    more, wrong = pd.concat([X, X[:100]]), np.r_[Y, -Y[:100]]
    other = ct.CompactTreeRegressor().fit(more, wrong, np.arange(len(more)) < len(X))
    np.testing.assert_array_equal(other.predict(X), model.predict(X))


def test_columns_keep_to_their_roles():
    roles = {"split_features": ["rooms"], "linear_features": ["area", "town"]}
    table = ct.CompactTreeRegressor(cv=2, **roles).fit(X, Y).leaf_table()
    assert {name for name in table if name.startswith("slope:")} == {"slope:area", "slope:town"}
    assert {name for name in table if name.startswith("missing:")} <= {"missing:rooms"}


def test_a_table_larger_than_the_sample_is_fitted_on_all_its_rows(monkeypatch):
    monkeypatch.setattr(constants, "SAMPLE_ROWS", 5000)
    rows, y = houses(30_000)
    model = ct.CompactTreeRegressor().fit(rows, y)
    assert model.leaf_table()["rows"].sum() == 30_000
    residuals = (y - model.predict(rows)).groupby(model.apply(rows)).mean()
    # Least squares leaves none, but for the few predictions that a bound moves.
    assert residuals.abs().median() < 1e-5
    other = ct.CompactTreeRegressor(n_jobs=1).fit(rows[::-1], y[::-1])
    assert other.export_text(exact=True) == model.export_text(exact=True)


def test_a_time_limit_does_not_wait_for_a_search(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(runner, "find_tree", lambda *_, **__: released.wait())
    try:
        model = ct.CompactTreeRegressor(time_limit=0.3).fit(X, Y)
    finally:
        released.set()
    assert model.stopped_early_ and np.isnan(model.best_score_)
    assert model.score(X, Y) > 0.8
    with pytest.raises(ValueError, match="no prediction intervals"):
        model.predict_interval(X)


def test_an_ample_time_limit_changes_nothing(model):
    other = ct.CompactTreeRegressor(time_limit=1e4).fit(X, Y)
    assert not other.stopped_early_
    np.testing.assert_array_equal(other.predict(X), model.predict(X))


def test_progress_is_shown_on_request(capsys):
    ct.CompactTreeRegressor(verbose=True, cv=2).fit(X, Y)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("n_rows", [1, 2, 3, 4])
def test_the_smallest_tables_fit(n_rows):
    model = ct.CompactTreeRegressor().fit(X[:n_rows], Y[:n_rows])
    assert Y[:n_rows].min() <= model.predict(X[5:6])[0] <= Y[:n_rows].max()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"max_size": 0}, "max_size must be"),
        ({"max_size": 2.5}, "max_size must be"),
        ({"max_depth": 13}, "max_depth must be"),
        ({"cv": 1}, "at least 2 folds"),
        ({"monotonic_cst": {"town": 1}}, "'town', a category whose levels have no order"),
        ({"monotonic_cst": {"aera": 1}}, "'aera', which is not a column.*'area'"),
        ({"monotonic_cst": {"area": 2}}, "gives 2 for 'area'"),
        ({"monotonic_cst": [1, 0]}, "each of the 6 columns"),
    ],
)
def test_a_bad_parameter_is_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        ct.CompactTreeRegressor(**parameters).fit(X, Y)


def test_a_warning_points_at_the_users_line():
    codes = pd.DataFrame({"code": (np.arange(len(Y)) % 30).astype(str)})
    with pytest.warns(UserWarning, match="look like numbers") as caught:
        ct.CompactTreeRegressor(max_depth=0, cv=2).fit(codes, Y)
    assert caught[0].filename == __file__


def test_the_text_of_huge_targets_does_not_overflow():
    x = np.random.default_rng(0).normal(size=(60, 1))
    text = ct.CompactTreeRegressor(cv=2).fit(x, 2e160 * x[:, 0]).export_text()
    assert "2e160 * x0" in text and "held between -4.65" in text
