"""Each figure says which rows it comes from, and whether they were weighted."""

import numpy as np
import pytest
from sklearn.model_selection import KFold, cross_val_predict

import claritree_jax as ct
from report_reader import lines_of, value_of

RNG = np.random.default_rng(0)
X = RNG.lognormal(size=(120, 2))
Y = 100 * X[:, 0] ** 2 + RNG.normal(0, 30, 120)
FIXED = {"max_depth": 0, "ridge_penalty": 0.01, "shrinkage": 0, "clip": False}


def typical_errors(page):
    lines = lines_of(page)
    found = [at for at, line in enumerate(lines) if "typical error" in line]
    return [value_of(lines[at - 2]) for at in found]


def test_the_typical_error_is_that_of_new_rows_or_else_of_the_folds():
    y = np.c_[Y, Y / 50 + RNG.normal(size=120)]
    model = ct.CLARITreeRegressorCV(cv=KFold(3), **FIXED).fit(X, y)
    held_out = cross_val_predict(ct.CLARITreeRegressor(**FIXED), X, y, cv=KFold(3))
    validated = pytest.approx(np.sqrt(np.mean((y - held_out) ** 2, axis=0)), rel=0.01)
    assert typical_errors(model.to_html()) == validated
    assert typical_errors(model.to_html(X=X[::-1], y=y[::-1])) == validated
    new = np.sqrt(np.mean((2 * y - model.predict(X)) ** 2, axis=0))
    assert typical_errors(model.to_html(X=X, y=2 * y)) == pytest.approx(new, rel=0.01)


def test_no_training_error_is_called_typical():
    tree = ct.fit(X, Y, **FIXED)
    assert typical_errors(tree.to_html()) == typical_errors(tree.to_html(X=X, y=Y)) == []
    assert "seem to be the training rows" in tree.to_html(X=X, y=Y)


@pytest.mark.parametrize("weight", [None, np.tile([0.5, 1.5], 60)])
def test_a_weighted_figure_says_so(weight, tmp_path):
    model = ct.CLARITreeRegressorCV(cv=2, **FIXED).fit(X, Y, weight)
    model.save(tmp_path / "model.json")
    loaded = ct.load(tmp_path / "model.json")
    said = [
        " ".join(each.get_text() for each in figure.findobj(lambda x: hasattr(x, "get_text")))
        for figure in (loaded.plot(), loaded.plot_prediction(X), model.plot_tuning())
    ]
    said += [loaded.export_text(), loaded.leaf_table()]
    assert ["weighted" in each for each in said] == [weight is not None] * 5
    names = {"weighted training R²", "weighted cross-validated RMSE", "unweighted R²"}
    assert names & set(lines_of(loaded.to_html(X=X, y=Y))) == (set() if weight is None else names)


def test_the_baseline_of_one_leaf_is_the_targets_mean_though_its_equation_misses_that():
    tree = ct.fit(X, Y, **FIXED)
    parts = tree.replace(values=tree.values + 1).explain(X)
    np.testing.assert_allclose(parts["baseline"], Y.mean())
    total = parts.filter(regex="^(baseline|term:)").sum(axis=1)
    np.testing.assert_allclose(total, parts["prediction"])


def test_a_compact_fit_notes_its_weights_and_each_targets_held_out_error():
    y = X @ [[300, 0], [0, 6]] + RNG.normal(0, [50, 1], (120, 2))
    model = ct.CompactTreeRegressor(max_depth=0).fit(X, y, np.tile([0.5, 1.5], 60))
    first, second = typical_errors(model.to_html())
    assert first > 40 and 0.8 < second < first / 5
    assert "Weighted R²" in model.export_text()
    assert model.plot_tuning().axes[0].get_ylabel().startswith("weighted")
