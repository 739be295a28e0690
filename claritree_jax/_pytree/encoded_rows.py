"""The arrays of encoded rows that a `Tree` takes, checked and made ready for JAX."""

from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from claritree_export._model import Feature, column_names
from claritree_export._runtime.cells import unusable_type
from claritree_export._runtime.columns import holds_numbers
from claritree_export._runtime.encoder import check_width
from claritree_export._runtime.tables import as_array, fill_masked, has_named_rows
from claritree_export._warn import warn
from claritree_jax._pytree.layout import Array, Schema, TreeArrays, nearest_float32


def as_encoded(X: Any, schema: Schema) -> Array | None:
    """X as an array of shape (..., features), or None for a table that needs encoding."""
    if isinstance(X, np.ma.MaskedArray):
        X = fill_masked(X)
    if isinstance(X, list | tuple) and not has_named_rows(X):
        is_traced = any(isinstance(cell, jax.core.Tracer) for cell in jax.tree.leaves(X))
        X = jnp.asarray(X) if is_traced else as_array(X, "X")
    if not (isinstance(X, jax.Array) or (isinstance(X, np.ndarray) and holds_numbers(X))):
        return None
    n_features = len(schema.features)
    if X.ndim == 0 or (X.ndim == 1 and X.shape[0] != n_features):
        raise ValueError(
            f"X must have shape (rows, {n_features}), or ({n_features},) for one row, "
            f"not {X.shape}. Reshape your data."
        )
    if X.shape[-1] != n_features > len(column_names(schema.features)):
        raise ValueError(
            f"X has {X.shape[-1]} features, but the tree is expecting {n_features}, since a date "
            "has several parts. Pass tree.encode(table)."
        )
    check_width(X.shape[-1], n_features)
    return X


def ready_for_jax(
    tree: TreeArrays, rows: Array, used: Iterable[Feature]
) -> tuple[TreeArrays, jax.Array]:
    """The rows become float32 or float64. The result may depend on the `used` features."""
    # JAX 0.10 to 0.12 caches the float32 form of a numpy array that a trace closes over, and
    # reuses it once x64 is on. A view has a new identity, so the user's arrays stay unmarked.
    tree, rows = jax.tree.map(
        lambda array: array.view() if isinstance(array, np.ndarray) else array, (tree, rows)
    )
    if not holds_numbers(rows):
        raise unusable_type("X", str(rows.dtype))
    rows = jnp.asarray(rows, None if jnp.issubdtype(rows.dtype, jnp.floating) else float)
    if rows.dtype == jnp.float64:
        return tree, rows
    for feature in used:
        codes = np.array(feature.levels if feature.kind == "code" else ())
        if (nearest_float32(codes) != codes).any():
            warn(
                f"float32 cannot hold every level of the category {feature.name!r}, and no row "
                "will match such a level. Turn x64 on, or code the levels as small whole numbers.",
            )
    return tree, rows.astype(jnp.float32)
