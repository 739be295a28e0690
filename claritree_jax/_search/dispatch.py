"""Cut the scoring of the tree's own nodes into tasks, and collect the results."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from claritree_jax._engines.splits import Checkpoint, Splits, join
from claritree_jax._problem import costs, row_sets
from claritree_jax._problem.row_sets import RowSets
from claritree_jax._search.bounds import SideCosts
from claritree_jax._search.scorer import Batch, EngineName, Scorer
from claritree_jax._search.threads import Deadline, Threads

if TYPE_CHECKING:
    from claritree_jax._search.cluster import DaskCluster

# Each task starts its histograms from nothing, and costs about a millisecond of Python.
_SHORTEST_TASK_SECONDS = 0.015
_MOST_TASKS = 1024


@dataclass(frozen=True)
class Dispatcher:
    scorer: Scorer
    threads: Threads
    cluster: DaskCluster | None

    def score(self, engine_name: EngineName, sets: RowSets) -> Splits:
        """Every feasible split of each set, in order."""
        engine = self.scorer.engine(engine_name)
        tasks = [(group, part) for group in engine.group(sets) for part in range(engine.n_parts)]

        def run(task: tuple[np.ndarray, int], checkpoint: Checkpoint) -> Splits:
            group, part = task
            splits = join(engine.score(sets[group], part, checkpoint))
            return splits._replace(owner=group[splits.owner])

        is_brief = (
            costs.scan_seconds(self._shape(row_sets.sizes(sets))).sum() < _SHORTEST_TASK_SECONDS
        )
        return join(filter(None, self.threads.map(run, tasks, is_brief=is_brief))).in_order()

    def complete(self, whole: Batch, deadline: Deadline) -> SideCosts:
        """The sides' costs; infinity for the splits that time did not allow."""
        shape = self._shape(row_sets.sizes(whole.sets) / 2)
        seconds = (
            2 * costs.completion_seconds(shape, whole.depth, whole.lookahead)[whole.splits.owner]
        )
        parts = _cut(seconds, (self.cluster or self.threads).count, deadline.remaining())
        if np.isfinite(deadline.moment):
            promise = whole.splits.totals()
            parts.sort(key=lambda part: promise[part].min())
        batches = [_part_of(whole, part) for part in parts]
        if self.cluster:
            results = self.cluster.map(Scorer.complete, batches, deadline)
        else:
            is_brief = seconds.sum() < 2 * _SHORTEST_TASK_SECONDS
            results = self.threads.map(self.scorer.complete, batches, deadline, is_brief)
        sides = np.full(whole.splits.losses.shape, np.inf)
        for part, result in zip(parts, results, strict=True):
            if result is not None:
                sides[part] = result
        return sides

    def _shape(self, n_rows: np.ndarray) -> costs.Shape:
        problem = self.scorer.problem
        return costs.Shape(n_rows, len(problem.pool.runs), len(problem.pool), len(problem.ridge))


def _cut(seconds: np.ndarray, n_workers: int, time_left: float) -> list[slice]:
    """Consecutive slices, since neighbours share histograms. They get shorter towards the end, so
    that the workers finish together."""
    total = seconds.sum()
    shortest = max(_SHORTEST_TASK_SECONDS, total / _MOST_TASKS)
    # Long searches need a few steps to show progress, and a time limit discards unfinished tasks.
    longest = min(max(1.0, total / (4 * n_workers)), time_left / 20)
    marks = [0.0]
    while (left := total - marks[-1]) > 1.5 * shortest:
        marks.append(marks[-1] + max(min(left / (2 * n_workers - 1), longest), shortest))
    cuts = np.searchsorted(np.cumsum(seconds), marks[1:], "right")
    edges = sorted({0, *cuts.tolist(), len(seconds)})
    return list(map(slice, edges, edges[1:]))


def _part_of(whole: Batch, part: slice) -> Batch:
    """Only the sets that the part needs, since a cluster receives them by network."""
    splits = whole.splits.select(part)
    first, last = splits.owner[0], splits.owner[-1]
    splits = splits._replace(owner=splits.owner - first)
    return whole._replace(sets=whole.sets[first : last + 1], splits=splits)
