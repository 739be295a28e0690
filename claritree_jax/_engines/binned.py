"""The fast engine: histograms of moments, each found from a similar set's or a sibling's."""

import math
import os
import threading
import weakref
from collections import deque
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from jax import ShapeDtypeStruct
from jaxtyping import Int

from claritree_jax._engines.bins import lay_out
from claritree_jax._engines.scaled_rows import Table
from claritree_jax._engines.splits import UNRELATED, Checkpoint, Lineage, Splits, join
from claritree_jax._kernels import moments, packing
from claritree_jax._kernels.compilation import Kernel, aligned_empty, owned_zeros, row_capacity
from claritree_jax._kernels.histograms import MOST_STEPS, WORDS
from claritree_jax._kernels.moments import Sizes
from claritree_jax._kernels.routes import BINS_PER_BLOCK, NOWHERE, Job, Workspace
from claritree_jax._kernels.sides import Found
from claritree_jax._problem import row_sets
from claritree_jax._problem.costs import counting_seconds
from claritree_jax._problem.problem import Problem
from claritree_jax._problem.row_sets import RowSets

SCORE_SPLITS = Kernel(moments.score_splits, has_workspace=True)

# Both powers of two. The widest designs get the fewer.
_MOST_BINS = 512
_FEWEST_BINS = 64
_MOST_CHUNKS_FOR_MOST_BINS = 256
# Blocks of kept histograms: 32 MiB for each thread, or 4 MiB with constant leaves.
_KEPT_PLACES = 2**13
# With few slots, short batches keep starting afresh: at 21 regressors, four times the slots save a
# quarter of the time. They cost another compilation, so only a long search gets them.
_MORE_KEPT_PLACES = 2**15
_FEW_SLOTS = range(3, 96)
_LONG_SECONDS = 0.05
_MOST_CORES_FOR_MORE = 8
# Subtracting histograms does not pay where even the root has only a few rows in a bin.
_LEAST_ROWS_PER_BIN = 40
_MOST_JOBS = 1024
# Room for the words of a call's sets.
_LEAST_VECTORS = 2**12
_LEAST_SETS = 4
_GROUP_ROWS = 8192
# About 0.1 s, so that a fit stops soon when asked to.
_ADDITIONS_PER_CALL = 4 * 10**8


class _Workspaces(threading.local):
    """A thread keeps its workspace between fits, since fresh memory takes 1 ms a MiB to map."""

    # Those of threads that have ended, for new ones to take over.
    _spare: ClassVar[deque[dict[int, Workspace]]] = deque(maxlen=os.cpu_count() or 1)

    def __init__(self) -> None:
        try:
            self.by_chunk = self._spare.pop()
        except IndexError:
            self.by_chunk = {}
        weakref.finalize(threading.current_thread(), self._spare.append, self.by_chunk)
        # The token of the engine whose sets are in the first slots, and those sets.
        self.first_slots: tuple[object, bytes] | None = None


_workspaces = _Workspaces()


class BinnedEngine:
    def __init__(self, problem: Problem, table: Table) -> None:
        self._problem, self._table = problem, table
        self._token = object()
        width, pool = len(table.ridge), problem.pool
        most_chunks = packing.n_chunks(packing.width_capacity(width))
        most_bins = _MOST_BINS if most_chunks <= _MOST_CHUNKS_FOR_MOST_BINS else _FEWEST_BINS
        self._chunk, self._n_chunks = packing.chunk_size(width), packing.n_chunks(width)
        self._factors = packing.factors(width)
        self._ridge = np.zeros(packing.width_capacity(width))
        self._ridge[:width] = table.ridge
        self._parts = lay_out(pool, most_bins, table.capacity)
        self.n_parts = len(self._parts)
        # A slot holds every part's histogram, one after another.
        *self._part_places, self._slot_size = np.cumsum(
            [0, *(-(-part.n_bins // BINS_PER_BLOCK) * self._n_chunks for part in self._parts)]
        ).tolist()
        wants_more = (
            _KEPT_PLACES // self._slot_size in _FEW_SLOTS
            and counting_seconds(problem.shape) * len(pool.runs) > _LONG_SECONDS
            and (os.cpu_count() or 1) <= _MOST_CORES_FOR_MORE
        )
        n_places = _MORE_KEPT_PLACES if wants_more else _KEPT_PLACES
        self._shapes = _workspace_shapes(width, most_bins, table.capacity, n_places)
        is_coarse = pool.n_rows * len(pool.runs) >= _LEAST_ROWS_PER_BIN * len(pool)
        self.n_slots = n_places // self._slot_size if is_coarse else 0

    def group(self, sets: RowSets) -> list[Int[np.ndarray, " sets"]]:
        n_groups = int(row_sets.sizes(sets).sum()) // _GROUP_ROWS
        n_groups = min(max(n_groups, 1), len(sets))
        return [np.arange(first, len(sets), n_groups) for first in range(n_groups)]

    def keep(self, sets: RowSets, checkpoint: Checkpoint) -> None:
        content = (self._token, sets.tobytes())
        if _workspaces.first_slots != content:
            for part in range(self.n_parts):
                join(self.score(sets, part, checkpoint, Lineage(slot=0), tolerance=0.0))
            _workspaces.first_slots = content

    def score(
        self,
        sets: RowSets,
        part: int,
        checkpoint: Checkpoint,
        lineage: Lineage = UNRELATED,
        tolerance: float = math.inf,
    ) -> Iterator[Splits]:
        layout, table, n_vectors = self._parts[part], self._table, -(-sets.shape[1] // WORDS)
        words = _empty_words(table.capacity)
        order = np.arange(len(sets)) if lineage.parents is None else np.argsort(lineage.rank)
        # Each job takes room for its set and for its parent.
        at_once = min(_MOST_JOBS, len(words) // (2 * n_vectors))
        closeness = np.array([1.0, math.inf])
        if tolerance < math.inf:
            two_leaves = 2 * self._problem.leaf_cost / table.loss_unit
            closeness[:] = 1 + tolerance, tolerance * two_leaves
        is_resumed = False
        if lineage.slot == 0:
            _workspaces.first_slots = None
        for start in range(0, len(sets), at_once):
            owners, n_done = order[start : start + at_once], 0
            jobs = self._list_jobs(sets, owners, lineage, part, words)
            while n_done < len(owners):
                checkpoint()
                sizes = self._sizes(part, n_vectors, n_done, len(owners), is_resumed)
                workspace, found, counts = SCORE_SPLITS(
                    self._take_workspace(),
                    table.rows,
                    self._factors,
                    self._ridge,
                    layout.row_bins,
                    layout.bins,
                    words,
                    jobs,
                    np.array(sizes, np.int32),
                    closeness,
                )
                _workspaces.by_chunk[self._chunk], is_resumed = workspace, True
                n_found, n_done = np.asarray(counts).tolist()
                splits = Found(*np.asarray(found)[:n_found].T)
                losses = np.multiply((splits.left_loss, splits.right_loss), table.loss_unit).T
                yield Splits(
                    owners[splits.job.astype(np.intp)], splits.label.astype(np.intp), losses
                )

    def _list_jobs(
        self,
        sets: RowSets,
        owners: Int[np.ndarray, " jobs"],
        lineage: Lineage,
        part: int,
        words: np.ndarray,
    ) -> Int[np.ndarray, "jobs 4"]:
        """Copy the owners' sets and their parents into `words`, and say where each lies."""
        n_jobs, n_words = len(owners), sets.shape[1]
        n_vectors = -(-n_words // WORDS)
        table = np.full((_MOST_JOBS, len(Job._fields)), NOWHERE, np.int32)
        jobs = Job(*table[:n_jobs].T)
        padded = words[: 2 * n_jobs * n_vectors].reshape(2 * n_jobs, -1)
        padded[:, n_words:] = 0
        padded[:n_jobs, :n_words] = sets[owners]
        jobs.vector[:] = jobs.parent_vector[:] = np.arange(n_jobs) * n_vectors
        if lineage.slot is not None:
            jobs.place[:] = (lineage.slot + owners) * self._slot_size + self._part_places[part]
        if lineage.parents is not None:
            parent_of = lineage.parent_of[owners]
            is_new = np.append(True, parent_of[1:] != parent_of[:-1])
            parents = parent_of[is_new]
            padded[n_jobs : n_jobs + len(parents), :n_words] = lineage.parents[parents]
            jobs.parent_vector[:] = (n_jobs - 1 + is_new.cumsum()) * n_vectors
            slots = lineage.parents_slot + parent_of
            jobs.parent_place[:] = slots * self._slot_size + self._part_places[part]
        return table

    def _sizes(
        self, part: int, n_vectors: int, first_job: int, n_jobs: int, is_resumed: bool
    ) -> Sizes:
        layout, width = self._parts[part], len(self._table.ridge)
        # Finding a row's moments costs as much as adding them to a few bins.
        bins_per_move = layout.bins_per_row + 4
        return Sizes(
            first_job=first_job,
            n_jobs=n_jobs,
            is_resumed=is_resumed,
            width=width,
            n_inputs=self._table.n_inputs,
            n_chunks=self._n_chunks,
            n_bins=layout.n_bins,
            bins_per_row=layout.bins_per_row,
            n_vectors=n_vectors,
            least_rows=self._problem.least_rows,
            most_moves=_ADDITIONS_PER_CALL // (bins_per_move * self._n_chunks * self._chunk),
            moves_per_job=layout.n_bins * width // bins_per_move,
        )

    def _take_workspace(self) -> Workspace:
        """The kernel consumes it, so a call that fails leaves none behind."""
        workspace = _workspaces.by_chunk.pop(self._chunk, None)
        if workspace and [each.shape for each in workspace] == [
            each.shape for each in self._shapes
        ]:
            return workspace
        _workspaces.first_slots = None
        return Workspace(*map(owned_zeros, self._shapes))


def start_compiling() -> None:
    """The kernel for small tables with linear leaves, before there is a problem to give it."""
    width, capacity = packing.USUAL_WIDTH, row_capacity(0)
    SCORE_SPLITS.start_compiling(
        Workspace(*_workspace_shapes(width, _MOST_BINS, capacity, _KEPT_PLACES)),
        ShapeDtypeStruct((capacity * width,), np.float64),
        packing.factors(width),
        ShapeDtypeStruct((width,), np.float64),
        ShapeDtypeStruct((capacity * MOST_STEPS,), np.uint32),
        ShapeDtypeStruct((2, _MOST_BINS), np.int32),
        _empty_words(capacity),
        ShapeDtypeStruct((_MOST_JOBS, len(Job._fields)), np.int32),
        ShapeDtypeStruct((len(Sizes._fields),), np.int32),
        ShapeDtypeStruct((2,), np.float64),
    )


def _workspace_shapes(width: int, n_bins: int, capacity: int, n_places: int) -> list[Any]:
    chunk, n_chunks = packing.chunk_size(width), packing.n_chunks(packing.width_capacity(width))
    return [
        ShapeDtypeStruct((n_chunks, n_bins, chunk), np.int64),
        ShapeDtypeStruct((capacity // (64 * WORDS), WORDS), np.uint64),
        ShapeDtypeStruct((n_places, BINS_PER_BLOCK * chunk), np.int64),
    ]


def _empty_words(capacity: int) -> np.ndarray:
    n_vectors = max(_LEAST_VECTORS, _LEAST_SETS * capacity // (64 * WORDS))
    return aligned_empty((n_vectors, WORDS), np.uint64)
