"""Ridge losses of every prefix of many row sequences, by rank-one updates of a Cholesky factor.

The updates are Givens rotations in Gentleman's form, which needs no square root: the factor is a
unit upper triangle with the squared pivots on its diagonal, packed row by row. Nothing is ever
downdated and no Gram matrix is formed, so the condition number is not squared.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from claritree_jax._kernels.loops import LANES, counted_loop, gather, loop, read, update, write
from claritree_jax._kernels.packing import diagonal, width_capacity

STEPS_PER_BLOCK = 8

Factor = Float[np.ndarray, "packed lanes"]


class _Rotation(NamedTuple):
    factor: Float[Array, "packed lanes"]
    incoming: Float[Array, "columns lanes"]
    scratch: Float[Array, "columns lanes"]
    # Of the incoming row, which each rotation lightens.
    weight: Float[Array, " lanes"]
    # The incoming row's entry and the factor's pivot in the next column.
    entry: Float[Array, " lanes"]
    pivot: Float[Array, " lanes"]


def empty_factor(ridge: Float[np.ndarray, " columns"]) -> Factor:
    """The factor of no rows. Every entry of `ridge` must be positive."""
    width, capacity = len(ridge), width_capacity(len(ridge))
    factor = np.zeros((diagonal(capacity, capacity), LANES))
    factor[diagonal(np.arange(width), width)] = ridge[:, None]
    return factor


def as_rows(
    factor: Factor, loss: Float[np.ndarray, " lanes"], width: int, n_inputs: int
) -> Float[np.ndarray, "lanes inputs+1 columns"]:
    """A few rows that any regression fits as it does the rows in a lane's factor."""
    rows = np.zeros((LANES, n_inputs + 1, width))
    first, second = np.triu_indices(n_inputs, m=width)
    roots = np.sqrt(factor[diagonal(first, width)])
    rows[:, first, second] = (
        roots * np.where((first == second)[:, None], 1, factor[: len(first)])
    ).T
    rows[:, -1, -1] = np.sqrt(loss)
    return rows


def scan_rows(
    design: Float[Array, "capacity*columns"],
    order: Int[Array, "blocks steps lanes"],
    sizes: Int[Array, " 3"],
    factor: Float[Array, "packed lanes"],
    loss: Float[Array, " lanes"],
) -> tuple[Float[Array, "blocks steps lanes"], Float[Array, "packed lanes"]]:
    """Add the rows in `order` to each lane's factor; return the loss after each, and the factor.

    `sizes` holds the numbers of blocks to do, of columns, and of inputs; the targets follow those.
    """
    n_blocks, width, n_inputs = sizes

    def add_row(state: tuple[Array, ...], rows: Array) -> tuple[tuple[Array, ...], Array]:
        factor, incoming, scratch, loss = state
        starts = rows.astype(jnp.int64) * width

        def fetch(column: Array, incoming: Array) -> Array:
            return write(incoming, column, gather(design, starts + column))

        incoming = loop(0, width, fetch, incoming)
        first = _Rotation(factor, incoming, scratch, jnp.ones(LANES), incoming[0], factor[0])
        last = loop(0, n_inputs, lambda column, each: _rotate(column, each, width), first)

        def add_residual(target: Array, loss: Array) -> Array:
            return loss + last.weight * read(last.incoming, target) ** 2

        loss = loop(n_inputs, width, add_residual, loss)
        return (last.factor, last.incoming, last.scratch, loss), loss

    def add_block(block: Array, carry: tuple[tuple[Array, ...], Array]) -> tuple:
        state, losses = carry
        state, new = lax.scan(add_row, state, read(order, block))
        return state, write(losses, block, new)

    # A packed triangle of w columns has w (w + 1) / 2 entries.
    buffer = jnp.zeros((math.isqrt(2 * len(factor)), LANES))
    state: tuple[Array, ...] = (factor, buffer, buffer, loss)
    (factor, *_), losses = loop(0, n_blocks, add_block, (state, jnp.zeros(order.shape)))
    return losses, factor


def _rotate(column: Array, state: _Rotation, width: Array) -> _Rotation:
    """Rotate the incoming row against one row of the factor, which zeroes its entry there."""
    factor, incoming, scratch, weight, entry, pivot = state
    offset = diagonal(column, width) - column
    new_pivot = pivot + weight * entry * entry
    inverse = 1 / new_pivot
    cosine, sine = pivot * inverse, weight * entry * inverse
    factor = write(factor, offset + column, new_pivot)

    # Three passes, since each of the two rows needs the other's old value.
    def project(k: Array, scratch: Array) -> Array:
        return write(scratch, k, entry * read(factor, offset + k))

    def mix(k: Array, factor: Array) -> Array:
        return update(factor, offset + k, lambda old: cosine * old + sine * read(incoming, k))

    def eliminate(k: Array, incoming: Array) -> Array:
        return update(incoming, k, lambda old: old - read(scratch, k))

    stop, scratch = counted_loop(column + 1, width, project, scratch)
    stop, factor = counted_loop(column + 1, stop, mix, factor)
    incoming = loop(column + 1, stop, eliminate, incoming)
    following = read(incoming, column + 1), read(factor, offset + width)
    return _Rotation(factor, incoming, scratch, weight * cosine, *following)
