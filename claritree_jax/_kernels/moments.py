"""Ridge losses on both sides of every split of many row sets, from histograms of moments."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt

from claritree_jax._kernels import cholesky, histograms
from claritree_jax._kernels.cholesky import SPLITS_AT_ONCE
from claritree_jax._kernels.histograms import (
    BINS_PER_BLOCK,
    FIRST_BIN,
    TOTAL_BIN,
    Histogram,
    Rows,
    Words,
)
from claritree_jax._kernels.loops import loop, read, times, update, write
from claritree_jax._kernels.packing import COUNT

MOST_SPLITS = 2**13
NOWHERE = -1


class Workspace(NamedTuple):
    """What lasts from one call to the next."""

    histogram: Histogram
    # The set that `histogram` counts.
    held: Words
    kept: Int[Array, "places block*chunk"]


class Sizes(NamedTuple):
    """The whole numbers of a call, which travel as one array."""

    first_job: Any
    n_jobs: Any
    # Whether the workspace's histogram is of the same table and bins.
    is_resumed: Any
    width: Any
    n_inputs: Any
    n_chunks: Any
    n_bins: Any
    bins_per_row: Any
    n_vectors: Any
    least_rows: Any
    # A call returns once it has moved this many rows, counting `moves_per_job` for each job's rest.
    most_moves: Any
    moves_per_job: Any


class Job(NamedTuple):
    """A set to score: where its words start, and where in `kept` its histogram goes, if anywhere.
    Likewise for a superset whose histogram is there."""

    vector: Any
    place: Any
    parent_vector: Any
    parent_place: Any


class Found(NamedTuple):
    """A row of the kernel's results."""

    job: Any
    label: Any
    left_loss: Any
    right_loss: Any


class _Queue(NamedTuple):
    """The left sides of a set's splits wait here until they fill the lanes."""

    lefts: Int[Array, "chunks splits chunk"]
    labels: Int[Array, " splits"]
    lower: cholesky.Lower
    found: Float[Array, "splits 4"]
    n_found: Int[Array, ""]


class _State(NamedTuple):
    job: Int[Array, ""]
    moves_allowed: Int[Array, ""]
    workspace: Workspace
    scratch: histograms.Scratch
    queue: _Queue


def score_splits(
    workspace: Workspace,
    design: Float[Array, "capacity*columns"],
    factors: Int[Array, "2 moments"],
    ridge: Float[Array, " columns"],
    row_bins: UInt[Array, " entries"],
    bins: Int[Array, "bins 2"],
    words: Words,
    jobs: Int[Array, "jobs 4"],
    numbers: Int[Array, " sizes"],
    margin: Float[Array, " 2"],
) -> tuple[Workspace, Array, Array]:
    """Return the feasible splits' jobs, labels and losses, then their number and the next job.

    `bins` holds each bin's label, and whether it starts a run. The split at a bin puts on the left
    the rows of that bin and of the earlier ones of its run; an empty bin is not a new split. A
    negative label is returned with its bits inverted, and its split's sides swapped.
    A split is left out if its loss is above its job's lowest, times `margin[0]`, plus `margin[1]`.
    """
    sizes, most_width = Sizes(*numbers), ridge.shape[0]
    most_chunks, _, chunk_size = workspace.histogram.shape
    n_chunks = sizes.n_chunks if most_chunks > 1 else 1
    rows = Rows(
        design,
        factors,
        row_bins,
        sizes.width,
        n_chunks,
        lax.div(sizes.n_bins + BINS_PER_BLOCK - 1, jnp.int32(BINS_PER_BLOCK)),
        sizes.bins_per_row,
        sizes.n_vectors,
    )

    def do_job(state: _State) -> _State:
        index, allowed, workspace, scratch, queue = state
        job = Job(*(read(jobs, (index, field)) for field in range(len(Job._fields))))
        has_held = (index > sizes.first_job) | (sizes.is_resumed > 0)
        workspace, scratch, allowed = _count(
            rows, words, job, workspace, scratch, has_held, allowed
        )
        is_counted = allowed >= 0
        first_bin = lax.select(is_counted, jnp.int32(FIRST_BIN), sizes.n_bins)
        queue = _score(
            sizes._replace(n_chunks=n_chunks),
            ridge,
            bins,
            margin,
            workspace.histogram,
            index,
            first_bin,
            queue,
        )
        return _State(index + is_counted, allowed - sizes.moves_per_job, workspace, scratch, queue)

    def goes_on(state: _State) -> Array:
        has_room = state.queue.n_found + sizes.n_bins < MOST_SPLITS
        return (state.job < sizes.n_jobs) & (state.moves_allowed > 0) & has_room

    queue = _Queue(
        lefts=jnp.zeros((most_chunks, SPLITS_AT_ONCE, chunk_size), jnp.int64),
        labels=jnp.zeros(SPLITS_AT_ONCE, jnp.int32),
        lower=cholesky.empty_lower(most_width),
        found=jnp.zeros((MOST_SPLITS, len(Found._fields))),
        n_found=jnp.int32(0),
    )
    scratch = histograms.empty_scratch(most_width, chunk_size)
    first = _State(sizes.first_job, sizes.most_moves, workspace, scratch, queue)
    last = lax.while_loop(goes_on, do_job, first)
    return last.workspace, last.queue.found, jnp.stack([last.queue.n_found, last.job])


def _count(
    rows: Rows,
    words: Words,
    job: Job,
    workspace: Workspace,
    scratch: histograms.Scratch,
    has_held: Array,
    allowed: Array,
) -> tuple[Workspace, histograms.Scratch, Array]:
    """Find and keep the job's histogram. If the moves allowed end up negative, it is unfinished."""
    histogram, held, kept = workspace
    route = histograms.choose_route(
        rows,
        held,
        lambda vector: read(words, job.vector + vector),
        lambda vector: read(words, job.parent_vector + vector),
        has_held,
        has_parent=job.parent_place != NOWHERE,
    )

    def wanted(vector: Array, word: Array) -> Array:
        parent = read(words, (job.parent_vector + vector, word))
        return read(words, (job.vector + vector, word)) ^ (parent * route.is_by_sibling)

    def in_blocks(histogram: Histogram) -> Array:
        return histogram.reshape(len(histogram), -1, kept.shape[-1])

    def clear(chunk: Array, block: Array, blocks: Array) -> Array:
        return write(blocks, (chunk, block), jnp.zeros(kept.shape[-1], jnp.int64))

    def subtract(chunk: Array, block: Array, blocks: Array) -> Array:
        whole = read(kept, job.parent_place + chunk * rows.n_blocks + block)
        return update(blocks, (chunk, block), lambda part: whole - part)

    def keep(chunk: Array, block: Array, kept: Array) -> Array:
        own = read(in_blocks(histogram), (chunk, block))
        return write(kept, job.place + chunk * rows.n_blocks + block, own)

    def each_vector(
        condition: Array, change: Callable[[Array, Array], Array], held: Words
    ) -> Words:
        def change_one(vector: Array, held: Words) -> Words:
            return update(held, vector, lambda old: change(vector, old))

        return loop(0, times(condition, rows.n_vectors), change_one, held)

    histogram = histograms.each_block(rows, route.is_afresh, clear, in_blocks(histogram)).reshape(
        histogram.shape
    )
    held = each_vector(route.is_afresh, lambda _, old: jnp.zeros_like(old), held)
    histogram, held, scratch = histograms.move_rows(
        rows, histogram, held, scratch, wanted, lax.min(route.n_moves, allowed)
    )
    is_counted = route.n_moves <= allowed
    turns = is_counted & route.is_by_sibling
    histogram = histograms.each_block(rows, turns, subtract, in_blocks(histogram)).reshape(
        histogram.shape
    )
    held = each_vector(
        turns, lambda vector, old: old ^ read(words, job.parent_vector + vector), held
    )
    kept = histograms.each_block(rows, is_counted & (job.place != NOWHERE), keep, kept)
    return Workspace(histogram, held, kept), scratch, allowed - route.n_moves


def _score(
    sizes: Sizes,
    ridge: Float[Array, " columns"],
    bins: Int[Array, "bins 2"],
    margin: Float[Array, " 2"],
    histogram: Histogram,
    job: Array,
    first_bin: Array,
    queue: _Queue,
) -> _Queue:
    """Queue the histogram's feasible splits, and factor whenever the lanes are full."""
    total = histogram[:, TOTAL_BIN]
    n_rows = total[0, COUNT]
    noise = lax.sqrt(64.0 * histograms.WORDS * sizes.n_vectors)

    def visit_bin(state: tuple) -> tuple:
        bin_, lane, n_left, left, lefts, labels = state
        n_before = n_left * (1 - read(bins, (bin_, 1)))
        n_new = read(histogram, (0, bin_, COUNT))
        n_left = n_before + n_new
        is_split = (n_new > 0) & (lax.min(n_left, n_rows - n_left) >= sizes.least_rows)
        carried = -(n_before > 0).astype(jnp.int64)

        kept = -is_split.astype(jnp.int64)

        def extend(chunk: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            left, lefts = state
            left = update(left, chunk, lambda old: read(histogram, (chunk, bin_)) + (old & carried))
            # A plain copy would not be vectorised.
            return left, write(lefts, (chunk, lane), read(left, chunk) & kept)

        # What is written for a bin that is no split is overwritten by the next.
        left, lefts = loop(0, times(n_new > 0, sizes.n_chunks), extend, (left, lefts))
        labels = write(labels, lane, read(bins, (bin_, 0)))
        return bin_ + 1, lane + is_split, n_left, left, lefts, labels

    def fill_and_factor(state: tuple) -> tuple:
        bin_, lowest, n_left, left, queue = state
        bin_, n_lanes, n_left, left, lefts, labels = lax.while_loop(
            lambda each: (each[0] < sizes.n_bins) & (each[1] < SPLITS_AT_ONCE),
            visit_bin,
            (bin_, jnp.int32(0), n_left, left, queue.lefts, queue.labels),
        )
        width = times(n_lanes > 0, sizes.width)
        losses, lower = cholesky.ridge_losses(
            lefts, total, ridge, noise, queue.lower, width, sizes.n_inputs
        )
        sums = losses[0] + losses[1]
        least = jnp.where(jnp.arange(SPLITS_AT_ONCE) < n_lanes, sums, jnp.inf).min()
        lowest = lax.min(lowest, least)
        limit = lowest * margin[0] + margin[1]

        def report(lane: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            found, n_found = state
            label = read(labels, lane)
            swap = (label < 0).astype(jnp.int32)
            row = Found(
                job, label ^ -swap, read(losses, (swap, lane)), read(losses, (1 - swap, lane))
            )
            for field, value in enumerate(row):
                found = write(found, (n_found, field), value.astype(jnp.float64))
            return found, n_found + (read(sums, lane) <= limit)

        results = loop(0, times(least <= limit, n_lanes), report, (queue.found, queue.n_found))
        return bin_, lowest, n_left, left, _Queue(lefts, labels, lower, *results)

    first = (first_bin, jnp.inf, jnp.int64(0), jnp.zeros_like(total), queue)
    return lax.while_loop(lambda each: each[0] < sizes.n_bins, fill_and_factor, first)[-1]
