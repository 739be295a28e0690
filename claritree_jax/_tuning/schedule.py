"""Run the folds one after another on every core, or side by side on a cluster."""

import functools
import math
from dataclasses import replace
from typing import Any

from claritree_jax._engines.splits import Checkpoint
from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.settings import Settings
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress
from claritree_jax._tuning.folds import Fold
from claritree_jax._tuning.grid import Grid
from claritree_jax._tuning.validation import FoldResult, validate


def validate_folds(
    data: TrainingData,
    folds: list[Fold],
    settings: Settings,
    grid: Grid,
    deadline: Deadline,
    shares: list[Progress],
    client: Any,
) -> list[FoldResult]:
    """Each fold gets an equal part of the time, and one part is left for the final fit."""
    results: list[Any] = [None] * len(folds)
    if client is not None:
        from claritree_jax._search.cluster import on_cluster

        shares[0].describe("folds")
        with on_cluster(client, _as_given, data, shares[0]) as cluster:
            n_rounds = math.ceil(len(folds) / cluster.count)
            seconds = deadline.remaining() / (n_rounds + 1)
            task = functools.partial(_on_worker, replace(settings, n_jobs=1), grid, seconds)
            patience = Deadline.after(n_rounds * seconds)
            results = cluster.map(task, folds, patience, shares, is_patient=True)
    # With a cluster, these are the folds for which no worker came free in time.
    left = [index for index, result in enumerate(results) if result is None]
    for n_done, index in enumerate(left):
        shares[index].describe(f"fold {index + 1} of {len(folds)}")
        own = Deadline.after(deadline.remaining() / (len(left) - n_done + 1))
        results[index] = validate(data, folds[index], settings, grid, own, shares[index])
    return results


def _as_given(data: TrainingData) -> TrainingData:
    return data


def _on_worker(
    settings: Settings,
    grid: Grid,
    seconds: float,
    data: TrainingData,
    fold: Fold,
    check: Checkpoint,
) -> FoldResult:
    return validate(data, fold, settings, grid, Deadline.after(seconds), _Watchful(check))


class _Watchful(Progress):
    """Shows nothing, but abandons the fold once the client has abandoned the fit."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        super().__init__()
        self._checkpoint = checkpoint

    def check(self) -> None:
        self._checkpoint()
