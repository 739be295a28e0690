"""Files and pickles of each estimator, written by commit 21d10e4, with what they predicted.

The rows have categories, gaps, dates, unseen levels, and numbers beyond the training range.
"""

import pickle
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import claritree_export
import claritree_jax as ct

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SAVED = Path(__file__).parent / "saved" / "21d10e4"
EXPECTED = dict(np.load(SAVED / "expected.npz"))
ROWS = pd.read_csv(SAVED / "rows.csv", parse_dates=["sold"]).drop(columns=["price", "rent"])
KINDS = {
    "compact": ct.CompactTreeRegressor,
    "monotone": ct.CompactTreeRegressor,
    "two_targets": ct.CompactTreeRegressor,
    "paper": ct.CLARITreeRegressor,
    "tuned": ct.CLARITreeRegressorCV,
}


def unpickle(name):
    return pickle.loads((SAVED / f"{name}.pickle").read_bytes())


OPENERS = {
    "load": lambda name: ct.load(SAVED / f"{name}.json"),
    "pickle": unpickle,
    "without JAX": lambda name: claritree_export.load(SAVED / f"{name}.json"),
}


def rows_for(name):
    return ROWS if KINDS[name] is ct.CompactTreeRegressor else ROWS.drop(columns="sold")


def assert_as_released(model, name):
    for method in ("predict", "apply", "predict_interval"):
        if (expected := EXPECTED.get(f"{name}.{method}")) is not None:
            np.testing.assert_allclose(getattr(model, method)(rows_for(name)), expected, rtol=1e-13)


@pytest.mark.parametrize("way", OPENERS)
@pytest.mark.parametrize("name", KINDS)
def test_it_predicts_as_it_did(name, way):
    assert_as_released(OPENERS[way](name), name)


@pytest.mark.parametrize("pickled", ["tree", "without_jax"])
def test_a_bare_model_predicts_and_reads_as_its_estimator(pickled):
    model = unpickle(pickled)
    assert_as_released(model, "compact")
    assert model.export_text() == unpickle("compact").export_text()


@pytest.mark.parametrize("way", ["load", "pickle"])
@pytest.mark.parametrize("name", KINDS)
def test_its_tree_has_the_same_attributes_and_can_be_jitted(name, way):
    tree = OPENERS[way](name).tree_
    for attribute in ("values", "slopes", "centers"):
        np.testing.assert_array_equal(getattr(tree, attribute), EXPECTED[f"{name}.{attribute}"])
    with jax.enable_x64(True):
        jitted = jax.jit(ct.predict)(tree, tree.encode(rows_for(name)))
    np.testing.assert_allclose(jitted, EXPECTED[f"{name}.predict"], rtol=1e-9)


@pytest.mark.parametrize("name", KINDS)
def test_a_pickle_clones(name):
    assert type(clone(unpickle(name))) is KINDS[name]


@pytest.mark.parametrize("name", ["compact", "monotone", "two_targets", "paper"])
def test_a_file_is_saved_as_it_was(name, tmp_path):
    ct.load(SAVED / f"{name}.json").save(tmp_path / "model.json")
    assert (tmp_path / "model.json").read_bytes() == (SAVED / f"{name}.json").read_bytes()
