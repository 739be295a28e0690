"""A CompactTreeRegressor as it was first saved and pickled, with what it predicted."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import claritree_export
import claritree_jax as ct

SAVED = Path(__file__).parent / "saved"
TABLE = pd.read_csv(SAVED / "version2.csv", parse_dates=["sold"])
X = TABLE[["size", "town", "lift", "sold"]].assign(wait=pd.to_timedelta(TABLE["wait"], unit="s"))
OPENERS = {
    "load": lambda: ct.load(SAVED / "version2.json"),
    "pickle": lambda: pickle.loads((SAVED / "version2_compact.pickle").read_bytes()),
    "without JAX": lambda: claritree_export.load(SAVED / "version2.json"),
}


@pytest.mark.parametrize("way", OPENERS)
def test_it_gives_the_same_predictions_and_intervals(way):
    model = OPENERS[way]()
    np.testing.assert_array_equal(model.apply(X), TABLE["leaf"])
    np.testing.assert_allclose(model.predict(X), TABLE["prediction"], rtol=1e-13)
    np.testing.assert_allclose(model.predict_interval(X), TABLE[["lower", "upper"]], rtol=1e-13)


@pytest.mark.parametrize("way", ["load", "pickle"])
def test_the_estimator_keeps_its_parameters_and_is_saved_as_it_was(way, tmp_path):
    model = OPENERS[way]()
    copy = clone(model)
    assert type(copy) is ct.CompactTreeRegressor
    assert (copy.max_size, copy.monotonic_cst) == (30, {"size": 1})
    model.save(tmp_path / "model.json")
    assert (tmp_path / "model.json").read_bytes() == (SAVED / "version2.json").read_bytes()
