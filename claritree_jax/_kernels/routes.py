"""Reach a set's histogram by the fewest moves of rows.

Sums of moments are exact, so the histogram is the same whether it is counted afresh, changed from
the last set's, or found as a parent's less a sibling's.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from claritree_jax._kernels.histograms import Histogram, Rows, Scratch, Words, move_rows
from claritree_jax._kernels.loops import loop, read, times, update, write

NOWHERE = -1
# Whole histograms are cleared, copied and subtracted in blocks, which vectorise.
BINS_PER_BLOCK = 16


class Workspace(NamedTuple):
    """What lasts from one call to the next."""

    histogram: Histogram
    # The set that `histogram` counts.
    held: Words
    kept: Int[Array, "places block*chunk"]


class Job(NamedTuple):
    """A set to score: where its words start, and where in `kept` its histogram goes, if anywhere.
    Likewise for a superset whose histogram is there."""

    vector: Any
    place: Any
    parent_vector: Any
    parent_place: Any


class _Route(NamedTuple):
    is_afresh: Array
    # Count the rest of the parent, and subtract that from the parent's histogram.
    is_by_sibling: Array
    n_moves: Array


def find_histogram(
    rows: Rows,
    words: Words,
    job: Job,
    workspace: Workspace,
    scratch: Scratch,
    has_held: Array,
    moves_allowed: Array,
) -> tuple[Workspace, Scratch, Array]:
    """Also return the moves still allowed. If they are negative, a later call has to finish."""
    histogram, held, kept = workspace
    route = _choose_route(rows, words, job, held, has_held)
    n_blocks = lax.div(rows.n_bins + BINS_PER_BLOCK - 1, jnp.int32(BINS_PER_BLOCK))
    shape, in_blocks = histogram.shape, (len(histogram), -1, kept.shape[-1])

    def each_block(condition: Array, change: Callable[..., Array], array: Array) -> Array:
        def each_of_chunk(chunk: Array, array: Array) -> Array:
            return loop(0, n_blocks, lambda block, each: change(chunk, block, each), array)

        return loop(0, times(condition, rows.n_chunks), each_of_chunk, array)

    def wanted(vector: Array, word: Array) -> Array:
        parent = read(words, (job.parent_vector + vector, word))
        return read(words, (job.vector + vector, word)) ^ (parent * route.is_by_sibling)

    def clear(chunk: Array, block: Array, blocks: Array) -> Array:
        return write(blocks, (chunk, block), jnp.zeros(kept.shape[-1], jnp.int64))

    def clear_held(vector: Array, held: Words) -> Words:
        return update(held, vector, jnp.zeros_like)

    def subtract(chunk: Array, block: Array, blocks: Array) -> Array:
        whole = read(kept, job.parent_place + chunk * n_blocks + block)
        return update(blocks, (chunk, block), lambda part: whole - part)

    def subtract_held(vector: Array, held: Words) -> Words:
        return update(held, vector, lambda part: part ^ read(words, job.parent_vector + vector))

    histogram = each_block(route.is_afresh, clear, histogram.reshape(in_blocks)).reshape(shape)
    held = loop(0, times(route.is_afresh, rows.n_vectors), clear_held, held)

    n_moves, is_finished = lax.min(route.n_moves, moves_allowed), route.n_moves <= moves_allowed
    histogram, held, scratch = move_rows(rows, histogram, held, scratch, wanted, n_moves)

    blocks = each_block(is_finished & route.is_by_sibling, subtract, histogram.reshape(in_blocks))
    held = loop(0, times(is_finished & route.is_by_sibling, rows.n_vectors), subtract_held, held)

    def keep(chunk: Array, block: Array, kept: Array) -> Array:
        return write(kept, job.place + chunk * n_blocks + block, read(blocks, (chunk, block)))

    kept = each_block(is_finished & (job.place != NOWHERE), keep, kept)
    return Workspace(blocks.reshape(shape), held, kept), scratch, moves_allowed - route.n_moves


def _choose_route(rows: Rows, words: Words, job: Job, held: Words, has_held: Array) -> _Route:
    def count(vector: Array, counts: list[Array]) -> list[Array]:
        own, now = read(words, job.vector + vector), read(held, vector)
        sibling = own ^ read(words, job.parent_vector + vector)
        return [
            total + lax.population_count(each).sum().astype(jnp.int32)
            for total, each in zip(counts, (own, own ^ now, sibling, sibling ^ now), strict=True)
        ]

    counts = loop(0, rows.n_vectors, count, [jnp.int32(0)] * 4)
    size, distance, sibling_size, sibling_distance = counts
    direct = lax.select(has_held, lax.min(size, distance), size)
    indirect = lax.select(has_held, lax.min(sibling_size, sibling_distance), sibling_size)
    subtracting = lax.div(rows.n_bins, rows.bins_per_row + 1)
    is_by_sibling = (job.parent_place != NOWHERE) & (indirect + subtracting < direct)
    n_moves = lax.select(is_by_sibling, indirect, direct)
    return _Route(n_moves == lax.select(is_by_sibling, sibling_size, size), is_by_sibling, n_moves)
