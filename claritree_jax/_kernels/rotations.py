"""Ridge losses of every prefix of many row sequences, by rank-one updates of a Cholesky factor.

The updates are Givens rotations in Gentleman's form, which needs no square root: the factor is a
unit upper triangle with the squared pivots on its diagonal, packed row by row. Nothing is ever
downdated and no Gram matrix is formed, so the condition number is not squared.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from claritree_jax._kernels.loops import LANES, counted_loop, loop, read, update, window, write
from claritree_jax._kernels.packing import wrapped_width

STEPS_PER_BLOCK = 8


def empty_factor(ridge: Float[np.ndarray, " columns"]) -> Float[np.ndarray, "packed lanes"]:
    """The factor of no rows. Every entry of `ridge` must be positive."""
    width = len(ridge)
    factor = np.zeros((width * (width + 1) // 2, LANES))
    factor[_diagonal(np.arange(width), width)] = ridge[:, None]
    return factor


def scan_rows(
    design: Float[Array, "capacity*wrapped"],
    order: Int[Array, "blocks steps lanes"],
    n_blocks: Int[Array, ""],
    factor: Float[Array, "packed lanes"],
    loss: Float[Array, " lanes"],
    *,
    width: int,
    n_targets: int,
) -> tuple[Float[Array, "blocks steps lanes"], Float[Array, "packed lanes"]]:
    """Add the rows in `order` to each lane's factor; return the loss after each, and the factor.

    Only the first `width` columns of `design` are read; the last `n_targets` of them are targets.
    """

    def add_row(state: tuple[Array, ...], rows: Array) -> tuple[tuple[Array, ...], Array]:
        factor, incoming, scratch, loss = state

        def fetch(lane: Array, incoming: Array) -> Array:
            row = window(design, read(rows, lane).astype(jnp.int64) * wrapped_width(width), width)
            return lax.dynamic_update_index_in_dim(
                incoming, row, lane, 1, allow_negative_indices=False
            )

        incoming = loop(0, LANES, fetch, incoming)
        first: tuple[Array, ...] = (
            factor,
            incoming,
            scratch,
            jnp.ones(LANES),
            incoming[0],
            factor[0],
        )
        factor, incoming, scratch, weight, *_ = loop(0, width - n_targets, _rotate, first)
        loss = loop(
            width - n_targets,
            width,
            lambda target, total: total + weight * read(incoming, target) ** 2,
            loss,
        )
        return (factor, incoming, scratch, loss), loss

    def add_block(block: Array, carry: tuple[tuple[Array, ...], Array]) -> tuple:
        state, losses = lax.scan(add_row, carry[0], read(order, block))
        return state, write(carry[1], block, losses)

    buffer = jnp.zeros((width, LANES))
    state: tuple[Array, ...] = (factor, buffer, buffer, loss)
    state, losses = loop(0, n_blocks, add_block, (state, jnp.zeros(order.shape)))
    return losses, state[0]


def _rotate(column: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
    """Rotate the incoming row against one row of the factor, which zeroes its entry there."""
    factor, incoming, scratch, weight, entry, pivot = state
    width = incoming.shape[0]
    offset = _diagonal(column, width) - column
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
    return factor, incoming, scratch, weight * cosine, *following


def _diagonal(column: Any, width: int) -> Any:
    return column * width - (column * (column - 1) >> 1)
