import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct
from compact_tables import GRADES, houses


def random_table(rng, n_rows):
    X = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=["a", "b", "c"])
    X["c"] += X["a"]
    X["count"] = rng.integers(6, size=n_rows).astype(float)
    X["kind"] = rng.choice(list("pqrst"), n_rows)
    X["grade"] = pd.Categorical.from_codes(rng.integers(4, size=n_rows), GRADES, ordered=True)
    return X


def random_truth(rng, X):
    """Mostly rising, with bends and products that make a free tree fall in places."""
    numbers = np.c_[X[["a", "b", "c", "count"]], X["grade"].cat.codes, X["kind"] < "r"] * 1.0
    numbers = (numbers - numbers.mean(axis=0)) / numbers.std(axis=0)
    y = numbers @ [1, -1, 0.5, 0.5, 0.7, 1]
    for first, second in rng.integers(6, size=(5, 2)):
        y += rng.normal() * (numbers[:, first] > rng.normal(0, 0.5)) * (1 + numbers[:, second])
    return y + rng.normal(0, 0.2, len(X))


def swept(rows, name, values):
    table = rows.iloc[np.repeat(np.arange(len(rows)), len(values))].reset_index(drop=True)
    return table.assign(**{name: np.tile(values, len(rows))})


@pytest.mark.parametrize("seed", range(8))
def test_no_sweep_violates_a_constraint(seed):
    rng = np.random.default_rng(seed)
    X = random_table(rng, 1200)
    y = np.column_stack([random_truth(rng, X) for _ in range(1 + (seed == 7))])
    X = X.mask(rng.random(X.shape) < 0.04 * (seed % 2))
    names = rng.choice(["a", "b", "count", "grade"], 1 + seed % 4, replace=False)
    signs = {str(name): -1 if name == "b" or rng.random() < 0.15 else 1 for name in names}
    model = ct.CompactTreeRegressor(monotonic_cst=signs, cv=2).fit(X, y)
    assert model.size_ > 5

    rows = random_table(rng, 300)
    rows[["a", "b", "c"]] *= rng.choice([1, 5], (300, 3))
    rows.loc[::7, "kind"] = "new"
    rows = rows.mask(rng.random(rows.shape) < 0.15)
    table = model.leaf_table()
    for name, sign in signs.items():
        values = GRADES
        if name != "grade":
            edges = table.get(f"at_most:{name}", pd.Series([0.0])).to_numpy()
            edges = edges[np.isfinite(edges)]
            values = np.sort(np.r_[np.linspace(-8, 8, 150), edges, np.nextafter(edges, 99)])
        predictions = model.predict(swept(rows, name, values)).reshape(len(rows), len(values), -1)
        assert (sign * np.diff(predictions, axis=1)).min() >= 0


@pytest.mark.parametrize(
    "shape",
    [lambda x: 3 * np.maximum(x - 0.3, 0), lambda x: x / 2 + 2 * (x > 0.3)],
    ids=["kink", "step"],
)
def test_a_true_constraint_costs_next_to_nothing(shape):
    rng = np.random.default_rng(0)
    X = random_table(rng, 4000)
    y = shape(X["a"]) + X["c"] - X["b"] + (X["kind"] < "r") + rng.normal(0, 0.3, 4000)
    free, held = (
        ct.CompactTreeRegressor(monotonic_cst=each).fit(X[:2000], y[:2000])
        for each in (None, [1, 0, 0, 0, 0, 0])
    )
    assert held.score(X[2000:], y[2000:]) > free.score(X[2000:], y[2000:]) - 0.003
    assert "at_most:a" in held.leaf_table()


def test_a_constraint_against_the_truth_leaves_the_feature_out():
    X, y = houses(1000)
    model = ct.CompactTreeRegressor(monotonic_cst={"rooms": -1, "lift": -1}, cv=2).fit(X, y)
    assert model.feature_importances_[[1, 4]].max() < 0.002
    assert model.score(X, y) > 0.85


def test_a_constrained_date_keeps_only_its_trend():
    X, y = houses(1000)
    y = y + 50 * (X["sold"].dt.day_of_week > 4)
    model = ct.CompactTreeRegressor(monotonic_cst={"sold": 1}, cv=2).fit(X, y)
    days = pd.date_range("2019-06-01", "2023-06-01").to_numpy()
    predictions = model.predict(swept(X[:20], "sold", days)).reshape(20, -1)
    assert np.diff(predictions).min() >= 0 < np.diff(predictions).max()
