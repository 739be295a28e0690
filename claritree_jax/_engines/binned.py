"""The fast engine: histograms of moments, updated from each set to the next."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Int

from claritree_jax._engines.splits import Checkpoint, Splits
from claritree_jax._engines.table import Table
from claritree_jax._kernels import moments, packing
from claritree_jax._kernels.compilation import Kernel, aligned_empty, share, untouched_zeros
from claritree_jax._problem import row_sets
from claritree_jax._problem.pool import Pool
from claritree_jax._problem.problem import Problem
from claritree_jax._problem.row_sets import RowSets

SCORE_SPLITS = Kernel(moments.score_splits)

_HISTOGRAM_BYTES = 2**19
_MOST_BINS_PER_ROW = 30
_MOST_SETS = 1024
_GROUP_ROWS = 8192
_LEAST_WORDS = 2**16
# About 0.1 s, so that a fit stops soon when asked to.
_ADDITIONS_PER_CALL = 4 * 10**8


class _Piece(NamedTuple):
    """Consecutive candidates of one run, and the rows that the last of them sends left."""

    run: int
    first: int
    length: int
    rows: Bool[np.ndarray, " rows"]
    # A lone candidate collects its right side instead, if that is the smaller.
    mirrored: bool


class _Part(NamedTuple):
    """Pieces that share one histogram, in the form that the kernel takes."""

    row_bins: jax.Array
    bins_per_row: int
    run_starts: Int[np.ndarray, " bins"]
    n_runs: int
    candidate: Int[np.ndarray, " bins"]
    mirrored: Bool[np.ndarray, " bins"]


class BinnedEngine:
    def __init__(self, problem: Problem, table: Table) -> None:
        self._problem, self._table = problem, table
        self._n_moments = packing.packed_size(len(table.ridge))
        self._n_bins = int(np.clip(_HISTOGRAM_BYTES // (8 * self._n_moments), 64, 512))
        self._n_words = max(_LEAST_WORDS, table.capacity // 32)
        self._parts = [self._build_part(each) for each in _group_pieces(problem.pool, self._n_bins)]
        self.n_parts = len(self._parts)

    def group(self, sets: RowSets) -> list[Int[np.ndarray, " sets"]]:
        group = np.cumsum(row_sets.sizes(sets), dtype=np.int64) // _GROUP_ROWS
        return np.split(np.arange(len(sets)), np.flatnonzero(np.diff(group)) + 1)

    def score(self, sets: RowSets, part: int, checkpoint: Checkpoint) -> Iterator[Splits]:
        layout, least_rows = self._parts[part], self._problem.least_rows
        size = row_sets.sizes(sets)
        moved = np.concatenate([size[:1], row_sets.sizes(sets[1:] ^ sets[:-1])])
        starts_afresh = size <= moved
        n_splits = np.minimum(layout.run_starts[layout.n_runs], size * np.int64(layout.n_runs))
        additions = np.minimum(size, moved) * float((layout.bins_per_row + 4) * self._n_moments)
        additions += n_splits * self._n_moments * len(self._table.ridge)
        most_sets = min(_MOST_SETS, self._n_words // sets.shape[1] - 1)
        splits_before = np.concatenate([[0], np.cumsum(n_splits)])
        additions_before = np.concatenate([[0], np.cumsum(additions)])

        histogram = aligned_empty(self._n_bins * self._n_moments, np.int64).reshape(
            self._n_bins, -1
        )
        words, afresh = aligned_empty(self._n_words, np.uint64), np.zeros(_MOST_SETS, np.int32)
        start, n_words = 0, sets.shape[1]
        while start < len(sets):
            checkpoint()
            stop = min(
                start + most_sets,
                splits_before.searchsorted(splits_before[start] + moments.MOST_SPLITS) - 1,
                additions_before.searchsorted(additions_before[start] + _ADDITIONS_PER_CALL),
            )
            words[:n_words] = sets[start - 1]
            words[n_words : (1 + stop - start) * n_words] = sets[start:stop].ravel()
            afresh[: stop - start] = starts_afresh[start:stop]
            sizes = (stop - start, n_words, layout.n_runs, layout.bins_per_row, least_rows)
            places, losses, count, histogram = SCORE_SPLITS(
                self._table.rows,
                self._table.ridge,
                layout.row_bins,
                layout.run_starts,
                histogram,
                words,
                afresh,
                np.array(sizes, np.int32),
                n_targets=self._table.n_targets,
            )
            yield self._decode(layout, places[:count], losses.reshape(-1, 2)[:count], start)
            start = stop

    def _decode(self, layout: _Part, places: np.ndarray, losses: np.ndarray, first: int) -> Splits:
        places = places.astype(np.intp)
        owner = places // self._n_bins
        bins = places - owner * self._n_bins
        losses = losses * self._table.loss_unit
        mirrored = np.flatnonzero(layout.mirrored[bins])
        losses[mirrored] = losses[mirrored, ::-1]
        return Splits(owner + first, layout.candidate[bins], losses)

    def _build_part(self, pieces: list[_Piece]) -> _Part:
        pool, capacity = self._problem.pool, self._table.capacity
        run_starts = np.zeros(self._n_bins, np.int32)
        run_starts[: len(pieces) + 1] = np.cumsum(
            [moments.FIRST_BIN, *(each.length for each in pieces)]
        )
        candidate, mirrored = np.zeros(self._n_bins, np.intp), np.zeros(self._n_bins, bool)
        bins_per_row = int(np.sum([piece.rows for piece in pieces], axis=0, dtype=np.uint8).max())
        bins_per_row += -bins_per_row % moments.bins_per_step(len(self._table.ridge))
        row_bins = untouched_zeros((capacity * _MOST_BINS_PER_ROW,), np.uint16)
        row_bins[: pool.n_rows * bins_per_row] = moments.SPARE_BIN
        next_entry = np.arange(pool.n_rows) * bins_per_row
        for place, piece in enumerate(pieces):
            own = slice(run_starts[place], run_starts[place + 1])
            candidate[own] = pool.starts[piece.run] + piece.first + np.arange(piece.length)
            mirrored[own] = piece.mirrored
            steps = pool.steps[piece.run][piece.rows].astype(np.int32) - piece.first
            steps = np.minimum(np.maximum(steps, 0), piece.length - 1)
            row_bins[next_entry[piece.rows]] = own.start + steps
            next_entry += piece.rows
        return _Part(share(row_bins), bins_per_row, run_starts, len(pieces), candidate, mirrored)


def _group_pieces(pool: Pool, n_bins: int) -> Iterator[list[_Piece]]:
    """Cut and group the runs to fit a histogram."""
    room = n_bins - 1 - moments.FIRST_BIN
    group: list[_Piece] = []
    for run, steps in enumerate(pool.steps):
        run_length = len(pool.runs[run])
        for first in range(0, run_length, room):
            length = min(room, run_length - first)
            rows = steps < first + length
            mirrored = run_length == 1 and 2 * int(rows.sum()) > len(rows)
            n_used = sum(piece.length for piece in group)
            if n_used + length > room or len(group) == _MOST_BINS_PER_ROW:
                yield group
                group = []
            group.append(_Piece(run, first, length, rows ^ mirrored, mirrored))
    yield group
