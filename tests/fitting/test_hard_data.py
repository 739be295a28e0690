"""Data on which regression trees commonly go wrong."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.preprocessing import StandardScaler

import claritree_jax as ct
from oracle import Oracle
from random_problems import piecewise


@pytest.fixture(params=["auto", "scan"])
def fit(request):
    def fit(X, y, weight=None, **parameters):
        parameters = {"max_depth": 3, "n_thresholds": 8, "solver": request.param} | parameters
        return ct.CLARITreeRegressor(**parameters).fit(X, y, weight)

    return fit


@pytest.mark.parametrize("penalties", [{}, {"leaf_penalty": 0, "ridge_penalty": 0}])
def test_a_line_and_a_constant_need_one_leaf(fit, penalties):
    X, _ = piecewise()
    for y in (2 * X[:, 0] + 1, np.full(len(X), 0.1)):
        model = fit(X, y, **penalties)
        assert model.get_n_leaves() == 1
        np.testing.assert_allclose(model.predict(X), y, atol=1e-3)


@pytest.mark.parametrize("strategy", ["quantile", "uniform"])
@pytest.mark.parametrize("scale", [1e-6, 1e-170, 1e170])
def test_units_do_not_change_the_splits(fit, scale, strategy):
    X, y = piecewise()
    X[:, 0] = np.clip(np.round(4 * X[:, 0]), -8, 8)
    expected = fit(X, y, threshold_strategy=strategy)
    for other_X, other_y in [(X, y * scale), (X * [scale, 1, 0.3], y), (X * scale, y * scale)]:
        model = fit(other_X, other_y, threshold_strategy=strategy)
        np.testing.assert_array_equal(model.apply(other_X), expected.apply(X))
        rescaled = model.predict(other_X) / (other_y[0] / y[0])
        np.testing.assert_allclose(rescaled, expected.predict(X), atol=1e-9)


def test_mixed_spreads_and_large_offsets_give_the_true_slopes(fit):
    raw, _ = piecewise()
    X, slopes = raw * [1, 1e7, 60] + [1e6, -3e9, 1.7e9], np.array([2.0, -3e-7, 0.05])
    y = (X - X[0]) @ slopes + 50 * (raw[:, 0] > np.median(raw[:, 0]))
    model = fit(X, y, ridge_penalty=0, n_thresholds=9)
    assert model.get_n_leaves() == 2
    np.testing.assert_allclose(model.tree_.slopes[:2, 0], [slopes, slopes], rtol=1e-9)


def test_depth_zero_is_ridge_regression(fit):
    X, y = piecewise()
    standardized = StandardScaler().fit_transform(X)
    expected = Ridge(alpha=0.1 * len(X)).fit(standardized, y).predict(standardized)
    np.testing.assert_allclose(fit(X, y, max_depth=0, ridge_penalty=0.1).predict(X), expected)


def test_only_binary_columns_and_a_single_row_that_starts_with_one(fit):
    X = np.random.default_rng(0).integers(0, 2, (100, 3)).astype(float)
    model = fit(X, 3 * X[:, 0] * X[:, 2])
    assert model.get_n_leaves() == 3
    np.testing.assert_allclose(model.predict([[1.0, 0.0, 1.0]]), [3.0])


def test_splitting_on_some_columns_and_regressing_on_others(fit):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"month": rng.integers(1, 13, 300), "lag1": rng.normal(size=300)})
    y = np.where(table.month > 6, 2, -1) * table.lag1
    model = fit(table, y, split_features=["month"], linear_features=["lag1"], n_thresholds=20)
    assert model.get_n_leaves() == 2
    np.testing.assert_array_equal(model.tree_.slopes[:2, 0, 0], 0)
    np.testing.assert_allclose(model.tree_.slopes[:2, 0, 1], [-1, 2], rtol=1e-3)


def test_two_targets_share_one_tree(fit):
    X, _ = piecewise()
    side = X[:, 1] > np.median(X[:, 1])
    y = np.c_[np.where(side, X[:, 0], -X[:, 0]), np.where(side, 5, X[:, 2])]
    model = fit(X, y, n_thresholds=9, ridge_penalty=0)
    assert model.get_n_leaves() == 2
    np.testing.assert_allclose(model.predict(X), y, atol=1e-12)


@pytest.mark.parametrize("ridge_penalty", [0, 1e-4])
def test_duplicate_constant_and_collinear_columns(fit, ridge_penalty):
    X, y = piecewise(200)
    X = np.c_[X, X[:, 0], np.full(len(X), 7.0), 0.1 * X[:, 1] - 3 * X[:, 2], np.round(X[:, 1])]
    parameters = {"ridge_penalty": ridge_penalty, "n_thresholds": 3, "min_samples_leaf": 15}
    model = fit(X, y, **parameters)
    assert model.objective_ == pytest.approx(Oracle(X, y, **parameters).objective(3), rel=1e-8)
    slopes = model.tree_.slopes[:, 0]
    np.testing.assert_allclose(slopes[:, 0], slopes[:, 3], atol=1e-9)
    np.testing.assert_array_equal(slopes[:, 4], 0)


@pytest.mark.parametrize("ridge_penalty", [0, 1e-4])
@pytest.mark.parametrize("column", ["x", "y"])
def test_an_outlier_of_a_billion(fit, column, ridge_penalty):
    X, y = piecewise(200)
    (X[:, 1] if column == "x" else y)[17] = 1e9
    parameters = {"ridge_penalty": ridge_penalty, "leaf_penalty": 1e-3 if column == "x" else 1e-20}
    model = fit(X, y, n_thresholds=4, **parameters)
    expected = Oracle(X, y, n_thresholds=4, **parameters).objective(3)
    assert model.objective_ == pytest.approx(expected, rel=1e-5)
    assert np.isfinite(model.predict(X)).all()


def test_the_scan_overrules_moments_that_an_outlier_has_spoiled():
    X, y = piecewise(400)
    X[17, 1] = 1e11
    auto, scan = (ct.fit(X, y, ridge_penalty=0, solver=each) for each in ("auto", "scan"))
    np.testing.assert_array_equal(ct.apply(auto, X), ct.apply(scan, X))
    assert np.median(abs(ct.predict(auto, X) - y)) < 0.2


def test_fewer_rows_in_a_leaf_than_regressors(fit):
    X, y = piecewise(24, 6)
    model = fit(X, y, ridge_penalty=0, min_samples_leaf=1, leaf_penalty=1e-6)
    np.testing.assert_allclose(model.predict(X), y, atol=0.02)


@pytest.mark.parametrize("n_rows", [1, 2, 3, 63, 64, 65])
def test_tiny_tables_and_the_edges_of_a_word(fit, n_rows):
    X, y = piecewise(n_rows, 2)
    parameters = {"leaf_model": "constant", "n_thresholds": 4}
    expected = Oracle(X, y, **parameters).objective(3)
    assert fit(X, y, **parameters).objective_ == pytest.approx(expected, abs=1e-12)


def test_scaling_all_weights_changes_only_the_objectives_scale(fit):
    X, y = piecewise()
    weight = np.random.default_rng(0).random(len(y))
    one, other = (fit(X, y, weight * scale, shrinkage=10) for scale in (1, 1e-40))
    np.testing.assert_allclose(other.predict(X), one.predict(X), atol=1e-12)
    assert other.objective_ * 1e40 == pytest.approx(one.objective_)


def test_missing_values_learn_a_side_or_follow_the_mean(fit):
    x = np.r_[np.arange(100.0), [np.nan] * 20][:, None]
    constant = {"leaf_model": "constant", "n_thresholds": None}
    for missing_like in (0.0, 1.0):
        model = fit(x, np.r_[x[:100, 0] > 69.5, [missing_like] * 20], **constant)
        assert model.get_n_leaves() == 2
        assert model.predict([[np.nan]]) == pytest.approx(missing_like)
    only_gaps_differ = fit(x, np.isnan(x[:, 0]), **constant)
    assert only_gaps_differ.predict([[np.nan], [-1e9], [1e9]]) == pytest.approx([1, 0, 0])
    for step, expected in [(20, 1), (80, 0)]:
        saw_none = fit(x[:100], x[:100, 0] > step, **constant)
        assert saw_none.predict([[np.nan]]) == pytest.approx(expected)


def test_casting_the_training_rows_to_float32_moves_none(fit):
    X, y = piecewise(9 * 40 + 1)
    X = np.round(X, 1)
    model = fit(X, y, leaf_model="constant", max_depth=4, leaf_penalty=0)
    np.testing.assert_array_equal(model.apply(X.astype(np.float32)), model.apply(X))


def test_neighbouring_floats_that_are_whole_numbers_can_be_split(fit):
    x = np.repeat([2.0**52 - 2, 2.0**52 - 1], 10)[:, None]
    y = np.repeat([0.0, 1.0], 10)
    np.testing.assert_allclose(fit(x, y, leaf_model="constant").predict(x), y, atol=1e-12)


def test_an_identifier_column_warns_and_keeps_its_frequent_levels():
    X, y = piecewise(3000)
    ids = np.where(np.arange(3000) < 300, "shop", "customer no. " + np.arange(3000).astype(str))
    table = pd.DataFrame({"a": X[:, 0], "id": ids})
    for leaf_model in ("linear", "constant"):
        with pytest.warns(UserWarning, match="'id' has 2,701 levels") as caught:
            tree = ct.fit(table, y + 50 * (ids == "shop"), leaf_model=leaf_model, max_depth=2)
        assert [each.filename for each in caught] == [__file__]
        assert "shop" in tree.export_text()
