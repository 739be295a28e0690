"""Prediction for rows or trees that are being traced: any leading shape, length or sharding."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from claritree_export._runtime.intervals import Widths, interval_ends, settle_ends, stretch_at
from claritree_export._runtime.records import Band, Horizon
from claritree_jax._pytree.equations import evaluate
from claritree_jax._pytree.layout import TreeArrays
from claritree_jax._pytree.routing import EncodedRows, find_leaves, take, with_level_positions

Batch = Float[Array, "*batch features"]
OfRows = Callable[[TreeArrays, EncodedRows], Array]

_CHUNK_ROWS = 65536


@jax.jit
def predict(tree: TreeArrays, X: Batch) -> Float[Array, "*batch targets"]:
    return _on_any_mesh(lambda tree, rows: evaluate(tree, rows, find_leaves(tree, rows)), tree, X)


@jax.jit
def apply(tree: TreeArrays, X: Batch) -> Int[Array, "*batch"]:
    return _on_any_mesh(lambda tree, rows: find_leaves(tree, rows).astype(jnp.int32), tree, X)


@jax.jit
def predict_interval(
    tree: TreeArrays, X: Batch, widths: Widths
) -> Float[Array, "*batch targets 2"]:
    def of_rows(tree: TreeArrays, rows: EncodedRows) -> Array:
        leaf, link, outcome = find_leaves(tree, rows), tree._schema.link, tree._schema.outcome
        prediction = evaluate(tree, rows, leaf)[..., None]
        margins = take(jnp.asarray(widths.margins), leaf)
        if not outcome.has_band:
            return interval_ends(link, prediction, margins)
        band, days = _band(tree), None if outcome.horizon is None else rows[:, outcome.horizon]
        margins *= stretch_at(jnp, band, widths.stretches, prediction, days)
        return settle_ends(jnp, band, prediction, interval_ends(link, prediction, margins))

    return _on_any_mesh(of_rows, tree, X)


def _band(tree: TreeArrays) -> Band:
    """The runtime's record, with arrays for its lists."""
    own: Any = tree._family_arrays
    schema, (floor, ceiling) = tree._schema, own.band_limits
    index, is_whole = schema.outcome.horizon, schema.outcome.has_whole_ends
    horizon = None if index is None else Horizon(schema.features[index].name, *own.horizon)
    return Band(own.band_predictions, own.band_stretches, floor, ceiling, is_whole, horizon)


def _on_any_mesh(function: OfRows, tree: TreeArrays, X: Batch) -> Array:
    """Explicit axes want a sharding for every lookup, so leave those to the compiler."""
    shardings = [jax.typeof(array).sharding for array in (X, *jax.tree.leaves(tree))]
    meshes = [jax.sharding.get_abstract_mesh(), *(each.mesh for each in shardings)]
    mesh = next((each for each in meshes if each.explicit_axes), None)
    batched = partial(_in_batches, function)
    if mesh is None:
        return batched(tree, X)
    like_rows = jax.NamedSharding(mesh, jax.P(*jax.typeof(X).sharding.spec[:-1]))
    return jax.sharding.auto_axes(batched, axes=mesh.explicit_axes, out_sharding=like_rows)(tree, X)


def _in_batches(function: OfRows, tree: TreeArrays, X: Batch) -> Array:
    def of_chunk(rows: EncodedRows) -> Array:
        if tree._family_arrays is not None:
            rows = with_level_positions(tree._schema, rows)
        return function(tree, rows)

    *batch, n_features = X.shape
    results = _in_chunks(of_chunk, X.reshape(math.prod(batch), n_features))
    return results.reshape(*batch, *results.shape[1:]) if batch else results[0]


def _in_chunks(function: Callable[[EncodedRows], Array], X: EncodedRows) -> Array:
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
