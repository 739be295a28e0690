"""On fitted curve models of each loss, every predictor gives what the estimator gives."""

import pickle

import jax
import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct
from compact_tables import houses
from exported import onnx_feeds, open_session, python_module

X, PRICE = houses(800)
RNG = np.random.default_rng(0)
X["years"] = RNG.uniform(0.1, 2, len(X))
COUNTS = RNG.poisson(X["years"] * PRICE / 300)
CASES = {
    "identity": ({"link": "identity"}, PRICE),
    "log": ({"link": "log"}, PRICE),
    "poisson": ({"loss": "poisson", "exposure": "years"}, COUNTS),
    "gamma": ({"loss": "gamma"}, RNG.gamma(20, PRICE / 20)),
    "tweedie": ({"loss": "tweedie", "exposure": "years"}, RNG.gamma(COUNTS, 100)),
    "classes": ({}, np.where(RNG.logistic(PRICE, 40) > PRICE.median(), "dear", "cheap")),
}


@pytest.fixture(scope="module", params=CASES)
def model(request):
    parameters, y = CASES[request.param]
    estimator = ct.CurveTreeRegressor if parameters else ct.CurveTreeClassifier
    fitted = estimator(cv=2, n_jobs=1, **parameters).fit(X, y)
    assert fitted.size_ > 2
    return fitted


@pytest.fixture(scope="module")
def rows():
    rows = houses(100, seed=1)[0].assign(years=X["years"])
    rows.loc[:20, "area"] *= 50
    rows.loc[20:40, "town"] = "new town"
    rows.loc[30:60, "sold"] += pd.to_timedelta(150 * np.arange(31), "D")
    rows.loc[55:70, "sold"] = pd.NaT
    return rows


def results(predictor, rows, has_classes):
    """Labels and probabilities, or predictions and intervals."""
    more = predictor.predict_proba if has_classes else predictor.predict_interval
    return predictor.predict(rows), more(rows)


def assert_same(found, expected, tolerance=0):
    for actual, wanted in zip(found, expected, strict=True):
        if wanted.dtype.kind == "f":
            np.testing.assert_allclose(actual, wanted, rtol=tolerance, atol=tolerance)
        else:
            np.testing.assert_array_equal(actual, wanted)


def test_files_the_module_onnx_and_jax(model, rows, tmp_path):
    has_classes = hasattr(model, "classes_")
    expected = results(model, rows, has_classes)
    model.save(tmp_path / "model.json")
    for other in (ct.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert (other.size_, other.link_) == (model.size_, model.link_)
        assert other.get_params() == model.get_params()
        assert_same(results(other, rows, has_classes), expected)
    assert_same(results(python_module(model), rows, has_classes), expected)
    proto = model.to_onnx(confidence=None if has_classes else 0.9)
    assert_same(open_session(proto).run(None, onnx_feeds(proto, rows)), expected, 1e-12)
    jitted = jax.jit(ct.predict)(model.tree_, model.tree_.encode(rows))
    np.testing.assert_allclose(jitted, expected[1][:, 1] if has_classes else expected[0], rtol=1e-4)


def test_the_query(model, rows, database):
    has_classes = hasattr(model, "classes_")
    first, more = results(model, rows, has_classes)
    database.load(rows)
    found = database.run(model, confidence=None if has_classes else 0.9)
    others = found.drop(columns="prediction").to_numpy()
    assert_same([found["prediction"], others], [first, more[:, 1:] if has_classes else more], 1e-12)
