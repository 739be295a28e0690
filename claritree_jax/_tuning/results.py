"""The folds' errors as a table of scores, and the choice of a setting from it."""

from typing import Any

import numpy as np
from jaxtyping import Float

from claritree_jax._inputs.data import TrainingData
from claritree_jax._problem.design import measure_targets, relative_weights
from claritree_jax._search.ties import TIE
from claritree_jax._tuning.folds import Fold
from claritree_jax._tuning.grid import Grid
from claritree_jax._tuning.validation import FoldResult

# The variance of fewer rows is too unsteady to divide by.
_FEWEST_SCORED_ROWS = 5


def tabulate(
    validated: list[FoldResult], folds: list[Fold], grid: Grid, data: TrainingData
) -> dict[str, Any]:
    """A fold's R² is against its own mean. Where that will not do, the folds' errors are pooled."""
    scale = validated[0].target_scale
    errors = _errors(validated, scale).sum(axis=2)
    own = [measure_targets(data.take(fold.held_out)) for fold in folds]
    variances = np.array(
        [each.variance and each.variance * (each.scale / scale) ** 2 for each in own]
    )
    scores = averaged = 1 - errors / np.where(variances > 0, variances, np.nan)[:, None]
    if not variances.all() or min(len(fold.held_out) for fold in folds) < _FEWEST_SCORED_ROWS:
        held_out = measure_targets(data.take(np.concatenate([fold.held_out for fold in folds])))
        pool, shares = (
            held_out if held_out.variance else measure_targets(data),
            _shares(folds, data),
        )
        averaged = errors * len(folds) * shares[:, None] * (scale / pool.scale) ** 2
        averaged = 1 - averaged / (pool.variance or 1.0)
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
