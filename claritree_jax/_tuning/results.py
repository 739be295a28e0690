"""The folds' errors as a table of scores, and the choice of a setting from it."""

from typing import Any

import numpy as np
from jaxtyping import Float

from claritree_jax._inputs.data import TrainingData
from claritree_jax._problem.design import measure_targets, relative_weights
from claritree_jax._search.ties import TIE
from claritree_jax._tuning.folds import Fold, r_squared
from claritree_jax._tuning.grid import Grid
from claritree_jax._tuning.validation import FoldResult


def tabulate(
    validated: list[FoldResult], folds: list[Fold], grid: Grid, data: TrainingData
) -> dict[str, Any]:
    scale = validated[0].target_scale
    errors = _errors(validated, scale).sum(axis=2)
    own = [measure_targets(data.take(fold.held_out)) for fold in folds]
    variances = np.array(
        [each.variance and each.variance * (each.scale / scale) ** 2 for each in own]
    )
    pool = measure_targets(data.take(np.concatenate([fold.held_out for fold in folds])))
    pool = pool if pool.variance else measure_targets(data)
    pooled_variance = (pool.variance or 1.0) * (pool.scale / scale) ** 2
    n_rows = [len(fold.held_out) for fold in folds]
    scores, averaged = r_squared(errors, variances, n_rows, _shares(folds, data), pooled_variance)
    mean, settings = averaged.mean(axis=0), grid.settings()
    n_leaves = np.mean([each.n_leaves for each in validated], axis=0)
    return {
        **{f"param_{name}": np.array([each[name] for each in settings]) for name in grid._fields},
        "params": settings,
        **{f"split{index}_test_score": each for index, each in enumerate(scores)},
        "mean_test_score": mean,
        "std_test_score": averaged.std(axis=0),
        "rank_test_score": 1 + np.searchsorted(np.sort(-mean), -mean),
        "mean_n_leaves": n_leaves.repeat(len(grid.shrinkage) * len(grid.clip)),
    }


def held_out_rmse(
    validated: list[FoldResult], folds: list[Fold], data: TrainingData, setting: int
) -> Float[np.ndarray, " targets"]:
    scale = validated[0].target_scale
    return scale * np.sqrt(_shares(folds, data) @ _errors(validated, scale)[:, setting])


def _errors(validated: list[FoldResult], scale: float) -> Float[np.ndarray, "folds grid targets"]:
    """Mean squared errors, in units of `scale` squared."""
    errors = np.array([each.errors * (each.target_scale / scale) ** 2 for each in validated])
    return errors.reshape(len(errors), -1, errors.shape[-1])


def _shares(folds: list[Fold], data: TrainingData) -> Float[np.ndarray, " folds"]:
    """Of the weight of all held-out rows."""
    weight = relative_weights(data)
    totals = np.array([weight[fold.held_out].sum() for fold in folds])
    return totals / totals.sum()


def choose(
    validated: list[FoldResult], data: TrainingData, n_leaves: np.ndarray, one_standard_error: bool
) -> int:
    """By squared error. The mean of the folds' R² would favour the folds that vary least."""
    whole = measure_targets(data)
    by_fold = 1 - _errors(validated, whole.scale).sum(axis=2) / (whole.variance or 1.0)
    scores = by_fold.mean(axis=0)
    if one_standard_error:
        best = scores.argmax()
        error = by_fold[:, best].std() / np.sqrt(max(len(by_fold) - 1, 1))
        n_leaves = np.where(scores >= scores[best] - error, n_leaves, np.inf)
        scores = np.where(n_leaves == n_leaves.min(), scores, -np.inf)
    return int(np.argmax(scores >= scores.max() - TIE))
