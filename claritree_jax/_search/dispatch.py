"""Cut the scoring of the tree's own nodes into tasks, and collect the results."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._engines.splits import Checkpoint, Splits, join
from claritree_jax._problem import costs, row_sets
from claritree_jax._problem.row_sets import RowSets
from claritree_jax._search.bounds import SideCosts
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress
from claritree_jax._search.scorer import Batch, EngineName, Scorer
from claritree_jax._search.threads import Threads

if TYPE_CHECKING:
    from claritree_jax._search.cluster import DaskCluster

# Each task starts its histograms from nothing, and costs about a millisecond of Python.
_SHORTEST_TASK_SECONDS = 0.01
# Short enough to show progress, and to give work to a cluster that grows.
_LONGEST_TASK_SECONDS = 0.5
_MOST_TASKS = 2048
_FEW_SETS = 8
# With many rows, those two lengths are these multiples of the time that a task takes to start.
_FEWEST_RESTARTS = 3
_AMPLE_RESTARTS = 20
# A time limit discards the unfinished tasks, so each takes at most this share of the time left.
_SHARE_AT_RISK = 0.05


@dataclass(frozen=True)
class Dispatcher:
    scorer: Scorer
    threads: Threads
    cluster: DaskCluster | None

    def score(self, engine_name: EngineName, sets: RowSets, progress: Progress) -> Splits:
        """Every feasible split of each set, in order."""
        engine, sizes = self.scorer.engine(engine_name), row_sets.sizes(sets)
        tasks = list(itertools.product(engine.group(sets), range(engine.n_parts)))

        def run(task: tuple[Int[np.ndarray, " sets"], int], checkpoint: Checkpoint) -> Splits:
            owners, part = task
            splits = join(engine.score(sets[owners], part, checkpoint))
            return splits._replace(owner=owners[splits.owner])

        shares = progress.split([int(sizes[owners].sum()) for owners, _ in tasks])
        return join(filter(None, self.threads.map(run, tasks, Deadline(), shares))).in_order()

    def complete(self, whole: Batch, deadline: Deadline, progress: Progress) -> SideCosts:
        """The sides' costs; infinity for the splits that time did not allow."""
        side = self.scorer.problem.shape._replace(n_rows=row_sets.sizes(whole.sets) / 2)
        side_seconds = costs.completion_seconds(side, whole.depth, whole.lookahead)
        seconds = 2 * side_seconds[whole.splits.owner]
        restart = costs.counting_seconds(side._replace(n_rows=2 * side.n_rows.max()))
        parts = _cut(seconds, restart, (self.cluster or self.threads).count, deadline.remaining())
        if np.isfinite(deadline.moment):
            promise = whole.splits.totals()
            parts.sort(key=lambda part: promise[part].min())
        batches = [_part_of(whole, part) for part in parts]
        shares = progress.split([float(seconds[part].sum()) for part in parts])
        if self.cluster:
            results = self.cluster.map(Scorer.complete, batches, deadline, shares)
        else:
            results = self.threads.map(self.scorer.complete, batches, deadline, shares)
        sides = np.full(whole.splits.losses.shape, np.inf)
        for part, result in zip(parts, results, strict=True):
            if result is not None:
                sides[part] = result
        return sides


def _cut(
    seconds: Float[np.ndarray, " splits"], restart: float, n_workers: int, time_left: float
) -> list[slice]:
    """Consecutive slices, since neighbours share histograms. They get shorter towards the end, so
    that the workers finish together. Each takes about `restart` seconds to fill its histograms."""
    total = float(seconds.sum())
    shortest = max(_SHORTEST_TASK_SECONDS, total / _MOST_TASKS, _FEWEST_RESTARTS * restart)
    longest = min(max(_LONGEST_TASK_SECONDS, _AMPLE_RESTARTS * restart), _SHARE_AT_RISK * time_left)
    ends, reached = [], 0.0
    while total - reached > 1.5 * shortest:
        fair_share = (total - reached) / (2 * n_workers - 1)
        reached += max(min(fair_share, longest), shortest)
        ends.append(reached)
    cuts = np.searchsorted(np.cumsum(seconds), ends, "right")
    edges = sorted({0, *cuts.tolist(), len(seconds)})
    return list(map(slice, edges, edges[1:]))


def _part_of(whole: Batch, part: slice) -> Batch:
    """A few sets stay together, so that a thread's tasks can share their histograms."""
    splits = whole.splits.select(part)
    if len(whole.sets) <= _FEW_SETS:
        return whole._replace(splits=splits)
    first, last = splits.owner[0], splits.owner[-1]
    splits = splits._replace(owner=splits.owner - first)
    return whole._replace(sets=whole.sets[first : last + 1], splits=splits)
