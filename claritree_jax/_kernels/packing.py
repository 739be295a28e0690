"""How a symmetric matrix of moments is packed: diagonal by diagonal, wrapping round.

Entry d × width + i is the product of columns i and (i + d) mod width. With a row's first half
repeated after it, each diagonal is then the product of two contiguous windows, which vectorises.
The entry after the last product counts rows.
"""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from claritree_jax._kernels.loops import Index, loop, window

# LLVM unrolls a shorter window to scalar code.
_LEAST_WINDOW = 16


def wrapped_width(width: int) -> int:
    return width + width // 2


def count_place(width: int) -> int:
    return width * (width + 1) // 2


def packed_size(width: int) -> int:
    """Padded to whole vectors, but not to a stride that collides in the cache."""
    size = count_place(width) + 1
    if size <= 4:
        return size
    size = -(-size // 8) * 8
    return size + 8 if size % 64 == 0 else size


def place(first: Index, second: Index, width: int) -> Array:
    """Of the product of two columns, where `first <= second`."""
    gap = second - first
    is_direct = 2 * gap <= width
    return jnp.where(is_direct, gap * width + first, (width - gap) * width + second)


def empty_moments(width: int) -> Int[Array, " padded"]:
    return jnp.zeros(packed_size(width) + width + _window_length(width), jnp.int64)


def row_moments(
    design: Float[Array, "capacity*wrapped"],
    row: Int[Array, ""],
    sign: Int[Array, ""],
    moments: Int[Array, " padded"],
    width: int,
) -> Int[Array, " padded"]:
    """Overwrite `moments` with one row's, times `sign`. What follows the count means nothing."""
    start = row.astype(jnp.int64) * wrapped_width(width)
    length, factor = _window_length(width), sign.astype(jnp.float64)

    def put(moments: Array, values: Array, offset: Index) -> Array:
        return lax.dynamic_update_slice_in_dim(
            moments, values, offset, 0, allow_negative_indices=False
        )

    # A window runs past its diagonal, and the next one overwrites the excess.
    def put_diagonal(gap: Index, moments: Array) -> Array:
        products = window(design, start, length) * factor * window(design, start + gap, length)
        return put(moments, jnp.rint(products).astype(jnp.int64), gap * width)

    # Unrolling is a tenth faster for narrow rows; for wide ones it only slows the compiler.
    if width <= _LEAST_WINDOW:
        for gap in range(width // 2 + 1):
            moments = put_diagonal(gap, moments)
    else:
        moments = loop(0, width // 2 + 1, put_diagonal, moments)
    return put(moments, sign.astype(jnp.int64)[None], count_place(width))


def _window_length(width: int) -> int:
    return max(_LEAST_WINDOW, -(-width // 8) * 8)
