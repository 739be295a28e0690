"""Ridge losses on both sides of every split of many row sets, from histograms of moments.

A row's moments are the products of its entries, rounded to int64. Integer sums are exact, so one
set's histogram can become the next one's by adding and removing only the rows that differ, and a
set's losses do not depend on what was scored before it.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt

from claritree_jax._kernels import cholesky, packing
from claritree_jax._kernels.loops import LANES, loop, read, update, when, write

MOST_SPLITS = 2**15
# Every row is in this bin, without listing it.
TOTAL_BIN = 0
# Takes the entries that pad a row's list of bins.
SPARE_BIN = 1
FIRST_BIN = 2


Histogram = Int[Array, "bins packed"]


class _Queue(NamedTuple):
    """Gram matrices wait here until they fill the lanes: a split's left side, then its right."""

    grams: Float[Array, "lanes packed"]
    workspace: Array
    owners: Int[Array, " splits"]
    labels: Int[Array, " splits"]
    losses: Float[Array, "batches lanes"]
    length: Int[Array, ""]


def bins_per_step(width: int) -> int:
    """Short additions are unrolled, since the loop would cost as much as they do."""
    return 3 if width <= 12 else 1


def score_splits(
    design: Float[Array, "capacity*wrapped"],
    ridge: Float[Array, " columns"],
    row_bins: UInt[Array, " entries"],
    run_starts: Int[Array, " bins"],
    labels: Int[Array, " bins"],
    histogram: Histogram,
    row_sets: UInt[Array, " words"],
    starts_afresh: Int[Array, " sets"],
    sizes: Int[Array, " 5"],
    *,
    n_targets: int,
) -> tuple[Array, ...]:
    """Return the feasible splits' sets, labels and losses; their number; and the last histogram.

    A bin's label is returned as it is, unless it is negative: then its bits are inverted, and the
    split's sides swapped.
    `histogram` is that of the first of `row_sets`, which is not scored or counted.

    `row_bins` lists the same number of bins for each row, a multiple of `bins_per_step`. The split
    at a bin puts on the left the rows of that bin and of the earlier ones of its run; an empty bin
    is not a new split. `sizes` holds the numbers of sets, of words in a set, of runs and of bins
    for a row, and the least rows in a side.
    The squares of each column of `design` must sum to at most 2**62.
    """
    n_sets, n_words, n_runs, bins_per_row, least_rows = sizes
    width = ridge.shape[0]
    size, counted = packing.packed_size(width), packing.count_place(width)
    # Computed, because JAX 0.12 rewrites a whole array to update it at a constant index.
    total_bin = run_starts[0] - FIRST_BIN + TOTAL_BIN

    def add_row(histogram: Histogram, row: Array, moments: Array) -> Histogram:
        stride = bins_per_step(width)

        def add_to_bins(step: Array, histogram: Histogram) -> Histogram:
            first = row.astype(jnp.int64) * bins_per_row + step * stride
            for entry in range(stride):
                bin_ = read(row_bins, first + entry).astype(jnp.int32)
                histogram = update(histogram, bin_, lambda old: old + moments[:size])
            return histogram

        histogram = update(histogram, total_bin, lambda old: old + moments[:size])
        return loop(0, lax.div(bins_per_row, jnp.int32(stride)), add_to_bins, histogram)

    def move_rows(index: Array, histogram: Histogram, moments: Array) -> tuple[Histogram, Array]:
        """Turn the histogram of the set before into this one's."""
        afresh = read(starts_afresh, index) > 0
        n_cleared = jnp.where(afresh, read(run_starts, n_runs), 0)
        zeros = jnp.zeros(size, jnp.int64)
        histogram = loop(0, n_cleared, lambda bin_, each: write(each, bin_, zeros), histogram)

        def move_word(word: Array, state: tuple[Histogram, Array]) -> tuple[Histogram, Array]:
            wanted = read(row_sets, (index + 1) * n_words + word)
            held = jnp.where(afresh, jnp.uint64(0), read(row_sets, index * n_words + word))

            def move_lowest(state: tuple[Array, Histogram, Array]) -> tuple:
                differing, histogram, moments = state
                below = differing - 1
                row = 64 * word + lax.population_count(below & ~differing).astype(jnp.int32)
                sign = jnp.where(wanted & differing & ~below > 0, 1, -1)
                moments = packing.row_moments(design, row, sign, moments, width)
                return differing & below, add_row(histogram, row, moments), moments

            return lax.while_loop(lambda s: s[0] > 0, move_lowest, (held ^ wanted, *state))[1:]

        return loop(0, n_words, move_word, (histogram, moments))

    def factor_queue(queue: _Queue) -> _Queue:
        noise = jnp.sqrt(64.0 * n_words)
        losses, workspace = cholesky.ridge_losses(
            queue.grams, ridge, noise, queue.workspace, n_targets
        )
        batch = lax.div(2 * queue.length - 1, jnp.int32(LANES))
        return queue._replace(workspace=workspace, losses=write(queue.losses, batch, losses))

    def enqueue_splits(index: Array, histogram: Histogram, queue: _Queue) -> _Queue:
        total = histogram[TOTAL_BIN]

        def enqueue(queue: _Queue, label: Array, left: Array) -> _Queue:
            lane, swap = 2 * queue.length & (LANES - 1), (label < 0).astype(jnp.int32)
            grams = write(queue.grams, lane + swap, left.astype(jnp.float64))
            queue = queue._replace(
                grams=write(grams, lane + 1 - swap, (total - left).astype(jnp.float64)),
                owners=write(queue.owners, queue.length, index),
                labels=write(queue.labels, queue.length, label ^ -swap),
                length=queue.length + 1,
            )
            return when(lane == LANES - 2, factor_queue, queue)

        def visit_bin(bin_: Array, state: tuple[Array, _Queue]) -> tuple[Array, _Queue]:
            def extend(state: tuple[Array, _Queue]) -> tuple[Array, _Queue]:
                left, queue = state[0] + read(histogram, bin_), state[1]
                feasible = jnp.minimum(left[counted], total[counted] - left[counted]) >= least_rows
                label = read(labels, bin_)
                return left, when(feasible, lambda each: enqueue(each, label, left), queue)

            return when(read(histogram, bin_)[counted] > 0, extend, state)

        def visit_run(run: Array, queue: _Queue) -> _Queue:
            empty = (jnp.zeros(size, jnp.int64), queue)
            return loop(read(run_starts, run), read(run_starts, run + 1), visit_bin, empty)[1]

        return loop(0, n_runs, visit_run, queue)

    def score_set(index: Array, state: tuple[Histogram, Array, _Queue]) -> tuple:
        histogram, moments = move_rows(index, *state[:2])
        return histogram, moments, enqueue_splits(index, histogram, state[2])

    queue = _Queue(
        grams=jnp.zeros((LANES, size)),
        workspace=cholesky.empty_workspace(width),
        owners=jnp.zeros(MOST_SPLITS, jnp.int32),
        labels=jnp.zeros(MOST_SPLITS, jnp.int32),
        losses=jnp.zeros((2 * MOST_SPLITS // LANES, LANES)),
        length=jnp.int32(0),
    )
    state = (histogram, packing.empty_moments(width), queue)
    histogram, _, queue = loop(0, n_sets, score_set, state)
    queue = when(2 * queue.length & (LANES - 1) > 0, factor_queue, queue)
    return queue.owners, queue.labels, queue.losses, queue.length, histogram
