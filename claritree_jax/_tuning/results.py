"""The folds' errors as a table of scores, and the choice of a setting from it."""

from typing import Any

import numpy as np

from claritree_jax._inputs.data import TrainingData
from claritree_jax._problem.design import measure_targets
from claritree_jax._search.ties import TIE
from claritree_jax._tuning.grid import Grid
from claritree_jax._tuning.validation import FoldResult


def tabulate(folds: list[FoldResult], grid: Grid, data: TrainingData) -> dict[str, Any]:
    """Scores are R² against the variance of all rows, so that a fold of one row has one too."""
    whole = measure_targets(data)
    variance = whole.variance or 1.0
    errors = [fold.errors.ravel() * (fold.target_scale / whole.scale) ** 2 for fold in folds]
    scores = 1 - np.array(errors) / variance
    mean, settings = scores.mean(axis=0), grid.settings()
    n_leaves = np.mean([fold.n_leaves for fold in folds], axis=0)
    return {
        **{f"param_{name}": np.array([each[name] for each in settings]) for name in grid._fields},
        "params": settings,
        **{f"split{index}_test_score": each for index, each in enumerate(scores)},
        "mean_test_score": mean,
        "std_test_score": scores.std(axis=0),
        "rank_test_score": 1 + np.searchsorted(np.sort(-mean), -mean),
        "mean_n_leaves": n_leaves.repeat(len(grid.shrinkage) * len(grid.clip)),
    }


def standard_errors(results: dict[str, Any], n_folds: int) -> np.ndarray:
    return results["std_test_score"] / np.sqrt(max(n_folds - 1, 1))


def choose(results: dict[str, Any], n_folds: int, one_standard_error: bool) -> int:
    scores = results["mean_test_score"]
    if one_standard_error:
        best = scores.argmax()
        is_close = scores >= scores[best] - standard_errors(results, n_folds)[best]
        n_leaves = np.where(is_close, results["mean_n_leaves"], np.inf)
        scores = np.where(n_leaves == n_leaves.min(), scores, -np.inf)
    return int(np.argmax(scores >= scores.max() - TIE))
