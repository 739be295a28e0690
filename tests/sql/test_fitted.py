"""Models that the estimators fitted, against their own `predict`."""

from datetime import date, timedelta
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct
from claritree_export._model import Split, walk

SIGNS = {"area": 1, "age": -1}


@pytest.fixture(scope="module")
def houses():
    """The price dips as the area passes 120, which a constrained model must not follow."""
    rng, n_rows = np.random.default_rng(0), 600
    X = pd.DataFrame(
        {
            "area": rng.uniform(30, 200, n_rows),
            "age": rng.integers(0, 80, n_rows),
            "town": rng.choice(["Ely", "St John's", "Århus"], n_rows),
            "lift": rng.random(n_rows) < 0.5,
            "sold": pd.Timestamp(2020, 1, 1) + pd.to_timedelta(rng.integers(0, 999, n_rows), "D"),
        }
    )
    y = X["area"] * np.where(X["town"] == "Ely", 3, 1) + 30 * X["lift"] + rng.normal(0, 5, n_rows)
    y += 150 * (X["area"] > 70) - 60 * (X["area"] > 120) + 4 * np.maximum(30 - X["age"], 0)
    y += 40 * X["sold"].dt.month.isin([6, 7, 8])
    return X.assign(area=X["area"].mask(rng.random(n_rows) < 0.03)), y


@pytest.fixture(scope="module")
def constrained(houses):
    return ct.CompactTreeRegressor(monotonic_cst=SIGNS, n_jobs=1).fit(*houses)


def test_a_compact_model_with_its_intervals(database, houses, constrained):
    X, _ = houses
    database.load(X)
    expected = np.column_stack([constrained.predict(X), constrained.predict_interval(X, 0.8)])
    np.testing.assert_allclose(database.run(constrained, confidence=0.8), expected, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*look like dates")
def test_objects_that_dask_made_text_keep_their_levels(database):
    rng = np.random.default_rng(0)
    cells = {
        "BOOLEAN": [True, False],
        "DECIMAL(6, 2)": [Decimal("1.50"), Decimal("20.00")],
        "DATE": [date(1969, 7, 20), date(2024, 2, 29)],
        "INTERVAL": [timedelta(days=1), timedelta(hours=-1.5)],
    }
    picks = pd.DataFrame(rng.integers(3, size=(200, 4)), columns=list(cells))
    X = picks.apply(lambda x: pd.Series(np.array([*cells[x.name], None])[x], dtype=object))
    lazy = dd.from_pandas(
        X.assign(y=picks.map([-1, 1, 0].__getitem__) @ [2, 3, 4, 5]), npartitions=2
    )
    model = ct.CompactTreeRegressor(max_depth=0, cv=2, n_jobs=1).fit(lazy[list(X)], lazy["y"])
    assert model.feature_importances_.all()
    stored = X.map(lambda cell: str(cell) if isinstance(cell, Decimal | date) else cell)
    database.load(stored, {name: name for name in X})
    np.testing.assert_allclose(database.run(model)["prediction"], model.predict(X), atol=1e-9)


@pytest.mark.parametrize("name", SIGNS)
def test_constraints_hold_along_sweeps(database, houses, constrained, name):
    X, model = houses[0], constrained._as_model()
    splits = [node for node in walk(model.root) if isinstance(node, Split)]
    thresholds = [each.threshold for each in splits if model.features[each.feature].name == name]
    beside = [np.nextafter(each, [-np.inf, each, np.inf]) for each in thresholds]
    values = np.unique(np.concatenate([np.linspace(-50, 300, 60), *beside]))
    rows = X.iloc[np.repeat(range(15), len(values))].assign(**{name: np.tile(values, 15)})
    database.load(rows)
    found = database.run(constrained)["prediction"].to_numpy()
    np.testing.assert_allclose(found, constrained.predict(rows), rtol=1e-9)
    steps = SIGNS[name] * np.diff(found.reshape(15, -1))
    assert steps.min() >= 0 < steps.max()
