import os
import pickle
import sqlite3
from contextlib import closing
from importlib import metadata

import jax
import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

import claritree_jax as ct


def test_fitting_and_reading(model, X, y):
    assert model.score(X, y) > 0.9
    assert "area" in model.export_text()
    assert "area" in str(model.to_html(X=X, y=y))


def test_saving_and_pickling(model, X, tmp_path):
    model.save(tmp_path / "model.json")
    for copy in (ct.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(copy.predict(X), model.predict(X))


def test_jit(model, X):
    jitted = jax.jit(ct.predict)(model.tree_, model.tree_.encode(X))
    np.testing.assert_allclose(jitted, model.predict(X), atol=1e-2)


def test_the_numpy_module(model, X):
    module = {}
    exec(model.to_python(), module)
    np.testing.assert_allclose(module["predict"](X), model.predict(X))


def test_sql(model, X):
    cells = [each.astype(str) if each.dtype.kind == "M" else each for each in X.values()]
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(f"create table houses ({', '.join(X)})")
        rows = zip(*(each.tolist() for each in cells), strict=True)
        database.executemany(f"insert into houses values ({', '.join('?' * len(X))})", rows)
        query = f"select prediction from ({model.to_sql('houses', dialect='sqlite')})"
        np.testing.assert_allclose(np.ravel(database.execute(query).fetchall()), model.predict(X))


def test_a_curve_tree_is_saved_and_exported(houses, tmp_path):
    X, y = houses
    model = ct.CurveTreeRegressor().fit(X, y)
    assert model.score(X, y) > 0.9
    model.save(tmp_path / "model.json")
    loaded, module = ct.load(tmp_path / "model.json"), {}
    assert loaded.export_text() == model.export_text()
    exec(loaded.to_python(), module)
    np.testing.assert_allclose(module["predict"](X), model.predict(X))


@pytest.mark.skipif("CLARITREE_LOWEST" not in os.environ, reason="only for `.ci/run lowest`")
def test_every_declared_minimum_is_what_is_installed():
    """A resolver passes over a minimum that conflicts with another, and so would never try it."""
    for each in map(Requirement, metadata.requires("claritree-jax")):
        if each.name != "claritree-jax" and (
            not each.marker or each.marker.evaluate({"extra": "all"})
        ):
            (minimum,) = (bound.version for bound in each.specifier if bound.operator == ">=")
            assert Version(metadata.version(each.name)) == Version(minimum), each
