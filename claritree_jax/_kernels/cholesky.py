"""Ridge losses on both sides of some splits, from their moments: one Gram matrix to a lane."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from claritree_jax._kernels import packing
from claritree_jax._kernels.loops import LANES, divide, loop, read, read_across, write

SPLITS_AT_ONCE = LANES // 2
_SIDES = (2, SPLITS_AT_ONCE)
# A pivot below this share of its diagonal entry is rounding: the column is collinear, and dropped.
_COLLINEAR = 1e-13
# From 2 to 8, the time is within a tenth.
_TERMS_PER_STEP = 4

# Its diagonal and upper triangle stay zero, so a dot product may run on to the end of its step.
Lower = Float[Array, "rows steps terms sides splits"]
Lanes = Float[Array, "sides splits"]


def empty_lower(most_width: int) -> Lower:
    n_terms = min(_TERMS_PER_STEP, most_width - 1)
    # An odd stride keeps the rows from colliding in the cache.
    return jnp.zeros((most_width, -(-most_width // n_terms) | 1, n_terms, *_SIDES))


def ridge_losses(
    lefts: Int[Array, "chunks splits chunk"],
    total: Int[Array, "chunks chunk"],
    ridge: Float[Array, " columns"],
    noise: Float[Array, ""],
    lower: Lower,
    width: Int[Array, ""],
    n_inputs: Int[Array, ""],
) -> tuple[Lanes, Lower]:
    """Factor each side's matrix; what the targets keep is the loss.

    `noise` is the absolute error of an entry. `lower` is the workspace, returned for reuse.
    """
    n_terms = lower.shape[2]

    def moments(column: Array, row: Array) -> Lanes:
        chunk, place = divide(packing.place(column, row, width), lefts.shape[-1])
        left = read_across(lefts, place, chunk)
        is_right = lax.broadcasted_iota(jnp.int32, _SIDES, 0) > 0
        return jnp.where(is_right, read(total, (chunk, place)) - left, left).astype(jnp.float64)

    def remainder(lower: Lower, entry: Lanes, column: Array, row: Array, n_done: Array) -> Lanes:
        """What the factor's first columns leave of an entry."""

        def subtract(step: Array, entry: Lanes) -> Lanes:
            first, second = read(lower, (column, step)), read(lower, (row, step))
            for term in range(n_terms):
                entry -= first[term] * second[term]
            return entry

        n_steps, _ = divide(n_done + n_terms - 1, n_terms)
        return loop(0, n_steps, subtract, entry)

    def factor_column(column: Array, state: tuple[Lanes, Lower]) -> tuple[Lanes, Lower]:
        losses, lower = state
        square, is_input = moments(column, column) + read(ridge, column), column < n_inputs
        pivot = remainder(lower, square, column, column, lax.min(column, n_inputs))
        # XLA would turn 1 / sqrt into scalar code.
        scale = jnp.where(pivot > _COLLINEAR * square + noise, lax.sqrt(pivot) / pivot, 0.0)

        def fill(row: Array, lower: Lower) -> Lower:
            entry = remainder(lower, moments(column, row), column, row, column)
            return write(lower, (row, *divide(column, n_terms)), entry * scale)

        lower = loop(column + 1, width * is_input, fill, lower)
        return lax.select(is_input, losses, losses + pivot), lower

    losses, lower = loop(0, width, factor_column, (jnp.zeros(_SIDES), lower))
    return lax.max(losses, 0.0), lower
