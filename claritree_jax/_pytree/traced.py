"""Prediction in JAX operations, for rows or trees that are being traced."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int, Shaped, UInt

from claritree_jax._pytree.tree import Tree

Rows = Float[Array, "rows features"]

# Testing every split of the top levels fuses into one vector loop, which at depth 4 is about
# three times as fast as following each row's path. Its cost doubles with each level.
_LEVELS_TESTED_IN_FULL = 4
_FEATURES_UNROLLED = 32
_CHUNK_ROWS = 65536


@jax.jit
def predict(tree: Tree, X: Rows) -> Float[Array, "rows targets"]:
    return _in_chunks(partial(_predict, tree), X)


@jax.jit
def apply(tree: Tree, X: Rows) -> Int[Array, " rows"]:
    return _in_chunks(lambda rows: _find_leaves(tree, rows).astype(jnp.int32), X)


def _in_chunks(function: Callable[[Rows], Array], X: Rows) -> Array:
    """`function(X)` with bounded temporaries. Unlike `lax.map`, it makes no copy of X."""
    n_rows = X.shape[0]
    # A symbolic number of rows, from `jax.export`, is taken whole.
    if not isinstance(n_rows, int) or n_rows <= _CHUNK_ROWS:
        return function(X)
    n_chunks = -(-n_rows // _CHUNK_ROWS)
    size = -(-n_rows // n_chunks)

    def write_chunk(index: Array, results: Array) -> Array:
        # Both slices move the last chunk back to fit.
        part = function(lax.dynamic_slice_in_dim(X, index * size, size))
        return lax.dynamic_update_slice_in_dim(results, part, index * size, axis=0)

    results = jnp.zeros_like(jax.eval_shape(function, X))
    return lax.fori_loop(0, n_chunks, write_chunk, results)


def _take(table: Shaped[Array, "entries ..."], index: UInt[Array, " rows"]) -> Array:
    return table.at[index].get(mode="promise_in_bounds")


def _ordinal(x: Float[Array, "*shape"]) -> Int[Array, "*shape"]:
    """Integers ordered as the floats are. XLA's own comparison takes denormals for zero."""
    bits = lax.bitcast_convert_type(x, jnp.dtype(f"int{8 * x.dtype.itemsize}"))
    return jnp.where(bits < 0, jnp.iinfo(bits.dtype).min - bits, bits)


def _goes_left(x: Array, low: Array, high: Array, missing_left: Array) -> Array:
    ordinal = _ordinal(x)
    return jnp.where(jnp.isnan(x), missing_left, (low <= ordinal) & (ordinal <= high))


def _find_leaves(tree: Tree, X: Rows) -> UInt[Array, " rows"]:
    X, splits, limits32, leaf_numbers = lax.stop_gradient(
        (X, tree._splits, tree._limits32, tree._leaf_numbers)
    )
    is_exact = X.dtype == splits.dtype == jnp.float64
    low, high = _ordinal(jnp.asarray(splits[:2] if is_exact else limits32, X.dtype))
    feature, missing_left = splits[2].astype(jnp.uint32), splits[3] > 0
    n_splits = len(feature)
    levels_in_full = min(n_splits.bit_length(), _LEVELS_TESTED_IN_FULL)

    def descend(node: int) -> Array:
        if node >= 2**levels_in_full - 1:
            return jnp.full(X.shape[:1], node, jnp.uint32)
        x = lax.dynamic_index_in_dim(X, feature[node], axis=1, keepdims=False)
        left = _goes_left(x, low[node], high[node], missing_left[node])
        return lax.select(left, descend(2 * node + 1), descend(2 * node + 2))

    def follow_path(_: int, node: Array) -> Array:
        x = jax.vmap(_take)(X, _take(feature, node))
        left = _goes_left(x, _take(low, node), _take(high, node), _take(missing_left, node))
        return 2 * node + 2 - left.astype(jnp.uint32)

    node = descend(0)
    if levels_in_full < n_splits.bit_length():
        node = lax.fori_loop(levels_in_full, n_splits.bit_length(), follow_path, node)
    return _take(jnp.asarray(leaf_numbers, jnp.uint32), node - n_splits)


def _predict(tree: Tree, X: Rows) -> Float[Array, "rows targets"]:
    leaf = _find_leaves(tree, X)
    dtype = jnp.dtype(f"float{8 * max(X.dtype.itemsize, tree.values.dtype.itemsize, 4)}")
    centers, (fills, roundings), (lower, upper) = (
        lax.stop_gradient(array).astype(dtype)
        for array in (tree.centers, tree._offsets, tree._clip)
    )
    if tree.centers.dtype == dtype == jnp.float64:
        roundings = jnp.zeros_like(roundings)
    # Categories have no slope, and so no gradient.
    numeric = np.flatnonzero([not feature.levels for feature in tree._schema.features])
    slopes = jnp.moveaxis(tree.slopes.astype(dtype), -1, 0)

    def add_term(total: Array, index: Array) -> tuple[Array, None]:
        x = lax.dynamic_index_in_dim(X, index, axis=1).astype(dtype)
        rounding = roundings[index]
        centered = jnp.where(jnp.isnan(x), fills[index] + rounding, x - centers[index]) - rounding
        return total + _take(slopes[index], leaf) * centered, None

    # A column at a time: XLA's sum along a short last axis is over ten times slower.
    values = _take(jnp.asarray(tree.values, dtype), leaf)
    total, _ = lax.scan(
        add_term, values, jnp.asarray(numeric, jnp.uint32), unroll=_FEATURES_UNROLLED
    )
    lower, upper = _take(lower, leaf), _take(upper, leaf)
    # Not `jnp.clip`, which halves the gradient of a prediction that equals its bound.
    return jnp.where(total < lower, lower, jnp.where(total > upper, upper, total))
