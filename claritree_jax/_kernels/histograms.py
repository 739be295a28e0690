"""Turn the histogram of moments of one set of rows into that of another.

A row's moments are the products of its entries, rounded to int64, so that their sums are exact.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt

from claritree_jax._kernels.loops import (
    LANES,
    count_down,
    divide,
    gather,
    loop,
    read,
    read_across,
    update,
    write,
)

# Every row is in this bin, without listing it.
TOTAL_BIN = 0
# Takes the entries that pad a row's list of bins.
SPARE_BIN = 1
FIRST_BIN = 2
# A row's bins are packed into 32-bit steps.
BINS_PER_STEP = 3
BIN_BITS = 10
MOST_STEPS = 10
# A set of rows is padded to whole vectors of this many 64-bit words.
WORDS = 32
# Moved together, so that a chunk of the histogram stays in the cache for many rows.
_GROUPS = 8

Histogram = Int[Array, "chunks bins chunk"]
Words = UInt[Array, "vectors words"]


class Rows(NamedTuple):
    """The table. The squares of each column must sum to at most 2**62."""

    design: Float[Array, "capacity*columns"]
    # From `packing.factors`.
    factors: Int[Array, "2 moments"]
    bins: UInt[Array, "capacity*steps"]
    width: Int[Array, ""]
    n_chunks: Int[Array, ""] | int
    n_bins: Int[Array, ""]
    bins_per_row: Int[Array, ""]
    n_vectors: Int[Array, ""]


class Scratch(NamedTuple):
    # Twice a row's number, plus 1 if it is added rather than removed.
    moves: Int[Array, " groups*lanes"]
    columns: Float[Array, "groups columns lanes"]
    steps: UInt[Array, "groups steps lanes"]
    products: Int[Array, "chunk lanes"]
    moments: Int[Array, "groups*lanes chunk"]


class _Listing(NamedTuple):
    word: Int[Array, ""]
    length: Int[Array, ""]
    moves: Int[Array, " groups*lanes"]
    held: Words


class _Adding(NamedTuple):
    histogram: Histogram
    moments: Int[Array, "groups*lanes chunk"]
    products: Int[Array, "chunk lanes"]


def empty_scratch(most_width: int, chunk: int) -> Scratch:
    return Scratch(
        moves=jnp.zeros(_GROUPS * LANES, jnp.int32),
        columns=jnp.ones((_GROUPS, most_width + 1, LANES)),
        steps=jnp.zeros((_GROUPS, MOST_STEPS, LANES), jnp.uint32),
        products=jnp.zeros((chunk, LANES), jnp.int64),
        moments=jnp.zeros((_GROUPS * LANES, chunk), jnp.int64),
    )


def move_rows(
    rows: Rows,
    histogram: Histogram,
    held: Words,
    scratch: Scratch,
    wanted: Callable[[Array, Array], Array],
    n_moves: Array,
) -> tuple[Histogram, Words, Scratch]:
    """Make about `n_moves` of the moves from the set `held` to the set whose words are `wanted`."""

    def list_word(listing: _Listing) -> _Listing:
        place = divide(listing.word, WORDS)
        target = wanted(*place)

        def list_lowest(state: tuple[Array, ...]) -> tuple[Array, ...]:
            differing, length, moves = state
            below = differing - 1
            row = 64 * listing.word + lax.population_count(below & ~differing).astype(jnp.int32)
            is_added = (target & differing & ~below > 0).astype(jnp.int32)
            return differing & below, length + 1, write(moves, length, 2 * row + is_added)

        first = (read(listing.held, place) ^ target, listing.length, listing.moves)
        none, length, moves = count_down(list_lowest, first)
        # Using the loop's result orders this write after the read above.
        return _Listing(listing.word + 1, length, moves, write(listing.held, place, target | none))

    def move_some(state: tuple) -> tuple:
        n_left, word, histogram, held, scratch = state
        # The last word may add a whole group.
        enough = lax.min(n_left, jnp.int32((_GROUPS - 1) * LANES))
        empty = _Listing(word, jnp.int32(0), scratch.moves, held)
        word, length, moves, held = lax.while_loop(
            lambda each: each.length < enough, list_word, empty
        )
        histogram, scratch = _add_rows(rows, histogram, scratch._replace(moves=moves), length)
        return n_left - length, word, histogram, held, scratch

    first = (n_moves, jnp.int32(0), histogram, held, scratch)
    _, _, histogram, held, scratch = count_down(move_some, first)
    return histogram, held, scratch


def _add_rows(
    rows: Rows, histogram: Histogram, scratch: Scratch, length: Array
) -> tuple[Histogram, Scratch]:
    """Multiply with a row to a lane, then add with a moment to a lane."""
    moves, chunk_size = scratch.moves.reshape(_GROUPS, LANES), histogram.shape[-1]
    n_groups = lax.div(length + LANES - 1, jnp.int32(LANES))
    n_steps = lax.div(rows.bins_per_row, jnp.int32(BINS_PER_STEP))

    def fetch(table: Array, row_length: Array, fetched: Array) -> Array:
        """A lane's worth of loads at a time, so that their misses of the cache overlap."""

        def fetch_group(group: Array, fetched: Array) -> Array:
            starts = (read(moves, group) >> 1).astype(jnp.int64) * row_length

            def fetch_entry(entry: Array, fetched: Array) -> Array:
                return write(fetched, (group, entry), gather(table, starts + entry))

            return loop(0, row_length, fetch_entry, fetched)

        return loop(0, n_groups, fetch_group, fetched)

    columns = fetch(rows.design, rows.width, scratch.columns)
    steps = fetch(rows.bins, n_steps, scratch.steps)

    def find_moments(chunk: Array, group: Array, state: _Adding) -> _Adding:
        signs = (2 * (read(moves, group) & 1) - 1).astype(jnp.float64)

        def multiply(place: Array, products: Array) -> Array:
            first, second = (
                read(columns, (group, read(rows.factors, (side, chunk * chunk_size + place))))
                for side in range(2)
            )
            rounded = lax.round(first * second * signs, lax.RoundingMethod.TO_NEAREST_EVEN)
            return write(products, place, rounded.astype(jnp.int64))

        products = loop(0, chunk_size, multiply, state.products)

        def transpose(lane: Array, state: tuple[Histogram, Array]) -> tuple[Histogram, Array]:
            histogram, moments = state
            moments = write(moments, group * LANES + lane, read_across(products, lane))
            own = read(moments, group * LANES + lane)
            return update(histogram, (chunk, TOTAL_BIN), lambda old: old + own), moments

        n_rows = lax.min(length - group * LANES, jnp.int32(LANES))
        return _Adding(*loop(0, n_rows, transpose, (state.histogram, state.moments)), products)

    def add_step(chunk: Array, moments: Array, step: Array, histogram: Histogram) -> Histogram:
        def add_row(move: Array, histogram: Histogram) -> Histogram:
            group, lane = divide(move, LANES)
            bins, own = read(steps, (group, step, lane)), read(moments, move)
            for entry in range(BINS_PER_STEP):
                bin_ = (bins >> entry * BIN_BITS) & (histogram.shape[1] - 1)
                histogram = update(histogram, (chunk, bin_), lambda old: old + own)
            return histogram

        return loop(0, length, add_row, histogram)

    def add_chunk(chunk: Array, state: _Adding) -> _Adding:
        state = loop(0, n_groups, partial(find_moments, chunk), state)
        # Step by step, so that only a few runs' bins are in use at a time.
        histogram = loop(0, n_steps, partial(add_step, chunk, state.moments), state.histogram)
        return state._replace(histogram=histogram)

    last = loop(0, rows.n_chunks, add_chunk, _Adding(histogram, scratch.moments, scratch.products))
    return last.histogram, Scratch(scratch.moves, columns, steps, last.products, last.moments)
