"""Columns that vary only by rounding."""

import numpy as np
import pytest

import claritree_jax as ct
from claritree_jax._problem.rounding import without_rounding

RNG = np.random.default_rng(0)
NET, OTHER = RNG.uniform(10, 100, (2, 400))
SINGLE = NET.astype(np.float32)
NOISY = {
    "rate": (NET * 1.19 - NET) / NET,
    "small rate": (NET * 1.01 - NET) / NET,
    "float32 rate": ((SINGLE * np.float32(1.19) - SINGLE) / SINGLE).astype(float),
    "sum of shares": NET / (NET + OTHER) + OTHER / (NET + OTHER),
    "residue": (NET + OTHER) - NET - OTHER,
    "residue of shares": NET / (NET + OTHER) + OTHER / (NET + OTHER) - 1,
    "huge": 1e30 * NET / NET,
    "with gaps": np.where(NET > 90, np.nan, NET * 0.3 / NET),
}
STEPS = np.arange(400.0)
REAL = {
    "seconds": 1.7e9 + STEPS,
    "milliseconds": 1.7e9 + STEPS / 1000,
    "microseconds": 1.7e15 + STEPS % 50,
    "nanoseconds": 1.7e18 + 1e6 * STEPS,
    "float32 seconds": (1.7e9 + STEPS).astype(np.float32).astype(float),
    "float32 latitude": (48.1 + NET / 1e4).astype(np.float32).astype(float),
    "quarters": 1e6 + STEPS % 3 / 4,
    "tiny units": 1e-20 * (STEPS % 7),
}


def varies(column):
    steady = without_rounding(column)
    return len(np.unique(steady[~np.isnan(steady)])) > 1


@pytest.mark.parametrize("name", NOISY)
def test_noise_gets_no_slope_and_no_split(name):
    noise = NOISY[name]
    assert np.nanmin(noise) < np.nanmax(noise)
    assert not varies(noise)
    y = np.where(noise > np.nanmin(noise), 1.0, 0.0)[~np.isnan(noise)]
    X = noise[~np.isnan(noise), None]
    for leaf_model in ("linear", "constant"):
        model = ct.CLARITreeRegressor(leaf_model=leaf_model, min_samples_leaf=1).fit(X, y)
        assert model.get_n_leaves() == 1
        np.testing.assert_allclose(model.predict(X + 1), y.mean())


@pytest.mark.parametrize("name", REAL)
def test_small_real_differences_count(name):
    column = REAL[name]
    assert varies(column)
    assert without_rounding(column) is column
    y = (column - column.min()) / np.ptp(column)
    assert (
        ct.CLARITreeRegressor(max_depth=0).fit(column[:, None], y).score(column[:, None], y) > 0.99
    )


@pytest.mark.parametrize("unit", [2.0**-21, 2.0**-30, 2.0**-50, 2.0**-80, 1e-12, 2.0**40])
def test_counts_are_exact_in_any_unit(unit):
    rng = np.random.default_rng(0)
    for counts in (
        STEPS % 2,
        STEPS % 200,
        STEPS % 9 - 4,
        2 ** (STEPS % 8),
        rng.normal(0, 4, 400).round() * (STEPS % 2),
        np.append(STEPS % 7, 2.0**40),
    ):
        column = counts * unit
        assert without_rounding(column) is column


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("strategy", ["quantile", "uniform"])
def test_noise_within_a_node_gets_no_slope_and_no_split(dtype, strategy):
    net, is_reduced = NET.astype(dtype), OTHER < 40
    rate = ((net * np.where(is_reduced, 1.19, 1.25).astype(dtype) - net) / net).astype(float)
    X = np.c_[rate, NET]
    y = np.where(is_reduced, NET, -NET) + 5 * (rate > np.where(is_reduced, 0.19, 0.25))
    settings = {"ridge_penalty": 0, "leaf_penalty": 0, "threshold_strategy": strategy}
    model = ct.CLARITreeRegressor(split_features=[0], **settings).fit(X, y)
    np.testing.assert_array_equal(model.apply(X), ~is_reduced)
    np.testing.assert_array_equal(model.tree_.slopes[:2, 0, 0], 0)


@pytest.mark.parametrize("n_rows", [10, 1000, 100_000])
def test_continuous_float32_columns_are_left_alone(n_rows):
    column = np.random.default_rng(n_rows).normal(5, 1, n_rows).astype(np.float32).astype(float)
    assert without_rounding(column) is column


def test_empty_and_constant_columns_do_not_vary():
    assert not any(map(varies, [np.full(3, np.nan), np.zeros(3), np.ones(1), np.zeros(0)]))
