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

# A prediction so far, and the sizes of its terms, to which its rounding error is proportional.
Sums = tuple[Array, Array]

_FEATURES_UNROLLED = 32
# That error is within this many steps of the last digit.
_ROUNDINGS = 2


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

    def is_in_range(x: Float[Array, "rows 1"], index: Array) -> Array:
        """In the coarser precision of the two, where a training row still equals its bound."""
        assert tree._compact is not None
        bounds = jnp.asarray(tree._compact.input_bounds)
        coarser = X.dtype if bounds.dtype == jnp.float64 else jnp.float32
        least, greatest = (of_leaves(bounds[:, [end]].astype(coarser), index) for end in (0, 1))
        return (least <= x.astype(coarser)) & (x.astype(coarser) <= greatest)

    def number(x: Float[Array, "rows 1"], index: Array) -> Array:
        center, rounding = fixed.centers[index], roundings[index]
        if compact is None:
            return jnp.where(jnp.isnan(x), fills[index] + rounding, x - center) - rounding
        least, greatest = (of_leaves(compact.centered_bounds[:, [end]], index) for end in (0, 1))
        bounded = _clip(x - center - rounding, least, greatest, is_in_range(x, index))
        return jnp.where(jnp.isnan(x), of_leaves(compact.centered_means, index), bounded)

    def category(x: Float[Array, "rows 1"], index: Array) -> Array:
        assert compact is not None
        position, is_level = as_position(x[:, 0], starts[index + 1] - starts[index])
        effect = take(compact.effects, jnp.where(is_level, starts[index] + position, starts[-1]))
        centered = effect - fixed.centers[index]
        return jnp.where(jnp.isnan(x), of_leaves(compact.centered_means, index), centered)

    # A column at a time: XLA's sum along a short last axis is over ten times slower.
    def add_terms(sums: Sums, centered: Callable[..., Array], is_chosen: np.ndarray) -> Sums:
        def add_term(sums: Sums, index: Array) -> tuple[Sums, None]:
            x = lax.dynamic_index_in_dim(X, index, axis=1).astype(dtype)
            (total, size), slope = sums, take(slopes[index], leaf)
            term = slope * centered(x, index)
            # A row is rounded at its own size, not at its distance from the center.
            size += jnp.abs(term) + jnp.abs(slope * fixed.centers[index]) / _ROUNDINGS
            return (total + term, size), None

        indices = jnp.asarray(np.flatnonzero(is_chosen), jnp.uint32)
        return lax.scan(add_term, sums, indices, unroll=_FEATURES_UNROLLED)[0]

    is_category = np.array([bool(feature.levels) for feature in tree._schema.features])
    value = take(jnp.asarray(tree.values, dtype), leaf)
    sums = add_terms((value, jnp.abs(value)), number, ~is_category)
    total, size = sums if compact is None else add_terms(sums, category, is_category)
    lower, upper = (take(each, leaf) for each in fixed._clip)
    slack = _ROUNDINGS * max(float(jnp.finfo(each.dtype).eps) for each in (X, tree._clip)) * size
    return _clip(total, lower, upper, (lower - slack <= total) & (total <= upper + slack))


@jax.custom_jvp
def _clip(x: Array, lower: Array, upper: Array, is_within: Array) -> Array:
    """x keeps its whole gradient where `is_within`, even if rounding took it past a bound."""
    return jnp.where(x < lower, lower, jnp.where(x > upper, upper, x))


@_clip.defjvp
def _clip_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    return _clip(*primals), jnp.where(primals[-1], tangents[0], 0)
