"""The whole compact fit: cross-validate the sizes, choose one, and fit it to all rows."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._compact import choice
from claritree_jax._compact.finishing import Choice, Result, finish
from claritree_jax._compact.jobs import (
    Fitted,
    Plan,
    fit_rows,
    fold_errors,
    one_blas_thread,
    run_jobs,
)
from claritree_jax._compact.options import feature_signs
from claritree_jax._compact.passes import OutOfTime, RowsAtHand, TableInMemory
from claritree_jax._compact.path import path_of_table
from claritree_jax._compact.posing import effort_for
from claritree_jax._compact.rows import Rows, evenly_spaced, find_layout
from claritree_jax._compact.task import FEW_ROWS, FEWEST_SAMPLE_ROWS, Task, sample_rows
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress
from claritree_jax._search.threads import Threads
from claritree_jax._tuning.folds import Fold

# Of a time limit, this share is kept for finishing, up to these seconds.
_FINISHING_SHARE, _FINISHING_SECONDS = 0.1, 1.0
# Rough seconds on one core: of a fit, and of each cell in it. They only steer the progress bar.
_FIT_SECONDS, _CELL_SECONDS = 0.3, 1e-6
# On few rows, the mean of the folds' models is steadier than any one of them, so the final model is
# fitted to that mean, with this share of its residuals put back.
_RESIDUAL_SHARE = 0.1
# That takes so many folds, trained on this share of the rows; and this much noise to remove.
_FEWEST_VOTES, _LEAST_TRAINED_SHARE, _LEAST_NOISE = 3, 0.6, 0.02


class _Validated(NamedTuple):
    whole: Fitted
    folds: list[choice.HeldOut]
    # What each fold's largest model leaves of the sample's targets, where the table is small.
    residuals: list[Float[np.ndarray, "rows targets"]]


@np.errstate(all="ignore")
def fit_compact(task: Task) -> Result:
    with one_blas_thread(), Progress(task.settings.verbose, task.deadline) as progress:
        return _Fit(task).run(progress)


class _Fit:
    def __init__(self, task: Task) -> None:
        self._task, data = task, task.data
        reserve = min(_FINISHING_SHARE * (task.settings.time_limit or 0), _FINISHING_SECONDS)
        self._deadline = Deadline(task.deadline.moment - reserve)
        sizes = choice.sizes_to_try(task.max_size)
        self._plan = Plan(sizes, task.settings.max_depth, effort_for(sizes[-1], task.n_rows))
        self._most_rows = sample_rows(data.X.shape[1])
        self._rank = np.empty_like(task.order)
        self._rank[task.order] = np.arange(len(task.order))
        sample = data.take(task.order[evenly_spaced(len(task.order), self._most_rows)])
        signs, is_barred = feature_signs(task.constraints, data.columns)
        self._layout = find_layout(sample, signs, task.n_rows).without(is_barred)
        self._sample = self._layout.rows(sample.X, sample.y, sample.weight)
        self._table = task.partitions
        if self._table is None and task.n_rows > len(self._sample):
            self._table = TableInMemory(data, task.order, task.settings.n_jobs, self._deadline)
        trained = sum(len(fold.train) for fold in task.folds) / max(len(task.folds), 1)
        self._takes_votes = task.n_rows < FEW_ROWS and trained >= _LEAST_TRAINED_SHARE * task.n_rows
        self._stopped_early = False

    def run(self, progress: Progress) -> Result:
        task = self._task
        for_folds, for_votes, for_terms, for_records = self._shares(progress)
        progress.describe("cross-validating")
        validated = self._validated(for_folds)
        fitted, folds = validated.whole, validated.folds
        if folds:
            index = choice.choose(folds)
        else:
            index = choice.choose_by_training_loss(fitted.path, task.n_rows)
        noise = fitted.path.noise
        progress.describe("fitting all rows")
        if index and noise > _LEAST_NOISE and len(validated.residuals) >= _FEWEST_VOTES:
            fitted = self._fitted_to_votes(validated, for_votes) or fitted
        for_votes.finish()

        sample = replace(self._sample, layout=fitted.layout)
        chosen = Choice(fitted.path, index, noise, folds)
        if self._table is not None:
            try:
                sizes = self._plan.sizes
                path = path_of_table(self._table, sample, fitted.structure, sizes, for_terms)
                whole = chosen._replace(path=path)
                return finish(task, whole, sample, self._table, self._stopped_early, for_records)
            except OutOfTime:
                self._stopped_early = True
        return finish(task, chosen, sample, RowsAtHand(sample), self._stopped_early, for_records)

    def _shares(self, progress: Progress) -> list[Progress]:
        n_fits, n_threads = 1 + len(self._task.folds), Threads(self._task.settings.n_jobs, progress)
        a_fit = (_FIT_SECONDS + _CELL_SECONDS * self._sample.X.size) * self._sample.y.shape[1]
        a_pass = 0.0 if self._table is None else self._table.seconds_a_pass()
        turns = math.ceil(n_fits / n_threads.count)
        seconds = [turns * a_fit, self._takes_votes * a_fit, 2 * a_pass, a_pass]
        progress.expect(sum(seconds))
        return progress.split(seconds)

    def _validated(self, progress: Progress) -> _Validated:
        task, fallback = self._task, None
        if math.isfinite(self._deadline.moment):
            # A model with no splits needs no search and no compiling, so one is always at hand.
            few = functools.partial(self._sample.thinned, FEWEST_SAMPLE_ROWS)
            fallback = fit_rows(few, self._plan._replace(max_depth=0))
        folds = [Fold(*map(self._sampled, fold)) for fold in task.folds]
        voted_on = task.order[: task.n_rows * self._takes_votes]
        jobs = [_fit_of(self._sample)]
        for fold in folds:
            loaders = self._loader(fold.train), self._loader(np.append(fold.held_out, voted_on))
            jobs.append(functools.partial(fold_errors, *loaders))
        whole, *errors = self._run(jobs, progress)
        if whole is None:
            assert fallback is not None
            return _Validated(fallback, [], [])
        validated = _Validated(whole, [], [])
        for fold, own in zip(folds, errors, strict=True):
            if own is not None:
                rows, n_held = fold.held_out, len(fold.held_out)
                weight = task.data.weight[rows] / self._layout.weight_unit
                validated.folds.append(choice.HeldOut(rows, weight, own[:, :n_held]))
                if self._takes_votes:
                    validated.residuals.append(own[-1, n_held:])
        return validated

    def _fitted_to_votes(self, validated: _Validated, progress: Progress) -> Fitted | None:
        path, sample = validated.whole.path, self._sample
        residuals = np.mean([path.errors(path.models[-1], sample), *validated.residuals], axis=0)
        steadier = replace(sample, y=sample.y - (1 - _RESIDUAL_SHARE) * residuals)
        return self._run([_fit_of(steadier)], progress)[0]

    def _run(self, jobs: list[Callable[..., Any]], progress: Progress) -> list[Any]:
        task = self._task
        results = run_jobs(jobs, self._plan, task.settings, self._deadline, progress, task.client)
        self._stopped_early |= any(each is None for each in results)
        return results

    def _sampled(self, rows: Int[np.ndarray, " rows"]) -> Int[np.ndarray, " kept"]:
        """In the canonical order, and thinned as the whole table is."""
        most = max(len(rows) * self._most_rows // len(self._rank), FEWEST_SAMPLE_ROWS)
        return self._task.order[np.sort(self._rank[rows])[evenly_spaced(len(rows), most)]]

    def _loader(self, rows: Int[np.ndarray, " rows"]) -> Callable[[], Rows]:
        """Threads take their rows when they start; a cluster is sent only those."""
        load = functools.partial(self._layout.rows_of, self._task.data, rows)
        return load if self._task.client is None else functools.partial(replace, load())


def _fit_of(rows: Rows) -> Callable[..., Any]:
    return functools.partial(fit_rows, functools.partial(replace, rows))
