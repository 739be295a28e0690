"""The equation of each row's leaf, in JAX operations."""

from __future__ import annotations

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, UInt

from claritree_jax._pytree.layout import TreeArrays
from claritree_jax._pytree.routing import Rows, as_position, take

_FEATURES_UNROLLED = 32


def evaluate(tree: TreeArrays, X: Rows, leaf: UInt[Array, " rows"]) -> Float[Array, "rows targets"]:
    """For a compact tree, X comes from `with_level_positions`."""
    dtype = jnp.dtype(f"float{8 * max(X.dtype.itemsize, tree.values.dtype.itemsize, 4)}")
    # Only the values and the slopes have gradients.
    fixed = jax.tree.map(lambda array: lax.stop_gradient(array).astype(dtype), tree)
    compact, (fills, roundings) = fixed._compact, fixed._offsets
    if tree.centers.dtype == dtype == jnp.float64:
        roundings = jnp.zeros_like(roundings)
    slopes = jnp.moveaxis(tree.slopes.astype(dtype), -1, 0)
    starts = jnp.asarray(tree._schema.level_starts, jnp.uint32)

    def of_leaves(table: Float[Array, "leaves ... features"], index: Array) -> Array:
        return take(lax.dynamic_index_in_dim(table, index, axis=-1, keepdims=False), leaf)

    def number(x: Float[Array, "rows 1"], index: Array) -> Array:
        center, rounding = fixed.centers[index], roundings[index]
        if compact is None:
            return jnp.where(jnp.isnan(x), fills[index] + rounding, x - center) - rounding
        least, greatest = (of_leaves(compact.centered_bounds[:, [end]], index) for end in (0, 1))
        bounded = _clip(x - center - rounding, least, greatest)
        return jnp.where(jnp.isnan(x), of_leaves(compact.centered_means, index), bounded)

    def category(x: Float[Array, "rows 1"], index: Array) -> Array:
        assert compact is not None
        position, is_level = as_position(x[:, 0], starts[index + 1] - starts[index])
        effect = take(compact.effects, jnp.where(is_level, starts[index] + position, starts[-1]))
        centered = effect - fixed.centers[index]
        return jnp.where(jnp.isnan(x), of_leaves(compact.centered_means, index), centered)

    # A column at a time: XLA's sum along a short last axis is over ten times slower.
    def add_terms(total: Array, centered: Callable[..., Array], is_chosen: np.ndarray) -> Array:
        def add_term(total: Array, index: Array) -> tuple[Array, None]:
            x = lax.dynamic_index_in_dim(X, index, axis=1).astype(dtype)
            return total + take(slopes[index], leaf) * centered(x, index), None

        indices = jnp.asarray(np.flatnonzero(is_chosen), jnp.uint32)
        return lax.scan(add_term, total, indices, unroll=_FEATURES_UNROLLED)[0]

    is_category = np.array([bool(feature.levels) for feature in tree._schema.features])
    total = add_terms(take(jnp.asarray(tree.values, dtype), leaf), number, ~is_category)
    if compact is not None:
        total = add_terms(total, category, is_category)
    lower, upper = fixed._clip
    return _clip(total, take(lower, leaf), take(upper, leaf))


def _clip(x: Array, lower: Array, upper: Array) -> Array:
    """Not `jnp.clip`, which halves the gradient of a value that equals its bound."""
    return jnp.where(x < lower, lower, jnp.where(x > upper, upper, x))
