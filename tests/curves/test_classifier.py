import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.utils.estimator_checks import parametrize_with_checks

import claritree_jax as ct
from claritree_jax._sparse import constants


def loans(n_rows, seed=0):
    """Debt is a risk only for those who rent."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"debt": rng.random(n_rows), "home": rng.choice(["own", "rent"], n_rows)})
    X["age"] = rng.uniform(20, 70, n_rows)
    risk = expit(-2 + 5 * X["debt"] * (X["home"] == "rent") - np.abs(X["age"] - 40) / 12)
    y = pd.Series(np.where(rng.random(n_rows) < risk, "late", "fine"), name="status")
    return X, y, risk.to_numpy()


def quick(**options):
    return ct.CurveTreeClassifier(**{"max_depth": 0, "cv": 2} | options)


@parametrize_with_checks([quick(max_size=6)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_its_probabilities_are_nearly_the_true_ones():
    X, y, _ = loans(4000)
    model = ct.CurveTreeClassifier().fit(X, y)
    assert model.classes_.tolist() == ["fine", "late"] and model.get_n_leaves() == 2
    assert model.predict_proba(X)[:, 1].sum() == pytest.approx((y == "late").sum(), rel=0.01)
    X, y, risk = loans(10_000, seed=1)
    assert log_loss(y, model.predict_proba(X)) < log_loss(y, risk) + 0.005
    np.testing.assert_allclose(expit(model.decision_function(X)), model.predict_proba(X)[:, 1])
    assert model.score(X, y) == np.mean(model.predict(X) == y)
    assert "status" in model.export_text()


@pytest.mark.parametrize("n_rows", [30, 3000])
@pytest.mark.parametrize("column", ["home", "debt"])
def test_a_column_that_separates_the_classes_gets_finite_factors(column, n_rows):
    X = loans(n_rows)[0]
    y = X["home"] == "own" if column == "home" else X["debt"] > 0.4
    model = ct.CurveTreeClassifier(cv=3).fit(X, y)
    assert model.score(X, y) > 0.95
    assert np.abs(model.decision_function(X)).max() < 2.5 * np.log(n_rows)


def test_noise_gives_the_base_rate():
    X, y, _ = loans(800)
    model = ct.CurveTreeClassifier(cv=3).fit(X, y[::-1].to_numpy())
    assert model.size_ == 1
    np.testing.assert_allclose(model.predict_proba(X)[:, 1], np.mean(y == "late"), rtol=0.01)


@pytest.mark.parametrize("labels", [(False, True), (-1, 7), (0.5, 2.0), ("no", "yes")])
def test_labels_and_class_weights_come_back_from_a_file_and_a_pickle(labels, tmp_path):
    X, y, _ = loans(300)
    y = np.where(y == "late", labels[1], labels[0])
    model = quick(class_weight={labels[1]: 3}).fit(X, y)
    model.save(tmp_path / "model.json")
    for copy in (ct.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert repr(copy.classes_.tolist()) == repr(list(labels))
        assert copy.class_weight[labels[1]] == 3
        np.testing.assert_array_equal(copy.predict_proba(X), model.predict_proba(X))


def test_class_weights_are_weights_of_the_rows():
    X, y, _ = loans(500)
    own = np.random.default_rng(0).uniform(0.5, 2, 500)
    by_class = quick(class_weight={"late": 4}).fit(X, y, own)
    by_row = quick().fit(X, y, own * np.where(y == "late", 4, 1))
    np.testing.assert_array_equal(by_class.predict_proba(X), by_row.predict_proba(X))
    balanced = quick(class_weight="balanced").fit(X, y).predict_proba(X)[:, 1]
    assert pd.Series(balanced).groupby(y).mean().mean() == pytest.approx(0.5, abs=0.005)


def test_a_constraint_holds_for_the_probability():
    X, y, _ = loans(1500)
    model = quick(max_depth=2, monotonic_cst={"age": -1}).fit(X, y)
    sweeps = np.array([model.predict_proba(X.assign(age=age))[:, 1] for age in range(10, 90, 3)])
    assert (np.diff(sweeps, axis=0) <= 0).all() and (sweeps[0] > sweeps[-1]).any()


def test_it_works_inside_scikit_learns_wrappers():
    X, y, _ = loans(600)
    three = np.where(X["age"] > 55, "old", y)
    assert OneVsRestClassifier(quick()).fit(X, three).score(X, three) > 0.75
    calibrated = CalibratedClassifierCV(quick(), cv=2).fit(X, y).predict_proba(X)
    assert log_loss(y, calibrated) < log_loss(y, np.full(600, np.mean(y == "late"))) - 0.05
    search = GridSearchCV(quick(), {"max_size": [1, 10]}, scoring="roc_auc", cv=2).fit(X, y)
    assert search.best_params_ == {"max_size": 10}


def test_it_fits_a_dask_frame_beyond_the_sample(monkeypatch):
    monkeypatch.setattr(constants, "SAMPLE_ROWS", 1500)
    monkeypatch.setattr(constants, "FEWEST_SAMPLE_ROWS", 1500)
    X, y, risk = loans(9000)
    table = dd.from_pandas(X.assign(status=y), npartitions=3)
    model = quick(max_depth=2, class_weight={"late": 1.0}).fit(table[list(X)], table["status"])
    late = model.predict_proba(X)[:, 1]
    assert late.sum() == pytest.approx((y == "late").sum(), rel=0.01)
    assert np.corrcoef(late, risk)[0, 1] > 0.98
    assert model.score(table[list(X)], table["status"]) == model.score(X, y)


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (["a"], {}, "one class, 'a', among the rows"),
        (["a", "b", "c"], {}, "3 classes: 'a', 'b', 'c'. .*OneVsRestClassifier"),
        (["a", "b", None], {}, "missing value .* in row 2, and 10 in all"),
        ([0.1, 0.2, 0.3], {}, "continuous numbers, .* Use CurveTreeRegressor"),
        (pd.to_datetime(["2020", "2021"]).tolist(), {}, "dates or durations. Convert them"),
        (["a", 1], {}, "Make its labels all text"),
        (["a", "b"], {"class_weight": {"c": 2}}, "Its classes are 'a', 'b'"),
        (["a", "b"], {"class_weight": {"a": 0}}, "Use a number above 0"),
        (["a", "b"], {"class_weight": "even"}, "'balanced', a dict or None"),
    ],
)
def test_wrong_labels_and_weights_name_their_fix(labels, options, message):
    y = pd.Series(labels * (30 // len(labels)))
    with pytest.raises(ValueError, match=message):
        quick(**options).fit(loans(30)[0], y)


def test_a_case_of_one_class_gets_the_odds_of_half_a_row_of_the_other():
    X, y, _ = loans(2500)
    is_sure = (X["home"] == "own") & (X["age"] > 60)
    y[is_sure] = "late"
    odds = np.exp(ct.CurveTreeClassifier().fit(X, y).decision_function(X[is_sure]))
    assert 10 < np.median(odds) < 10 * is_sure.sum()


def test_rows_with_a_wild_value_still_count_in_the_base_rate():
    X = np.r_[np.linspace(0, 1, 18), 1e9, 2e9][:, None]
    y = np.isin(np.arange(20), [5, 18, 19])
    assert quick(max_size=1).fit(X, y).predict_proba(X)[0, 1] == pytest.approx(0.15, rel=0.01)
