"""The fast engine: histograms of moments, updated from each set to the next."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Int

from claritree_jax._engines.scaled_rows import Table
from claritree_jax._engines.splits import Checkpoint, Splits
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
    labels: Int[np.ndarray, " bins"]


class BinnedEngine:
    def __init__(self, problem: Problem, table: Table) -> None:
        self._problem, self._table = problem, table
        self._n_moments = packing.packed_size(len(table.ridge))
        self._n_bins = int(np.clip(_HISTOGRAM_BYTES // (8 * self._n_moments), 64, 512))
        self._n_words = max(_LEAST_WORDS, table.capacity // 32)
        self._parts = [self._build_part(each) for each in _group_pieces(problem.pool, self._n_bins)]
        self.n_parts = len(self._parts)

    def group(self, sets: RowSets) -> list[Int[np.ndarray, " sets"]]:
        n_groups = int(row_sets.sizes(sets).sum()) // _GROUP_ROWS
        n_groups = min(max(n_groups, 1), len(sets))
        return [np.arange(first, len(sets), n_groups) for first in range(n_groups)]

    def score(self, sets: RowSets, part: int, checkpoint: Checkpoint) -> Iterator[Splits]:
        layout, table, n_words = self._parts[part], self._table, sets.shape[1]
        size = row_sets.sizes(sets)
        moved = np.concatenate([size[:1], row_sets.sizes(sets[1:] ^ sets[:-1])])
        words, afresh = aligned_empty((self._n_words,), np.uint64), np.zeros(_MOST_SETS, np.int32)
        histogram = aligned_empty((self._n_bins, self._n_moments), np.int64)
        for start, stop in self._calls(layout, size, np.minimum(size, moved), n_words):
            checkpoint()
            words[:n_words] = sets[start - 1]
            words[n_words : (1 + stop - start) * n_words] = sets[start:stop].ravel()
            afresh[: stop - start] = size[start:stop] <= moved[start:stop]
            sizes = (stop - start, n_words, layout.n_runs, layout.bins_per_row)
            owner, candidate, losses, count, histogram = SCORE_SPLITS(
                table.rows,
                table.ridge,
                layout.row_bins,
                layout.run_starts,
                layout.labels,
                histogram,
                words,
                afresh,
                np.array([*sizes, self._problem.least_rows], np.int32),
                n_targets=table.n_targets,
            )
            owner = np.add(owner[:count], start, dtype=np.intp)
            yield Splits(owner, candidate[:count], losses.reshape(-1, 2)[:count] * table.loss_unit)

    def _calls(
        self, layout: _Part, size: np.ndarray, n_moved: np.ndarray, n_words: int
    ) -> Iterator[tuple[int, int]]:
        """Ranges of sets that fit the kernel's buffers, and do not take it long."""
        width = len(self._table.ridge)
        n_splits = np.minimum(layout.run_starts[layout.n_runs], size * np.int64(layout.n_runs))
        n_additions = (n_moved * (layout.bins_per_row + 4.0) + n_splits * width) * self._n_moments
        splits, additions = n_splits.cumsum(), n_additions.cumsum()
        start = 0
        while start < len(size):
            room = splits[start] - n_splits[start] + moments.MOST_SPLITS
            stop = min(
                start + min(_MOST_SETS, self._n_words // n_words - 1),
                int(splits.searchsorted(room)),
                int(additions.searchsorted(additions[start] + _ADDITIONS_PER_CALL)),
            )
            yield start, stop
            start = stop

    def _build_part(self, pieces: list[_Piece]) -> _Part:
        pool, capacity = self._problem.pool, self._table.capacity
        run_starts, labels = np.zeros((2, self._n_bins), np.int32)
        lengths = [piece.length for piece in pieces]
        run_starts[: len(pieces) + 1] = np.cumsum([moments.FIRST_BIN, *lengths])
        bins_per_row = int(np.sum([piece.rows for piece in pieces], axis=0, dtype=np.uint8).max())
        bins_per_row += -bins_per_row % moments.bins_per_step(len(self._table.ridge))
        row_bins = untouched_zeros((capacity * _MOST_BINS_PER_ROW,), np.uint16)
        row_bins[: pool.n_rows * bins_per_row] = moments.SPARE_BIN
        next_entry = np.arange(pool.n_rows) * bins_per_row
        for place, piece in enumerate(pieces):
            own = slice(run_starts[place], run_starts[place + 1])
            candidates = pool.starts[piece.run] + piece.first + np.arange(piece.length)
            labels[own] = ~candidates if piece.mirrored else candidates
            steps = pool.steps[piece.run][piece.rows].astype(np.int32) - piece.first
            steps = np.minimum(np.maximum(steps, 0), piece.length - 1)
            row_bins[next_entry[piece.rows]] = own.start + steps
            next_entry += piece.rows
        return _Part(share(row_bins), bins_per_row, run_starts, len(pieces), labels)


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
