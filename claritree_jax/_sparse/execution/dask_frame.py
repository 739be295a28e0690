"""A task from a Dask table's sample, and passes over its partitions."""

import functools
import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from claritree_export._targets import open_targets, read_numbers, read_weights
from claritree_jax._inputs.dask_frames import Partitions, Parts, Watcher, taken
from claritree_jax._inputs.data import Column, TrainingData
from claritree_jax._inputs.partitions import encode_rows, partition_levels, with_levels
from claritree_jax._inputs.training import training_data
from claritree_jax._search.deadline import Deadline, OutOfTime
from claritree_jax._search.progress import Progress
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.arguments import Arguments, Task, sample_rows
from claritree_jax._sparse.data.curve_settings import check_rows
from claritree_jax._sparse.data.rows import Layout, Rows, is_like_identifier, with_few_levels
from claritree_jax._sparse.execution.passes import PART_CELLS, combined
from claritree_jax._sparse.outliers.leaving_out import (
    Draw,
    checks_targets,
    task_without_outliers,
    without_rows,
)


class DaskTable:
    def __init__(
        self, partitions: Partitions, layout: Layout, outliers: Rows, deadline: Deadline
    ) -> None:
        self._partitions, self._layout, self._deadline = partitions, layout, deadline
        self._outliers = outliers

    def gather(self, measure: Callable[[Rows], Any], progress: Progress) -> Any:
        job = functools.partial(_measure, self._layout, self._outliers, measure)
        return self._partitions.reduce(job, combined, _watcher(self._deadline, progress))

    def seconds_a_pass(self) -> float:
        return self._partitions.seconds_a_pass


def read_dask_table(
    arguments: Arguments, deadline: Deadline, progress: Progress
) -> tuple[Task, DaskTable | None, bool]:
    """The task; the table, if it exceeds the sample; and whether time cut the reading short."""
    cv = arguments.cv
    if not (cv is None or isinstance(cv, numbers.Integral) or hasattr(cv, "split")):
        raise TypeError(
            "cv lists rows by position, but a Dask DataFrame is validated on a sample of its "
            "rows. Pass a number of folds, or a splitter."
        )
    partitions, is_cut_short = Partitions(arguments[:4], arguments.client), False
    size, (for_sample, for_levels) = sample_rows(len(arguments.X.columns)), progress.split([2, 1])
    # Reading may take half of the time, so that some is left for a model of what was read.
    halfway = Deadline.after(deadline.remaining() / 2)
    n_extremes = constants.MOST_OUTLIERS + 1 if checks_targets(arguments) else 0
    try:
        sample = partitions.sample(size, _watcher(halfway, for_sample), n_extremes)
    except OutOfTime:
        partitions.keep_few()
        sample, is_cut_short = partitions.sample(size, for_sample.reach), True
    X, y, sample_weight, groups = sample.parts
    arguments = arguments._replace(X=X, y=y, sample_weight=sample_weight, groups=groups)
    data = training_data(X, y, sample_weight, arguments.settings, compact=True)
    data = replace(data, positions=None if is_cut_short else sample.positions)
    has_more = sample.n_rows > size and not is_cut_short
    if has_more:
        try:
            data = _with_all_levels(data, X, partitions, _watcher(halfway, for_levels))
        except OutOfTime:
            has_more, is_cut_short = False, True
    progress.finish()
    drawn = np.sort(np.argsort(sample.keys[:, 0])[:size])
    n_rows = sample.n_rows if has_more else len(drawn)
    task, outliers = task_without_outliers(arguments, data, n_rows, Draw(drawn, sample.labels))
    table = DaskTable(partitions, task.sample.layout, outliers, deadline) if has_more else None
    return task, table, is_cut_short


def _watcher(deadline: Deadline, progress: Progress) -> Watcher:
    def watch(done: float) -> None:
        if deadline.remaining() <= 0:
            raise OutOfTime
        progress.reach(done)

    return watch


def _with_all_levels(
    sample: TrainingData, X: Any, partitions: Partitions, watch: Watcher
) -> TrainingData:
    """The sample, whose rows are `X`, encoded with the levels of all partitions."""
    # An identifier's levels would be as many as the rows, so it gets a few, and no role.
    is_used = np.array([not is_like_identifier(each, len(X)) for each in sample.columns])
    pairs = list(zip(sample.columns, is_used, strict=True))
    asked = [each if used else replace(each, levels=None) for each, used in pairs]
    columns = tuple(each if used else with_few_levels(each) for each, used in pairs)
    if any(each.levels for each in asked):
        found = partitions.reduce(functools.partial(_levels, asked), _united, watch)
        columns = with_levels(columns, found, X)
    may_regress = is_used & (True if sample.may_regress is None else sample.may_regress)
    sample = replace(sample, may_split=is_used & sample.may_split, may_regress=may_regress)
    return replace(sample, X=encode_rows(X, columns), columns=columns)


def _levels(columns: list[Column], parts: Parts) -> list[set[Any]]:
    return partition_levels(parts[0], columns)


def _united(first: list[set[Any]], second: list[set[Any]]) -> list[set[Any]]:
    return list(map(set.union, first, second))


@np.errstate(all="ignore")
def _measure(layout: Layout, outliers: Rows, measure: Callable[[Rows], Any], parts: Parts) -> Any:
    total, step = None, max(PART_CELLS // len(layout.columns), 1)
    for start in range(0, len(parts[0]), step):
        X, y, weight, _ = taken(parts, slice(start, start + step))
        targets = read_numbers(open_targets(y, len(X)), "Drop the rows whose target is unknown.")
        encoded = encode_rows(X, layout.columns)
        check_rows(layout, encoded, targets)
        rows = layout.rows(encoded, targets, read_weights(weight, len(X)))
        rows = without_rows(rows, outliers)
        total = combined(total, measure(rows) if len(rows) else None)
    return total
