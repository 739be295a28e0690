"""Format 3's files and pickles of a rate with a forecast, and of a classifier."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import claritree_export
import claritree_jax as ct

SAVED = Path(__file__).parent / "saved"
TABLE = pd.read_csv(SAVED / "version3_outcomes.csv", parse_dates=["day"])
X = TABLE[["day", "area", "age", "years"]]
OPENERS = {
    "load": lambda name: ct.load(SAVED / f"version3_{name}.json"),
    "pickle": lambda name: pickle.loads((SAVED / f"version3_{name}.pickle").read_bytes()),
    "without JAX": lambda name: claritree_export.load(SAVED / f"version3_{name}.json"),
}


@pytest.mark.parametrize("way", OPENERS)
def test_a_rate_keeps_its_predictions_and_intervals(way):
    model = OPENERS[way]("rate")
    np.testing.assert_allclose(model.predict(X), TABLE["rate"], rtol=1e-12)
    np.testing.assert_array_equal(model.predict_interval(X), TABLE[["lower", "upper"]])


@pytest.mark.parametrize("way", OPENERS)
def test_a_classifier_keeps_its_labels_and_probabilities(way):
    model = OPENERS[way]("classifier")
    np.testing.assert_allclose(model.predict_proba(X)[:, 1], TABLE["probability"], rtol=1e-12)
    assert model.predict(X).tolist() == TABLE["label"].tolist()
