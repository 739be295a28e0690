"""One wild value in a feature leaves the model as it would be without that row."""

import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct

TRUTHS = {
    "curve": lambda X: 5 * np.sin(X["a"] / 2) + X["b"],
    "difference": lambda X: 2 * (X["a"] - X["b"]).abs(),
    "trend": lambda X: (X["in"] - X["in"].min()).dt.days / 50 + X["b"],
    "stay": lambda X: 2 * (X["out"] - X["in"]).dt.days,
}


def table(n_rows, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(0, 10, (n_rows, 2)), columns=["a", "b"])
    X["in"] = (np.datetime64("2020-01-01") + rng.integers(0, 600, n_rows)).astype("M8[s]")
    X["out"] = X["in"] + rng.integers(1, 15, n_rows).astype("m8[D]")
    return X, rng.normal(0, 0.5, n_rows)


@pytest.mark.parametrize(
    ("truth", "column", "wild"),
    [
        *(("curve", "a", each) for each in (1e6, -1e12, 1e300)),
        *(("difference", "a", each) for each in (1e6, -1e12)),
        *(("trend", "in", np.datetime64(each)) for each in ("1900-01-01", "9999-12-31")),
        *(("stay", "out", np.datetime64(each)) for each in ("1900-01-01", "9999-12-31")),
    ],
)
def test_it_bends_no_curve_and_hides_no_column_or_difference(truth, column, wild):
    (X, noise), (new, _) = table(600, 0), table(1000, 1)
    y = TRUTHS[truth](X) + noise
    # The row's real value is at the end that the wild one is not.
    row = X[column].argmin() if wild > X[column].max() else X[column].argmax()
    X.loc[row, column] = wild
    model, without = (
        ct.CurveTreeRegressor(max_depth=0, link="identity", cv=2).fit(*each)
        for each in ((X, y), (X.drop(row), y.drop(row)))
    )
    assert (model.predict(new) - without.predict(new)).std() < 0.1
    assert model.size_ <= without.size_ + 2 and len(model.outliers_) == 0
    has_difference = any(term.minus is not None for term in model._as_model().terms)
    assert has_difference == (truth in ("difference", "stay"))


def test_it_hides_no_column_of_a_wide_table():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 120))
    y = X[:, 70] + rng.normal(0, 0.3, 150)
    X[0, 70] = 1e12
    model = ct.CurveTreeRegressor(5, max_depth=0, cv=2).fit(X, y)
    assert model.score(X[1:], y[1:]) > 0.85
