"""The accurate engine: sort a set by each run, and rotate its rows in from both ends."""

import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Int

from claritree_jax._engines.scaled_rows import Table
from claritree_jax._engines.splits import UNRELATED, Checkpoint, Lineage, Splits, join
from claritree_jax._engines.walks import Cuts, Sequences, condense, side_losses
from claritree_jax._kernels.loops import LANES
from claritree_jax._problem import row_sets
from claritree_jax._problem.problem import Problem
from claritree_jax._problem.row_sets import RowSets

_BYTES_AT_ONCE = 2**27
# The memory that sorting and walking take.
_BYTES_PER_POSITION = 4
_BYTES_PER_SPLIT = 200
_LEAST_GROUP_ROWS = 4096


class ScanEngine:
    n_slots = 0

    def __init__(self, problem: Problem, table: Table) -> None:
        self._problem, self._table = problem, table
        n_runs = len(problem.pool.runs)
        # A run takes two lanes, one from each end.
        self.n_parts = -(-2 * n_runs // LANES)
        self._runs = np.array_split(np.arange(n_runs), self.n_parts)

    def group(self, sets: RowSets) -> list[Int[np.ndarray, " sets"]]:
        sizes = row_sets.sizes(sets)
        ranked = np.argsort(-sizes, kind="stable")
        fill_lanes = LANES // (2 * len(self._runs[0]))
        groups = []
        while len(ranked):
            enough = np.searchsorted(np.cumsum(sizes[ranked]), _LEAST_GROUP_ROWS)
            count = fill_lanes * (enough // fill_lanes + 1)
            groups.append(ranked[:count])
            ranked = ranked[count:]
        return groups

    def keep(self, sets: RowSets, checkpoint: Checkpoint) -> None:
        """It has no slots."""

    def score(
        self,
        sets: RowSets,
        part: int,
        checkpoint: Checkpoint,
        lineage: Lineage = UNRELATED,
        tolerance: float = math.inf,
    ) -> Iterator[Splits]:
        runs = self._runs[part]
        for owners in self._batches(sets, len(runs)):
            every = np.ones(len(owners), bool)
            wanted = dict.fromkeys(runs.tolist(), every)
            owner, candidate, sequences = self._sort(sets[owners], wanted, checkpoint)
            yield Splits(owners[owner], candidate, side_losses(sequences, checkpoint))

    def score_one_run(
        self, sets: RowSets, runs: Int[np.ndarray, " sets"], checkpoint: Checkpoint
    ) -> Splits:
        """Each set's splits by its own run, in order."""
        found = []
        for owners in self._batches(sets, 1):
            wanted = {run: runs[owners] == run for run in np.unique(runs[owners]).tolist()}
            owner, candidate, sequences = self._sort(sets[owners], wanted, checkpoint)
            losses = side_losses(condense(sequences, checkpoint), checkpoint)
            found.append(Splits(owners[owner], candidate, losses))
        return join(found).in_order()

    def _batches(self, sets: RowSets, n_runs: int) -> list[Int[np.ndarray, " sets"]]:
        n_positions = row_sets.sizes(sets).astype(np.int64) * n_runs
        n_splits = np.minimum(n_positions, len(self._problem.pool))
        unpacked = self._problem.pool.n_rows
        n_bytes = _BYTES_PER_POSITION * n_positions + _BYTES_PER_SPLIT * n_splits + unpacked
        batch = np.cumsum(n_bytes) // _BYTES_AT_ONCE
        return np.split(np.arange(len(sets)), np.flatnonzero(np.diff(batch)) + 1)

    def _sort(
        self, sets: RowSets, wanted: dict[int, Bool[np.ndarray, " sets"]], checkpoint: Checkpoint
    ) -> tuple[Int[np.ndarray, " splits"], Int[np.ndarray, " splits"], Sequences]:
        """Sort the sets that each run wants. Return the splits' owners and candidates too."""
        pool, least_rows = self._problem.pool, self._problem.least_rows
        sizes = row_sets.sizes(sets)
        rows = np.empty(sum(int(sizes[each].sum()) for each in wanted.values()), np.int32)
        found, n_sorted, unpacked = [], 0, None
        for run, is_wanted in wanted.items():
            checkpoint()
            if is_wanted is not unpacked:
                owners, unpacked = np.flatnonzero(is_wanted), is_wanted
                places = np.repeat(np.arange(len(owners)), sizes[owners])
                members = row_sets.rows_of(sets[owners].ravel()) - places * (64 * sets.shape[1])
                bounds = np.append(0, np.cumsum(sizes[owners]))
            n_steps = len(pool.runs[run]) + 1
            # numpy sorts keys of up to 16 bits by radix.
            key_type = np.min_scalar_type(len(owners) * n_steps)
            keys = (places * n_steps).astype(key_type) + pool.steps[run][members]
            order = np.argsort(keys, kind="stable")
            rows[n_sorted : n_sorted + len(order)], keys = members[order], keys[order]
            cut = np.flatnonzero(keys[1:] != keys[:-1]) + 1
            place, step = np.divmod(keys[cut - 1].astype(np.intp), n_steps)
            start, stop = bounds[place], bounds[place + 1]
            cuts = Cuts(start + n_sorted, cut + n_sorted, stop + n_sorted)
            fields = np.array([owners[place], pool.starts[run] + step, *cuts])
            found.append(fields[:, np.minimum(cut - start, stop - cut) >= least_rows])
            n_sorted += len(order)
        owner, candidate, *positions = np.concatenate(found, axis=1)
        return owner, candidate, Sequences(self._table, rows, Cuts(*positions))
