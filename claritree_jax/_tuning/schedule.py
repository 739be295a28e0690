"""Run the folds one after another on every core, or side by side on a cluster."""

import math
from dataclasses import replace
from typing import Any

from claritree_jax._engines.splits import Checkpoint
from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.settings import Settings
from claritree_jax._search.progress import Progress
from claritree_jax._search.threads import Deadline
from claritree_jax._tuning.folds import Fold
from claritree_jax._tuning.grid import Grid
from claritree_jax._tuning.validation import FoldResult, validate


def validate_folds(
    data: TrainingData,
    folds: list[Fold],
    settings: Settings,
    grid: Grid,
    deadline: Deadline,
    client: Any,
) -> list[FoldResult]:
    """Each fold gets an equal share of the time, and one share is left for the final fit."""
    with Progress(settings.verbose) as progress:
        if client is not None:
            from claritree_jax._search.cluster import on_cluster

            with on_cluster(client, _as_given, data, progress) as cluster:
                progress.stage = "folds"
                seconds = deadline.remaining() / (math.ceil(len(folds) / cluster.count) + 1)
                jobs = [(fold, replace(settings, n_jobs=1), grid, seconds) for fold in folds]
                return cluster.map(_validate_on_worker, jobs, Deadline())
        results = []
        for index, fold in enumerate(folds):
            progress.prefix = f"fold {index + 1} of {len(folds)}, "
            share = Deadline.after(deadline.remaining() / (len(folds) - index + 1))
            results.append(validate(data, fold, settings, grid, share, progress))
        return results


def _as_given(data: TrainingData) -> TrainingData:
    return data


def _validate_on_worker(
    data: TrainingData, job: tuple[Fold, Settings, Grid, float], checkpoint: Checkpoint
) -> FoldResult:
    fold, settings, grid, seconds = job
    share = Deadline.after(seconds)
    return validate(data, fold, settings, grid, share, _Watchful(checkpoint))


class _Watchful(Progress):
    """Shows nothing, but abandons the fold once the client has abandoned the fit."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        super().__init__(verbose=False)
        self._checkpoint = checkpoint

    def show(self, done: int, total: int) -> None:
        self._checkpoint()
