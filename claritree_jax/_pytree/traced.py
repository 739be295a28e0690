"""Prediction for rows or trees that are being traced: any leading shape, length or sharding."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from claritree_export._runtime.terms import interval_ends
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
    tree: TreeArrays, X: Batch, margins: Float[Array, "leaves targets 2"]
) -> Float[Array, "*batch targets 2"]:
    def of_rows(tree: TreeArrays, rows: EncodedRows) -> Array:
        leaf = find_leaves(tree, rows)
        predictions = evaluate(tree, rows, leaf)[..., None]
        return interval_ends(tree._schema.link, predictions, take(margins, leaf))

    return _on_any_mesh(of_rows, tree, X)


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
