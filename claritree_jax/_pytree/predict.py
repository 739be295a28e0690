"""`predict` and `apply` for a `Tree`: in numpy when called eagerly, in JAX when traced."""

from __future__ import annotations

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from claritree_export import _evaluate
from claritree_export._warn import warn
from claritree_jax._inputs import prediction
from claritree_jax._inputs.cells import holds_numbers, unusable_type
from claritree_jax._inputs.containers import as_array, fill_masked
from claritree_jax._pytree import traced as _traced
from claritree_jax._pytree.tree import Array, Tree


def predict(tree: Tree, X: Any) -> Array:
    """Predict with a fitted tree. Works under `jit`, `vmap`, `scan`, `grad` and `jax.export`.

    Args:
        tree: What `fit` returned, or an estimator's `tree_`.
        X: A DataFrame, whose columns are found by name, or an array of shape (..., features).
            NaN is a missing value. In an array of numbers, a text column holds the codes that
            `tree.encode` gives.

    Returns:
        One prediction for each row, with a last axis of targets if `y` had one. It is a JAX
        array if `X` is one or if anything is traced, and otherwise numpy float64.
    """
    predictions = _run(tree, X, _evaluate.predict, _traced.predict)
    return predictions.squeeze(-1)[()] if tree._schema.flat_target else predictions


def apply(tree: Tree, X: Any) -> Array:
    """The number of each row's leaf, from 0 at the left. Takes what `predict` takes."""
    return _run(tree, X, _evaluate.apply, _traced.apply)[()]


def _run(tree: Tree, X: Any, eager: Any, traced: Any) -> Array:
    if not isinstance(tree, Tree):
        raise TypeError(
            f"tree must be a Tree, not {type(tree).__name__}. Pass what fit returned, or an "
            "estimator's tree_, and then X."
        )
    tree._require_single()
    if isinstance(X, np.ma.MaskedArray):
        X = fill_masked(X)
    if isinstance(X, list | tuple):
        is_traced = any(isinstance(cell, jax.core.Tracer) for cell in jax.tree.leaves(X))
        X = jnp.asarray(X) if is_traced else as_array(X, "X")
    is_jax = isinstance(X, jax.Array)
    if not is_jax and not (isinstance(X, np.ndarray) and holds_numbers(X)):
        if tree._is_traced():
            return _trace(traced, tree, tree.encode(X))
        return prediction.evaluate(eager, tree._as_model(), X)

    rows = _as_rows(X, len(tree._schema.features))
    results: Array
    if isinstance(X, jax.core.Tracer) or tree._is_traced():
        results = _trace(traced, tree, rows)
    else:
        results = prediction.evaluate(eager, tree._as_model(), rows, is_encoded=True)
        results = jnp.asarray(results) if is_jax else results
    return results.reshape(X.shape[:-1] + results.shape[1:])


def _as_rows(X: Array, n_features: int) -> Array:
    if X.ndim == 0 or (X.ndim == 1 and X.shape[0] != n_features):
        raise ValueError(
            f"X must have shape (rows, {n_features}), or ({n_features},) for one row, "
            f"not {X.shape}. Reshape your data."
        )
    prediction.check_width(X.shape[-1], n_features)
    return X if X.ndim == 2 else X.reshape(math.prod(X.shape[:-1]), n_features)


def _trace(function: Any, tree: Tree, rows: Array) -> jax.Array:
    # JAX 0.10 to 0.12 caches the float32 form of a numpy array that a trace closes over, and
    # reuses it once x64 is on. A view has a new identity, so the user's arrays stay unmarked.
    tree, rows = jax.tree.map(
        lambda array: array.view() if isinstance(array, np.ndarray) else array, (tree, rows)
    )
    return function(tree, _as_floats(tree, rows))


def _as_floats(tree: Tree, rows: Array) -> jax.Array:
    if not holds_numbers(rows):
        raise unusable_type("X", str(rows.dtype))
    rows = jnp.asarray(rows, None if jnp.issubdtype(rows.dtype, jnp.floating) else float)
    if rows.dtype == jnp.float64:
        return rows
    for feature in tree._schema.features:
        codes = np.array(feature.levels if feature.kind == "code" else ())
        if (codes.astype(np.float32) != codes).any():
            warn(
                f"float32 cannot hold every level of the category {feature.name!r}, and no row "
                "will match such a level. Turn x64 on, or code the levels as small whole numbers.",
            )
    return rows.astype(jnp.float32)
