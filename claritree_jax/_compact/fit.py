"""The whole compact fit: cross-validate the sizes, choose one, and finish that model."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from claritree_export._analysis.size import model_size
from claritree_export._model import Model, Tuning
from claritree_jax._compact import choice, intervals
from claritree_jax._compact.basis import RawSums
from claritree_jax._compact.equations import Candidate
from claritree_jax._compact.jobs import (
    Fitted,
    Plan,
    fit_rows,
    fold_errors,
    one_blas_thread,
    run_jobs,
)
from claritree_jax._compact.options import feature_signs
from claritree_jax._compact.passes import OutOfTime, RowsAtHand, Table, TableInMemory
from claritree_jax._compact.path import Path, constrained, leaf_totals, path_of_table
from claritree_jax._compact.records import Writer
from claritree_jax._compact.rows import Layout, Rows, evenly_spaced, find_layout
from claritree_jax._compact.task import FEWEST_SAMPLE_ROWS, Task, sample_rows
from claritree_jax._compact.thresholds import settle
from claritree_jax._compact.totals import Census, Ranges
from claritree_jax._inputs.data import TrainingData
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress
from claritree_jax._tuning.folds import Fold

# Of a time limit, this share is kept for finishing, up to these seconds.
_FINISHING_SHARE, _FINISHING_SECONDS = 0.1, 1.0
# Between the chosen size and the one below, a number must be worth this many noise variances.
_LEAST_WORTH = 4.0


class Result(NamedTuple):
    model: Model
    # For the entries of `model.tuning`.
    fold_scores: Float[np.ndarray, "folds sizes"]


@np.errstate(all="ignore")
def fit_compact(task: Task) -> Result:
    with one_blas_thread(), Progress(task.settings.verbose, task.deadline) as progress:
        return _Fit(task).run(progress)


class _Fit:
    def __init__(self, task: Task) -> None:
        self._task, self._client, data = task, task.client, task.data
        reserve = min(_FINISHING_SHARE * (task.settings.time_limit or 0), _FINISHING_SECONDS)
        self._deadline = Deadline(task.deadline.moment - reserve)
        self._plan = Plan(choice.sizes_to_try(task.max_size), task.settings.max_depth)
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
        self._stopped_early = False

    def run(self, progress: Progress) -> Result:
        # A pass takes about a thirtieth of a fit's time for each row.
        passes = 0 if self._table is None else self._task.n_rows / len(self._sample) / 30
        tuning, for_terms, for_records = progress.split(
            [1 + len(self._task.folds), 2 * passes, passes]
        )
        fitted, folds = self._validated(tuning)
        sample = replace(self._sample, layout=fitted.layout)
        if self._table is not None:
            progress.describe("fitting all rows")
            try:
                path = path_of_table(
                    self._table, sample, fitted.structure, self._plan.sizes, for_terms
                )
                return self._finished(sample, path, folds, self._table, for_records)
            except OutOfTime:
                self._stopped_early = True
        return self._finished(sample, fitted.path, folds, RowsAtHand(sample), for_records)

    def _validated(self, progress: Progress) -> tuple[Fitted, list[choice.HeldOut]]:
        task, fallback = self._task, None
        whole = functools.partial(fit_rows, functools.partial(replace, self._sample))
        if math.isfinite(self._deadline.moment):
            # A model with no splits needs no search and no compiling, so one is always at hand.
            few = functools.partial(self._sample.thinned, FEWEST_SAMPLE_ROWS)
            fallback = fit_rows(few, self._plan._replace(max_depth=0))
        folds = [Fold(*map(self._sampled, fold)) for fold in task.folds]
        jobs: list[Callable[..., Any]] = [whole]
        for fold in folds:
            loaders = self._loader(fold.train), self._loader(fold.held_out)
            jobs.append(functools.partial(fold_errors, *loaders))
        progress.describe("cross-validating")
        fitted, *errors = run_jobs(
            jobs, self._plan, task.settings, self._deadline, progress, self._client
        )
        self._stopped_early = fitted is None or any(each is None for each in errors)
        if fitted is None:
            assert fallback is not None
            return fallback, []
        weight = task.data.weight / self._layout.weight_unit
        return fitted, [
            choice.HeldOut(fold.held_out, weight[fold.held_out], own)
            for fold, own in zip(folds, errors, strict=True)
            if own is not None
        ]

    def _sampled(self, rows: Int[np.ndarray, " rows"]) -> Int[np.ndarray, " kept"]:
        """In the canonical order, and thinned as the whole table is."""
        most = max(len(rows) * self._most_rows // len(self._rank), FEWEST_SAMPLE_ROWS)
        return self._task.order[np.sort(self._rank[rows])[evenly_spaced(len(rows), most)]]

    def _loader(self, rows: Int[np.ndarray, " rows"]) -> functools.partial[Rows]:
        """Threads take their rows when they start; a cluster is sent only those."""
        if self._client is None:
            return functools.partial(_load, self._layout, self._task.data, rows)
        return functools.partial(replace, _load(self._layout, self._task.data, rows))

    def _finished(
        self,
        sample: Rows,
        path: Path,
        folds: list[choice.HeldOut],
        table: Table,
        progress: Progress,
    ) -> Result:
        task, layout, sizes = self._task, sample.layout, self._plan.sizes
        index = choice.choose(folds) if folds else _choose_by_training_loss(path, task.n_rows)
        least_size = path.models[index - 1].size() if index else 1
        model = path.compressor.trimmed(path.models[index], least_size, _LEAST_WORTH * path.noise)
        margins = None
        if folds:
            errors = _load(layout, task.data, np.concatenate([fold.rows for fold in folds]))
            errors = replace(errors, y=np.concatenate([fold.errors[index] for fold in folds]))
            divided = intervals.split_by_errors(model, errors, sizes[-1], self._plan.max_depth)
            if index and all(map(len, divided.skeleton.leaf_rows(sample.X))):
                model = divided._replace(skeleton=settle(sample, divided.skeleton))
            margins = intervals.calibrate(errors, model.skeleton)

        raw_sums, ranges, census = table.gather(layout, functools.partial(_totals, model), progress)
        if layout.monotone.any():
            model = constrained(model, layout, raw_sums, ranges)
        writer = Writer(model, layout, raw_sums, ranges, census, margins)
        root = writer.node()
        records = Model(
            root=root,
            features=writer.features(),
            has_feature_names=task.data.has_feature_names,
            target_names=task.data.target_names,
            flat_target=task.data.flat_target,
            objective=float(root.summary.squared_error.sum()),
            is_optimal=False,
            stopped_early=self._stopped_early,
            parameters={},
            confidences=margins.confidences if margins else (),
        )
        if not folds:
            return Result(records, np.zeros((0, 0)))
        variance = sample.weight @ ((sample.y - np.average(sample.y, 0, sample.weight)) ** 2).sum(1)
        scores = choice.fold_scores(folds, variance / sample.weight.sum())
        return _with_tuning(records, [each.size() for each in path.models], index, scores)


def _load(layout: Layout, data: TrainingData, rows: Int[np.ndarray, " rows"]) -> Rows:
    part = data.take(rows)
    return layout.rows(part.X, part.y, part.weight)


def _totals(model: Candidate, rows: Rows) -> tuple[list[RawSums], Ranges, Census]:
    bases = [each.basis for each in model.equations]
    return *leaf_totals(bases, model.skeleton, rows), Census.of(rows, model.skeleton)


def _choose_by_training_loss(path: Path, n_rows: int) -> int:
    """Without folds, by the Bayesian information criterion."""
    price = max(math.log(n_rows), _LEAST_WORTH) * path.noise
    return int(np.argmin([path.compressor.loss(m) + price * m.size() for m in path.models]))


def _with_tuning(model: Model, sizes: list[int], chosen: int, scores: np.ndarray) -> Result:
    """With one entry for each distinct size of the models that all rows gave."""
    size = sizes[chosen] = model_size(model)
    kept = [
        index
        for index, each in enumerate(sizes)
        if index == chosen
        or ((each < size if index < chosen else each > size) and each not in sizes[:index])
    ]
    scores = scores[:, kept]
    errors = scores.std(axis=0) / math.sqrt(max(len(scores) - 1, 1))
    tuning = Tuning(
        sizes=tuple(sizes[index] for index in kept),
        scores=tuple(scores.mean(axis=0).tolist()),
        standard_errors=tuple(errors.tolist()),
        chosen=kept.index(chosen),
        n_folds=len(scores),
    )
    return Result(replace(model, tuning=tuning), scores)
