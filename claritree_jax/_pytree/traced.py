"""Prediction for rows or trees that are being traced: any leading shape, length or sharding."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from claritree_export._runtime.intervals import Widths, interval_ends
from claritree_export._runtime.predictor import Predictor, Step, like_targets
from claritree_export._runtime.records import Band, Horizon
from claritree_jax._pytree.equations import evaluate
from claritree_jax._pytree.layout import TreeArrays
from claritree_jax._pytree.routing import EncodedRows, find_leaves, with_level_positions

Batch = Float[Array, "*batch features"]

_CHUNK_ROWS = 65536


def _predict(tree: TreeArrays, rows: EncodedRows) -> Float[Array, "rows targets"]:
    return evaluate(tree, rows, find_leaves(tree, rows))


def _apply(tree: TreeArrays, rows: EncodedRows) -> Int[Array, " rows"]:
    return find_leaves(tree, rows).astype(jnp.int32)


def _intervals(
    tree: TreeArrays, rows: EncodedRows, widths: Widths
) -> Float[Array, "rows targets 2"]:
    schema, leaf, own = tree._schema, find_leaves(tree, rows), cast(Any, tree._family_arrays)
    band = horizon = days = None
    # The runtime's records, with arrays for their lists.
    if schema.horizon is not None:
        horizon = Horizon(schema.features[schema.horizon].name, *own.horizon)
        days = rows[:, schema.horizon]
    if schema.has_band:
        points, (floor, ceiling) = own.band_predictions, own.band_limits
        band = Band(points, own.band_stretches, floor, ceiling, schema.has_whole_ends, horizon)
    return interval_ends(jnp, schema.link, band, widths, evaluate(tree, rows, leaf), leaf, days)


_IN_JAX: dict[Step, Callable[..., Array]] = {
    Predictor.predict: _predict,
    Predictor.apply: _apply,
    Predictor.intervals: _intervals,
}


@partial(jax.jit, static_argnums=0)
def run(step: Step, tree: TreeArrays, X: Batch, **more: Any) -> Array:
    """What `Predictor.run` gives for encoded rows."""

    def batched(tree: TreeArrays, X: Batch) -> Array:
        def of_chunk(rows: EncodedRows) -> Array:
            if tree._family_arrays is not None:
                rows = with_level_positions(tree._schema, rows)
            return like_targets(_IN_JAX[step](tree, rows, **more), tree._schema.flat_target)

        *batch, n_features = X.shape
        results = _in_chunks(of_chunk, X.reshape(math.prod(batch), n_features))
        return results.reshape(*batch, *results.shape[1:]) if batch else results[0]

    # Explicit axes want a sharding for every lookup, so leave those to the compiler.
    shardings = [jax.typeof(array).sharding for array in (X, *jax.tree.leaves(tree))]
    meshes = [jax.sharding.get_abstract_mesh(), *(each.mesh for each in shardings)]
    mesh = next((each for each in meshes if each.explicit_axes), None)
    if mesh is None:
        return batched(tree, X)
    like_rows = jax.NamedSharding(mesh, jax.P(*jax.typeof(X).sharding.spec[:-1]))
    return jax.sharding.auto_axes(batched, axes=mesh.explicit_axes, out_sharding=like_rows)(tree, X)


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
