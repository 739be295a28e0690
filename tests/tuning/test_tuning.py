import matplotlib
import numpy as np
import onnxruntime
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, LeaveOneOut, TimeSeriesSplit

import claritree_export
import claritree_jax as ct
from random_problems import piecewise, random_problem

matplotlib.use("Agg")


def tuned(X, y, *arguments, **parameters):
    return ct.CLARITreeRegressorCV(**{"cv": 3, "max_depth": 3} | parameters).fit(X, y, *arguments)


@pytest.mark.parametrize("seed", range(6))
def test_shared_work_gives_the_scores_of_separate_fits(seed):
    X, y, weight, parameters = random_problem(seed, n_rows=150)
    weight = np.ones(len(X)) if weight is None else weight
    splits = list(KFold(3, shuffle=True, random_state=0).split(X))
    model = tuned(X, y, weight, cv=splits, shrinkage=[0, 20], **parameters)
    assert len(model.cv_results_["params"]) == 4
    for index, setting in enumerate(model.cv_results_["params"]):
        for number, (train, test) in enumerate(splits):
            tree = ct.fit(X[train], y[train], weight[train], max_depth=3, **parameters | setting)
            expected = r2_score(
                y[test],
                tree.predict(X[test]),
                sample_weight=weight[test],
                multioutput="variance_weighted",
            )
            score = model.cv_results_[f"split{number}_test_score"][index]
            assert score == pytest.approx(expected, abs=1e-8)


def test_pruning_gives_the_path_of_leaf_penalties_of_a_greedy_tree():
    X, y = piecewise(400, noise=0.5)
    fixed = {"lookahead": 0, "ridge_penalty": 1e-3, "shrinkage": 0, "clip": False, "max_depth": 3}
    penalties = [0.3, 0.05, 0.01, 1e-4]
    model = tuned(X, y, cv=KFold(3), leaf_penalty=penalties, **fixed)
    search = GridSearchCV(ct.CLARITreeRegressor(**fixed), {"leaf_penalty": penalties}, cv=KFold(3))
    expected = search.fit(X, y).cv_results_["mean_test_score"]
    np.testing.assert_allclose(model.cv_results_["mean_test_score"], expected, atol=1e-9)
    assert model.best_params_["leaf_penalty"] == search.best_params_["leaf_penalty"]
    assert len(set(model.cv_results_["mean_n_leaves"])) > 2


def test_the_result_is_the_plain_estimator_with_the_best_parameters(tmp_path):
    X, y = piecewise()
    model = ct.CLARITreeRegressorCV().fit(X, y)
    plain = ct.CLARITreeRegressor(**model.best_params_).fit(X, y)
    assert model.export_text(exact=True) == plain.export_text(exact=True)
    assert model.n_splits_ == 10
    assert pd.DataFrame(model.cv_results_).mean_test_score.max() == pytest.approx(model.best_score_)
    model.save(tmp_path / "tuned.json")
    assert ct.load(tmp_path / "tuned.json").get_params() == plain.get_params()
    session = onnxruntime.InferenceSession(model.to_onnx().SerializeToString())
    np.testing.assert_allclose(session.run(None, {"X": X})[0], plain.predict(X), atol=1e-12)


def test_a_constant_explains_nothing_on_any_fold():
    y = np.random.default_rng(0).lognormal(0, 2, 300)
    results = tuned(piecewise(300)[0], y, max_depth=0, leaf_model="constant").cv_results_
    assert pd.DataFrame(results).filter(regex="^(split|mean_test)").max(axis=None) <= 0


def test_folds_of_one_row_have_no_score_and_are_pooled():
    X, y = piecewise(12)
    model = tuned(X, y, cv=LeaveOneOut(), max_depth=0, leaf_model="constant")
    assert np.isnan(model.cv_results_["split0_test_score"]).all()
    assert model.best_score_ == pytest.approx(r2_score(y, (y.sum() - y) / 11))


def test_a_saved_file_keeps_the_score_and_a_new_fit_drops_it(tmp_path):
    X, y = piecewise()
    model, path = tuned(X, y), tmp_path / "tuned.json"
    model.save(path)
    assert '"version": 1' in path.read_text()
    loaded = ct.load(path)
    assert loaded.best_score_ == model.best_score_
    assert loaded.to_html() == model.to_html() == claritree_export.load(path).to_html()
    assert "no cross-validated figure" in loaded.fit(X, y).to_html()


def test_noise_gets_one_leaf():
    assert tuned(piecewise(500)[0], np.random.default_rng(1).normal(size=500)).get_n_leaves() == 1


def test_the_one_standard_error_rule_takes_the_smallest_tree_that_is_close_enough():
    X, y = load_diabetes(return_X_y=True)
    y = y + 60 * np.sin(40 * X[:, 2])
    best, small = (tuned(X[:, 2:4], y, one_standard_error=each, cv=5) for each in (False, True))
    results = pd.DataFrame(best.cv_results_)
    margin = results.filter(like="split").iloc[best.best_index_].sem()
    close = results[results.mean_test_score >= best.best_score_ - margin]
    assert results.mean_n_leaves[small.best_index_] == close.mean_n_leaves.min()
    assert small.best_index_ in close.index
    assert small.get_n_leaves() <= best.get_n_leaves()
    assert close.mean_n_leaves.min() < results.mean_n_leaves[best.best_index_]


def test_groups_stay_whole_and_any_splitter_works():
    X, y = piecewise(120)
    groups = np.arange(120) % 6
    by_number, by_splitter = (tuned(X, y, None, groups, cv=each) for each in (3, GroupKFold(3)))
    assert by_number.best_score_ == by_splitter.best_score_ != tuned(X, y).best_score_
    assert tuned(pd.DataFrame(X), pd.Series(y), cv=TimeSeriesSplit(4)).n_splits_ == 4
    assert np.isfinite(tuned(X[:8], y[:8], cv=LeaveOneOut()).best_score_)


def test_row_order_and_units_do_not_change_the_choice():
    X, y = piecewise()
    order = np.random.default_rng(0).permutation(len(y))
    assert tuned(X[order], y[order]).best_score_ == tuned(X, y).best_score_
    small, large = (tuned(X, y * scale, cv=KFold(3)) for scale in (1e-170, 1e170))
    assert small.best_params_ == large.best_params_
    assert small.best_score_ == pytest.approx(large.best_score_)


def test_a_time_limit_covers_the_folds_and_the_final_fit():
    model = tuned(*piecewise(2000), max_depth=6, lookahead=5, time_limit=1, leaf_penalty=1e-6)
    assert model.stopped_early_


def test_the_plot_rings_the_chosen_setting():
    model = tuned(*piecewise())
    (axes,) = model.plot_tuning().axes
    leaves = model.cv_results_["mean_n_leaves"][model.best_index_]
    np.testing.assert_allclose(axes.collections[-1].get_offsets(), [[leaves, model.best_score_]])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"cv": 1}, "cv must be at least 2"),
        ({"cv": 500}, "at least 500 rows"),
        ({"cv": iter([])}, "no split"),
        ({"leaf_penalty": []}, "leaf_penalty is empty"),
        ({"shrinkage": [1, -1]}, "shrinkage must be"),
        ({"clip": "yes"}, "clip must be"),
        ({"one_standard_error": "yes"}, "one_standard_error must be"),
        ({"leaf_penalty": np.arange(10_000)}, "Shorten"),
    ],
)
def test_bad_settings_are_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        tuned(*piecewise(), **parameters)
