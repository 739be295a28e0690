"""The constructions and results of the CLARITree paper (Wang et al., ICML 2026).

Its theorems are about populations, so those tests fit E[Y | X] on every possible X, and add the
variance of Y around that mean to the error.
"""

import itertools
import os
from pathlib import Path

import numpy as np
import pytest

import claritree_jax as ct
import records

EXACT = {"max_depth": 4, "leaf_penalty": 0, "ridge_penalty": 1e-9}


def squared_errors(X, mean, **parameters):
    """Of the greedy tree, then of the lookahead tree."""
    trees = [ct.fit(X, mean, lookahead=each, **EXACT, **parameters) for each in (0, 1)]
    return [np.mean((ct.predict(tree, X) - mean) ** 2) for tree in trees]


@pytest.mark.parametrize("epsilon", [0.02, 0.1])
def test_greedy_misses_the_three_way_product_that_lookahead_finds(epsilon):
    n_pairs, z_values = 5, np.array([-3, -1, 1, 3]) / np.sqrt(5)
    X = np.array(list(itertools.product(*[(-1, 1)] * (2 + 2 * n_pairs), z_values)))
    nuisance = (X[:, 2:-1:2] * X[:, 3:-1:2]).mean(axis=1)
    mean = (1 - epsilon) * X[:, 0] * X[:, 1] * X[:, -1] + epsilon * nuisance
    greedy, lookahead = squared_errors(X, mean) + (1 - np.mean(mean**2))
    assert greedy >= 1 - epsilon
    assert lookahead <= 2 * epsilon


@pytest.mark.parametrize("epsilon", [0.02, 0.1])
def test_greedy_constant_leaves_miss_the_hidden_majority(epsilon):
    X = np.array(list(itertools.product((0, 1), repeat=1 + 3 + 9)))
    hidden, nuisance = X[:, 1:4].mean(axis=1) > 0.5, X[:, 4:].mean(axis=1) > 0.5
    mean = (1 - epsilon) * (X[:, 0] ^ hidden) + epsilon * nuisance
    greedy, lookahead = squared_errors(X, mean, leaf_model="constant") + np.mean(mean * (1 - mean))
    assert greedy >= (1 - epsilon**2) / 4
    assert lookahead <= (epsilon / 2 - epsilon**2 / 4) * (1 + 1e-9)


@pytest.mark.parametrize("n_regimes", [2, 4])
def test_synthetic_regimes_are_recovered(n_regimes):
    rng, n_rows, n_features = np.random.default_rng(0), 2000, 4
    lags = np.arange(n_features)
    X = rng.multivariate_normal(np.zeros(n_features), 0.5 ** abs(lags - lags[:, None]), n_rows)
    regime = np.argsort(np.argsort(X[:, 0])) * n_regimes // n_rows
    slopes = rng.normal(size=(n_regimes, n_features)) * np.exp(-2 * lags / (n_features - 1))
    slopes *= 1 + 0.5 * np.arange(n_regimes)[:, None]
    y = (X * slopes[regime]).sum(axis=1) + 0.05 * rng.normal(size=n_rows)
    model = ct.CLARITreeRegressor(n_thresholds=19, ridge_penalty=1e-6).fit(X, y)
    np.testing.assert_array_equal(model.apply(X), regime)
    np.testing.assert_allclose(model.tree_.slopes[:n_regimes, 0], slopes, atol=0.04)


@pytest.mark.parametrize(
    "name", ["airfoil", "auto_mpg", "energe_c", "insurance", "real_estate", "walmart", "yacht"]
)
def test_a_sample_of_the_recorded_fits(name):
    if "CLARITREE_SHARED" not in os.environ:
        pytest.skip("CLARITREE_SHARED does not name the folder of the paper's data and results")
    shared = Path(os.environ["CLARITREE_SHARED"])
    sample = records.sample_records(shared / "results", [name], per_group=2)
    verdicts = [records.compare(shared / "data", record)[0] for record in sample.itertuples()]
    assert len(verdicts) >= 12
    assert not list(filter(records.is_failure, verdicts))
