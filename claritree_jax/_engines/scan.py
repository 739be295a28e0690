"""The accurate engine: sort a set by each run, and rotate its rows in from both ends."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._engines.scaled_rows import Table
from claritree_jax._engines.splits import Checkpoint, Splits
from claritree_jax._kernels import rotations
from claritree_jax._kernels.compilation import Kernel
from claritree_jax._kernels.loops import LANES
from claritree_jax._problem import row_sets
from claritree_jax._problem.problem import Problem
from claritree_jax._problem.row_sets import RowSets

SCAN_ROWS = Kernel(rotations.scan_rows)

_STEPS_PER_CALL = 1024
_BYTES_AT_ONCE = 2**27
_LEAST_GROUP_ROWS = 4096


class _Sorted(NamedTuple):
    """A sequence of rows for each run and set, end to end in `rows`, and the splits within them."""

    rows: Int[np.ndarray, " positions"]
    # Of each split: its set and candidate, its sequence's ends, and where it cuts the sequence.
    owner: Int[np.ndarray, " splits"]
    candidate: Int[np.ndarray, " splits"]
    start: Int[np.ndarray, " splits"]
    stop: Int[np.ndarray, " splits"]
    cut: Int[np.ndarray, " splits"]


class ScanEngine:
    def __init__(self, problem: Problem, table: Table) -> None:
        self._problem, self._table = problem, table
        self._empty_factor = rotations.empty_factor(table.ridge)
        n_runs = len(problem.pool.runs)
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

    def score(self, sets: RowSets, part: int, checkpoint: Checkpoint) -> Iterator[Splits]:
        runs = self._runs[part]
        n_sorted = row_sets.sizes(sets).astype(np.int64) * len(runs)
        n_splits = np.minimum(n_sorted, len(self._problem.pool))
        batch = np.cumsum(4 * n_sorted + 200 * n_splits + 8 * sets[0].nbytes) // _BYTES_AT_ONCE
        for owners in np.split(np.arange(len(sets)), np.flatnonzero(np.diff(batch)) + 1):
            ordered = self._sort(sets[owners], runs, checkpoint)
            start, stop, cut = ordered.start, ordered.stop, ordered.cut
            losses = self._prefix_losses(
                ordered.rows,
                origin=np.concatenate([start, stop - 1]),
                direction=np.repeat([1, -1], len(cut)),
                length=np.concatenate([cut - start, stop - cut]),
                checkpoint=checkpoint,
            )
            yield Splits(owners[ordered.owner], ordered.candidate, losses.reshape(2, -1).T)

    def _sort(
        self, sets: RowSets, runs: Int[np.ndarray, " runs"], checkpoint: Checkpoint
    ) -> _Sorted:
        pool, least_rows = self._problem.pool, self._problem.least_rows
        owner, members = np.divmod(row_sets.rows_of(sets.ravel()), 64 * sets.shape[1])
        bounds = np.searchsorted(owner, np.arange(len(sets) + 1))
        rows = np.empty((len(runs), len(members)), np.int32)
        found = []
        for place, run in enumerate(runs):
            checkpoint()
            n_steps = len(pool.runs[run]) + 1
            # numpy sorts keys of up to 16 bits by radix.
            key_type = np.min_scalar_type(len(sets) * n_steps)
            keys = (owner * n_steps).astype(key_type) + pool.steps[run][members]
            order = np.argsort(keys, kind="stable")
            rows[place], keys = members[order], keys[order]
            cut = np.flatnonzero(keys[1:] != keys[:-1]) + 1
            cut_owner, step = np.divmod(keys[cut - 1].astype(np.intp), n_steps)
            start, stop = bounds[cut_owner], bounds[cut_owner + 1]
            shift = place * len(members)
            fields = [cut_owner, pool.starts[run] + step, start + shift, stop + shift, cut + shift]
            found.append(np.array(fields)[:, np.minimum(cut - start, stop - cut) >= least_rows])
        return _Sorted(rows.ravel(), *np.concatenate(found, axis=1))

    def _prefix_losses(
        self,
        rows: Int[np.ndarray, " positions"],
        origin: Int[np.ndarray, " sides"],
        direction: Int[np.ndarray, " sides"],
        length: Int[np.ndarray, " sides"],
        checkpoint: Checkpoint,
    ) -> Float[np.ndarray, " sides"]:
        """The loss of `length` rows from `origin`. Sides with the same origin share a lane."""
        _, first, walk = np.unique(2 * origin + (direction < 0), True, True)
        reach = np.zeros(len(first), np.intp)
        np.maximum.at(reach, walk, length)
        # Walks of like length go together, since a call lasts as long as its longest lane.
        ranked = np.argsort(-reach, kind="stable")
        group, lane = np.divmod(np.argsort(ranked)[walk], LANES)
        call, step = np.divmod(length - 1, _STEPS_PER_CALL)
        due = np.lexsort((call, group))
        n_due = iter(np.unique((group << 32) | call, return_counts=True)[1].tolist())

        losses, done = np.empty(len(length)), 0
        for index in range(0, len(ranked), LANES):
            leaders = first[ranked[index : index + LANES]]
            walks = self._walk(rows, origin[leaders], direction[leaders], reach[ranked[index]])
            for number, running in enumerate(walks):
                checkpoint()
                if call[due[done]] == number:
                    sides = due[done : done + next(n_due)]
                    losses[sides] = running[step[sides], lane[sides]]
                    done += len(sides)
        return losses * self._table.loss_unit

    def _walk(
        self,
        rows: Int[np.ndarray, " positions"],
        origin: Int[np.ndarray, " lanes"],
        direction: Int[np.ndarray, " lanes"],
        n_steps: int,
    ) -> Iterator[Float[np.ndarray, "steps lanes"]]:
        """Yield the running losses, call by call. A lane past its sequence is never read."""
        factor, so_far = self._empty_factor, np.zeros(LANES)
        for start in range(0, n_steps, _STEPS_PER_CALL):
            steps = np.arange(start, min(start + _STEPS_PER_CALL, n_steps))
            order = np.zeros((_STEPS_PER_CALL, LANES), np.int32)
            positions = origin + direction * steps[:, None]
            order[: len(steps), : len(origin)] = rows.take(positions, mode="clip")
            running, factor = SCAN_ROWS(
                self._table.rows,
                order.reshape(-1, rotations.STEPS_PER_BLOCK, LANES),
                np.int32(-(-len(steps) // rotations.STEPS_PER_BLOCK)),
                factor,
                so_far,
                width=len(self._table.ridge),
                n_targets=self._table.n_targets,
            )
            running = running.reshape(_STEPS_PER_CALL, LANES)
            so_far = running[-1]
            yield running
