"""A CurveTreeRegressor as it was first saved and pickled, with what it predicted."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import claritree_export
import claritree_jax as ct

SAVED = Path(__file__).parent / "saved"
TABLE = pd.read_csv(SAVED / "version3.csv", parse_dates=["listed", "sold"])
OPENERS = {
    "load": lambda: ct.load(SAVED / "version3.json"),
    "pickle": lambda: pickle.loads((SAVED / "version3_curves.pickle").read_bytes()),
    "without JAX": lambda: claritree_export.load(SAVED / "version3.json"),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("way", OPENERS)
def test_it_gives_the_same_predictions_and_intervals(way):
    model, X = OPENERS[way](), TABLE.drop(columns=["prediction", "lower", "upper"])
    np.testing.assert_allclose(model.predict(X), TABLE["prediction"], rtol=1e-13)
    np.testing.assert_allclose(model.predict_interval(X), TABLE[["lower", "upper"]], rtol=1e-13)
