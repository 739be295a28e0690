"""Seeded training data."""

import numpy as np


def piecewise(n_rows=300, n_features=3, seed=0, noise=0.1):
    """A target whose equation changes with the signs of the first and the last column."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_features))
    slopes = rng.normal(size=(4, n_features))[(X[:, 0] > 0) + 2 * (X[:, -1] > 0.3)]
    return X, (X * slopes).sum(axis=1) + np.sin(3 * X[:, 0]) + noise * rng.normal(size=n_rows)


def random_problem(seed, n_rows=70):
    """X, y, weights and parameters, mixing every kind of column that the search treats apart."""
    rng = np.random.default_rng(seed)
    n_rows += int(rng.integers(-10, 30))
    X = np.column_stack(
        [
            rng.normal(size=n_rows) * 10.0 ** rng.integers(-3, 4),
            rng.integers(0, 6, n_rows),
            rng.random(n_rows) < rng.uniform(0.2, 0.8),
            rng.integers(2, 5, n_rows),
        ]
    )
    standardized = (X - X.mean(axis=0)) / X.std(axis=0)
    y = np.column_stack(
        [
            np.sin(2 * standardized @ rng.normal(size=4)) + standardized[:, 0] * X[:, 2]
            for _ in range(rng.choice([1, 1, 2, 3]))
        ]
    )
    y += 0.1 * rng.normal(size=y.shape)
    X[rng.random(X.shape) < rng.choice([0, 0, 0.2], size=4)] = np.nan
    weight = rng.integers(0, 5, n_rows) * rng.random(n_rows) if rng.random() < 0.5 else None
    parameters = {
        "leaf_penalty": rng.choice([0, 1e-3, 2e-2]),
        "ridge_penalty": rng.choice([1e-5, 1e-2]),
        "n_thresholds": int(rng.integers(2, 6)),
        "threshold_strategy": str(rng.choice(["quantile", "uniform"])),
        "min_samples_leaf": ["auto", "auto", 1, 4][rng.integers(4)],
        "leaf_model": ["linear", "linear", "constant"][rng.integers(3)],
        "categorical_features": [3],
    }
    if rng.random() < 0.25:
        parameters |= {"split_features": [0, 2, 3], "linear_features": [1, 2]}
    return X, y[:, 0] if y.shape[1] == 1 else y, weight, parameters
