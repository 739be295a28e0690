"""Ridge losses on both sides of every split of many row sets, from histograms of moments.

A row's moments are the products of its entries, rounded to int64. Integer sums are exact, so one
set's histogram can become the next one's by adding and removing only the rows that differ, and a
set's losses do not depend on what was scored before it.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int, UInt

from claritree_jax._kernels import cholesky
from claritree_jax._kernels.loops import LANES, loop, read, when, write

MOST_SPLITS = 2**14
# Every row is in this bin.
TOTAL_BIN = 0


class _Histogram(NamedTuple):
    moments: Int[Array, "bins packed"]
    counts: Int[Array, " bins"]


class _Queue(NamedTuple):
    """Gram matrices wait here until they fill the lanes: a split's left side, then its right."""

    grams: Float[Array, "lanes packed"]
    workspace: Array
    places: Int[Array, " splits"]
    losses: Float[Array, "batches lanes"]
    length: Int[Array, ""]


def packed_size(width: int) -> int:
    """Entries of a triangle, padded to whole vectors but not to a stride that aliases in cache."""
    size = width * (width + 1) // 2
    if size <= 4:
        return size
    size = -(-size // 8) * 8
    return size + 8 if size % 64 == 0 else size


def score_splits(
    design: Float[Array, "capacity columns"],
    ridge: Float[Array, " columns"],
    row_starts: Int[Array, " capacity"],
    row_bins: UInt[Array, " entries"],
    run_starts: Int[Array, " bins"],
    row_sets: UInt[Array, " words"],
    starts_afresh: Int[Array, " sets"],
    sizes: Int[Array, " 4"],
    *,
    n_targets: int,
) -> tuple[Int[Array, " splits"], Float[Array, "batches lanes"], Int[Array, ""]]:
    """Return each feasible split's place (set × bins + bin), its two losses, and their number.

    Row i is in the bins `row_bins[row_starts[i]:row_starts[i + 1]]`. The split at a bin puts on the
    left the rows of that bin and of the earlier ones of its run. An empty bin is not a new split.
    `sizes` holds the numbers of sets, of words in a set and of runs, and the least rows in a side.
    The squares of each column of `design` must sum to at most 2**62.
    """
    n_sets, n_words, n_runs, least_rows = sizes
    n_bins, width = run_starts.shape[0], design.shape[1]
    size = packed_size(width)

    def factor_queue(queue: _Queue) -> _Queue:
        noise = jnp.sqrt(64.0 * n_words)
        losses, workspace = cholesky.ridge_losses(
            queue.grams, ridge, noise, queue.workspace, n_targets
        )
        batch = lax.div(2 * queue.length - 1, jnp.int32(LANES))
        return queue._replace(workspace=workspace, losses=write(queue.losses, batch, losses))

    def score_set(index: Array, state: tuple[_Histogram, _Queue]) -> tuple[_Histogram, _Queue]:
        histogram, queue = state
        afresh = read(starts_afresh, index) > 0
        histogram = loop(0, jnp.where(afresh, read(run_starts, n_runs), 0), _clear_bin, histogram)

        def move_word(word: Array, histogram: _Histogram) -> _Histogram:
            wanted = read(row_sets, index * n_words + word)
            held = jnp.where(afresh, jnp.uint64(0), read(row_sets, (index - 1) * n_words + word))
            return _move_rows(histogram, design, row_starts, row_bins, 64 * word, held, wanted)

        histogram = loop(0, n_words, move_word, histogram)
        total, n_rows = histogram.moments[TOTAL_BIN], histogram.counts[TOTAL_BIN]

        def enqueue(queue: _Queue, place: Array, left: Array) -> _Queue:
            lane = 2 * queue.length & (LANES - 1)
            grams = write(queue.grams, lane, left.astype(jnp.float64))
            queue = queue._replace(
                grams=write(grams, lane + 1, (total - left).astype(jnp.float64)),
                places=write(queue.places, queue.length, place),
                length=queue.length + 1,
            )
            return when(lane == LANES - 2, factor_queue, queue)

        def visit_bin(bin_: Array, state: tuple) -> tuple:
            count = read(histogram.counts, bin_)

            def extend(state: tuple) -> tuple:
                left, n_left, queue = state
                left, n_left = left + read(histogram.moments, bin_), n_left + count
                feasible = (n_left >= least_rows) & (n_rows - n_left >= least_rows)
                place = index * n_bins + bin_
                return left, n_left, when(feasible, lambda q: enqueue(q, place, left), queue)

            return when(count > 0, extend, state)

        def visit_run(run: Array, queue: _Queue) -> _Queue:
            empty = (jnp.zeros(size, jnp.int64), jnp.int32(0), queue)
            return loop(read(run_starts, run), read(run_starts, run + 1), visit_bin, empty)[2]

        return histogram, loop(0, n_runs, visit_run, queue)

    histogram = _Histogram(jnp.zeros((n_bins, size), jnp.int64), jnp.zeros(n_bins, jnp.int32))
    queue = _Queue(
        grams=jnp.zeros((LANES, size)),
        workspace=cholesky.empty_workspace(width),
        places=jnp.zeros(MOST_SPLITS, jnp.int32),
        losses=jnp.zeros((2 * MOST_SPLITS // LANES, LANES)),
        length=jnp.int32(0),
    )
    _, queue = loop(0, n_sets, score_set, (histogram, queue))
    queue = when(2 * queue.length & (LANES - 1) > 0, factor_queue, queue)
    return queue.places, queue.losses, queue.length


def _clear_bin(bin_: Array, histogram: _Histogram) -> _Histogram:
    moments, counts = histogram
    zeros = jnp.zeros(moments.shape[1], jnp.int64)
    return _Histogram(write(moments, bin_, zeros), write(counts, bin_, jnp.int32(0)))


def _move_rows(
    histogram: _Histogram,
    design: Array,
    row_starts: Array,
    row_bins: Array,
    first_row: Array,
    held: UInt[Array, ""],
    wanted: UInt[Array, ""],
) -> _Histogram:
    """Add or remove the rows, of the 64 from `first_row`, whose bits differ in the two words."""
    width, size = design.shape[1], histogram.moments.shape[1]
    first, second = (
        np.pad(each, (0, size - len(each))).astype(np.uint32) for each in np.triu_indices(width)
    )

    def move_lowest(state: tuple[Array, _Histogram]) -> tuple[Array, _Histogram]:
        differing, histogram = state
        below = differing - 1
        row = first_row + lax.population_count(below & ~differing).astype(jnp.int32)
        sign = jnp.where(wanted & differing & ~below > 0, jnp.int32(1), jnp.int32(-1))
        entries = read(design, row)
        products = entries.at[first].get(mode="promise_in_bounds") * entries.at[second].get(
            mode="promise_in_bounds"
        )
        moments = jnp.rint(products * sign).astype(jnp.int64)

        def add_to_bin(entry: Array, histogram: _Histogram) -> _Histogram:
            bin_ = read(row_bins, entry).astype(jnp.int32)
            return _Histogram(
                write(histogram.moments, bin_, read(histogram.moments, bin_) + moments),
                write(histogram.counts, bin_, read(histogram.counts, bin_) + sign),
            )

        start, stop = read(row_starts, row), read(row_starts, row + 1)
        return differing & below, loop(start, stop, add_to_bin, histogram)

    return lax.while_loop(lambda state: state[0] > 0, move_lowest, (held ^ wanted, histogram))[1]
