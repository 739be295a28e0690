"""Ridge losses from packed Gram matrices, one matrix to a lane."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from claritree_jax._kernels import packing
from claritree_jax._kernels.loops import LANES, loop, read, write

# A pivot below this share of its diagonal entry is rounding: the column is collinear, and dropped.
_COLLINEAR = 1e-13


def empty_workspace(width: int) -> Float[Array, "square lanes"]:
    return jnp.zeros((width * _stride(width), LANES))


def ridge_losses(
    grams: Float[Array, "lanes packed"],
    ridge: Float[Array, " columns"],
    noise: Float[Array, ""],
    lower: Float[Array, "square lanes"],
    n_targets: int,
) -> tuple[Float[Array, " lanes"], Float[Array, "square lanes"]]:
    """Factor each lane's matrix; what the targets keep is the loss.

    `noise` is the absolute error of an entry. `lower` is the workspace, returned for reuse. Its
    diagonal and upper triangle stay zero, which lets the dot products run two terms at a time.
    """
    width = ridge.shape[0]
    n_inputs, stride = width - n_targets, _stride(width)

    def gram(first: Array, second: Array) -> Array:
        place = packing.place(first, second, width)
        return lax.dynamic_index_in_dim(grams, place, 1, False, allow_negative_indices=False)

    def remainder(lower: Array, start: Array, row: Array, other: Array, n_terms: Array) -> Array:
        def subtract_pair(pair: Array, value: Array) -> Array:
            a, b = row * stride + 2 * pair, other * stride + 2 * pair
            return value - read(lower, a) * read(lower, b) - read(lower, a + 1) * read(lower, b + 1)

        return loop(0, (n_terms + 1) >> 1, subtract_pair, start)

    def factor_column(column: Array, lower: Array) -> Array:
        diagonal = gram(column, column) + read(ridge, column)
        pivot = remainder(lower, diagonal, column, column, column)
        scale = jnp.where(pivot > _COLLINEAR * diagonal + noise, 1 / jnp.sqrt(pivot), 0.0)

        def fill(row: Array, lower: Array) -> Array:
            entry = remainder(lower, gram(column, row), column, row, column)
            return write(lower, row * stride + column, entry * scale)

        return loop(column + 1, width, fill, lower)

    lower = loop(0, n_inputs, factor_column, lower)

    def add_target(target: Array, total: Array) -> Array:
        return remainder(lower, total + gram(target, target), target, target, jnp.int32(n_inputs))

    return jnp.maximum(loop(n_inputs, width, add_target, jnp.zeros(LANES)), 0.0), lower


def _stride(width: int) -> int:
    return width + 1
