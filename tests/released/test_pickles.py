"""Pickles written by commit 156039c, with the table that they were fitted on."""

import pickle
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import claritree_jax as ct

SAVED = Path(__file__).parent / "saved"
TABLE = pd.read_csv(SAVED / "version1_pickled.csv", dtype=str).apply(
    lambda column: column if column.name == "town" else column.map(float)
)
X, Y = TABLE[["size", "age", "town", "shop", "lift"]], TABLE["y"]


def unpickle(name):
    return pickle.loads((SAVED / f"version1_{name}.pickle").read_bytes())


@pytest.mark.parametrize(
    ("name", "kind"), [("regressor", ct.CLARITreeRegressor), ("tuned", ct.CLARITreeRegressorCV)]
)
def test_an_estimator_predicts_clones_and_refits(name, kind):
    model = unpickle(name)
    assert type(model) is kind
    np.testing.assert_array_equal(model.predict(X), TABLE[name])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), TABLE[name])
    np.testing.assert_allclose(clone(model).fit(X, Y).predict(X), TABLE[name], rtol=1e-9)
    np.testing.assert_allclose(model.fit(X, Y).predict(X), TABLE[name], rtol=1e-9)


def test_a_tuned_estimator_keeps_its_results():
    model = unpickle("tuned")
    assert model.cv_results_["mean_test_score"][model.best_index_] == model.best_score_


def test_an_unfitted_estimator_fits():
    assert unpickle("unfitted").fit(X, Y).score(X, Y) > 0.95


@pytest.mark.parametrize("name", ["tree", "replaced_tree"])
def test_a_tree_predicts_eagerly_and_jitted(name, tmp_path):
    tree = unpickle(name)
    assert type(tree) is ct.Tree
    np.testing.assert_array_equal(ct.predict(tree, X), TABLE[name])
    np.testing.assert_allclose(jax.jit(ct.predict)(tree, tree.encode(X)), TABLE[name], atol=1e-3)
    tree.save(tmp_path / "tree.json")
    np.testing.assert_array_equal(ct.predict(ct.load(tmp_path / "tree.json"), X), TABLE[name])
