"""Lay the pool of candidates out as the bins of a few histograms."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int, UInt

from claritree_jax._kernels.compilation import untouched_zeros
from claritree_jax._kernels.histograms import (
    BIN_BITS,
    BINS_PER_STEP,
    FIRST_BIN,
    MOST_STEPS,
    SPARE_BIN,
)
from claritree_jax._problem.pool import Pool

_MOST_BINS_PER_ROW = MOST_STEPS * BINS_PER_STEP


class Part(NamedTuple):
    """The candidates that share one histogram, in the form that the kernel takes."""

    row_bins: UInt[np.ndarray, "capacity*steps"]
    bins_per_row: int
    # Each bin's label, and whether it starts a run.
    bins: Int[np.ndarray, "2 bins"]
    n_bins: int


class _Piece(NamedTuple):
    """Consecutive candidates of one run, and the rows that the last of them sends left."""

    run: int
    first: int
    length: int
    rows: Bool[np.ndarray, " rows"]
    # A lone candidate collects its right side instead, if that is the smaller.
    mirrored: bool


def lay_out(pool: Pool, most_bins: int, row_capacity: int) -> list[Part]:
    return [_part(pool, each, most_bins, row_capacity) for each in _group_pieces(pool, most_bins)]


def _group_pieces(pool: Pool, most_bins: int) -> Iterator[list[_Piece]]:
    """Cut and group the runs to fit a histogram. Threads share out the groups, so they are even."""
    room = most_bins - FIRST_BIN
    n_groups = max(-(-len(pool) // room), -(-len(pool.runs) // _MOST_BINS_PER_ROW))
    group: list[_Piece] = []
    for run, steps in enumerate(pool.steps):
        run_length = len(pool.runs[run])
        for first in range(0, run_length, room):
            length = min(room, run_length - first)
            rows = steps < first + length
            mirrored = run_length == 1 and 2 * np.count_nonzero(rows) > len(rows)
            n_used = sum(piece.length for piece in group)
            is_full = n_used + length > room or len(group) == _MOST_BINS_PER_ROW
            if is_full or n_used * n_groups >= len(pool):
                yield group
                group = []
            group.append(_Piece(run, first, length, rows ^ mirrored, bool(mirrored)))
    yield group


def _part(pool: Pool, pieces: list[_Piece], most_bins: int, row_capacity: int) -> Part:
    bins = np.zeros((2, most_bins), np.int32)
    labels, starts_run = bins
    bins_per_row = int(np.sum([piece.rows for piece in pieces], axis=0, dtype=np.uint8).max())
    bins_per_row += -bins_per_row % BINS_PER_STEP
    entries = np.full(pool.n_rows * bins_per_row, SPARE_BIN, np.uint16)
    next_entry, n_bins = np.arange(pool.n_rows) * bins_per_row, FIRST_BIN
    for piece in pieces:
        own, places = slice(n_bins, n_bins + piece.length), np.arange(piece.length)
        candidates = pool.starts[piece.run] + piece.first + places
        labels[own], starts_run[own] = ~candidates if piece.mirrored else candidates, places == 0
        steps = pool.steps[piece.run][piece.rows].astype(np.int32) - piece.first
        steps = np.minimum(np.maximum(steps, 0), piece.length - 1)
        entries[next_entry[piece.rows]] = own.start + steps
        next_entry += piece.rows
        n_bins = own.stop
    row_bins = untouched_zeros((row_capacity * MOST_STEPS,), np.uint32)
    for place, column in enumerate(entries.reshape(-1, BINS_PER_STEP).T):
        row_bins[: len(column)] |= column.astype(np.uint32) << place * BIN_BITS
    return Part(row_bins, bins_per_row, bins, n_bins)
