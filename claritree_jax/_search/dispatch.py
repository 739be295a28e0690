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

# Less work than this is not worth a second thread.
_LEAST_TASK_SECONDS = 0.001
# Shorter tasks balance better, but each starts its histograms from nothing.
_TASK_SECONDS = 0.1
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

        return join(filter(None, self.threads.map(run, tasks))).in_order()

    def complete(self, whole: Batch, deadline: Deadline) -> SideCosts:
        """The sides' costs; infinity for the splits that time did not allow."""
        parts = self._cut(whole)
        if np.isfinite(deadline.moment):
            promise = whole.splits.totals()
            parts.sort(key=lambda part: promise[part].min())
        batches = [_part_of(whole, part) for part in parts]
        if self.cluster:
            results = self.cluster.map(Scorer.complete, batches, deadline)
        else:
            results = self.threads.map(self.scorer.complete, batches, deadline)
        sides = np.full(whole.splits.losses.shape, np.inf)
        for part, result in zip(parts, results, strict=True):
            if result is not None:
                sides[part] = result
        return sides

    def _cut(self, whole: Batch) -> list[slice]:
        """Slices of about equal work. Neighbours stay together, to share histograms."""
        problem = self.scorer.problem
        if len(whole.splits.owner) == 0:
            return []
        shape = costs.Shape(
            row_sets.sizes(whole.sets) / 2,
            len(problem.pool.runs),
            len(problem.pool),
            problem.design.rows.shape[1],
        )
        seconds = 2 * costs.completion_seconds(shape, whole.depth, whole.lookahead)
        before = np.cumsum(seconds[whole.splits.owner])
        n_workers = (self.cluster or self.threads).count
        rounds = min(np.ceil(before[-1] / _TASK_SECONDS / n_workers), _MOST_TASKS // n_workers + 1)
        n_tasks = int(min(n_workers * rounds, 1 + before[-1] // _LEAST_TASK_SECONDS))
        cuts = np.searchsorted(before, before[-1] * np.arange(1, n_tasks) / n_tasks, "right")
        edges = sorted({0, *cuts.tolist(), len(before)})
        return list(map(slice, edges, edges[1:]))


def _part_of(whole: Batch, part: slice) -> Batch:
    """Only the sets that the part needs, since a cluster receives them by network."""
    splits = whole.splits.select(part)
    first, last = splits.owner[0], splits.owner[-1]
    splits = splits._replace(owner=splits.owner - first)
    return whole._replace(sets=whole.sets[first : last + 1], splits=splits)
