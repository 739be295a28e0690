"""A first use of each extra. CI also runs each file alone, from a wheel, with only its extra
installed and every dependency at its lowest version. So these files share nothing with the others.
"""

import numpy as np
import pytest

import claritree_jax as ct

ESTIMATORS = {
    "CLARITreeRegressor": {"max_depth": 2},
    "CLARITreeRegressorCV": {"max_depth": 2, "cv": 3},
    "CompactTreeRegressor": {},
}


@pytest.fixture(scope="session")
def houses():
    """Columns with text, gaps and dates, and the prices."""
    rng, n_rows = np.random.default_rng(0), 400
    area, town = rng.uniform(50, 150, n_rows).round(1), rng.choice(["Ely", "Hay", "Rye"], n_rows)
    days = rng.integers(1000, size=n_rows)
    price = 3 * abs(area - 100) + 40 * (town == "Ely") + days / 50 + rng.normal(size=n_rows)
    area[:3] = np.nan
    sold = (np.datetime64("2020-01-01") + days).astype("datetime64[ms]")
    return {"area": area, "town": town.astype(object), "sold": sold}, price


@pytest.fixture(scope="session", params=ESTIMATORS)
def name(request):
    return request.param


@pytest.fixture(scope="session")
def X(name, houses):
    columns, _ = houses
    return (
        columns if name.startswith("Compact") else {key: columns[key] for key in ("area", "town")}
    )


@pytest.fixture(scope="session")
def y(houses):
    return houses[1]


@pytest.fixture(scope="session")
def model(name, X, y):
    return getattr(ct, name)(**ESTIMATORS[name]).fit(X, y)
