import numpy as np
import pytest

import claritree_jax as ct


def covered(model, X, y, confidence=0.9):
    lower, upper = model.predict_interval(X, confidence).T
    return (lower <= y) & (y <= upper)


@pytest.mark.parametrize("step", [0, 4], ids=["one equation", "two equations"])
def test_each_region_is_covered_when_noise_differs_fivefold(step):
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (24_000, 4))
    is_noisy = X[:, 0] > 0.2
    y = 2 * X[:, 1] + step * is_noisy + np.where(is_noisy, 1, 0.2) * rng.normal(size=len(X))
    hits = covered(ct.CompactTreeRegressor().fit(X[:4000], y[:4000]), X[4000:], y[4000:])
    for region in (is_noisy[4000:], ~is_noisy[4000:]):
        assert hits[region].mean() == pytest.approx(0.9, abs=0.03)


def test_skewed_errors_give_lopsided_nested_intervals():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(12_000, 3))
    y = 5 * X[:, 0] + rng.exponential(size=len(X))
    model = ct.CompactTreeRegressor().fit(X[:2000], y[:2000])
    for confidence in (0.5, 0.83, 0.99):
        share = covered(model, X[2000:], y[2000:], confidence).mean()
        assert share == pytest.approx(confidence, abs=0.03)
    narrow, wide = (model.predict_interval(X[:1], each)[0] for each in (0.5, 0.95))
    prediction = model.predict(X[:1])[0]
    assert wide[0] < narrow[0] <= prediction <= narrow[1] < wide[1]
    assert wide[1] - prediction > 2 * (prediction - wide[0])


def test_a_confidence_beyond_the_rows_is_warned_of():
    X = np.random.default_rng(2).normal(size=(40, 2))
    model = ct.CompactTreeRegressor().fit(X[:, :1], X.sum(axis=1))
    with pytest.warns(UserWarning, match="at most 0.95"):
        model.predict_interval(X[:, :1], 0.99)
