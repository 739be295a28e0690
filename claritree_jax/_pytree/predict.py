"""`predict` and `apply` as functions of a `Tree`, which JAX's transformations take."""

from typing import Any, cast

from claritree_export._methods.exporting import ModelMethods
from claritree_jax._pytree.layout import Array
from claritree_jax._pytree.tree import Tree


def predict(tree: ModelMethods, X: Any) -> Array:
    """Predict with a fitted tree. Works under `jit`, `vmap`, `scan`, `grad` and `jax.export`.

    Args:
        tree: What `fit` or `load` returned, or a fitted estimator, which stands for its `tree_`.
        X: A DataFrame, whose columns are found by name, or an array of shape (..., features).
            NaN is a missing value. In an array of numbers, text and dates are the numbers that
            `tree.encode` gives.

    Returns:
        One prediction for each row, with a last axis of targets if `y` had one. It is a JAX
        array if `X` is one or if anything is traced, and otherwise numpy float64.
    """
    return _checked(tree).predict(X)


def apply(tree: ModelMethods, X: Any) -> Array:
    """The number of each row's leaf, from 0 at the left. Takes what `predict` takes."""
    return _checked(tree).apply(X)


def _checked(tree: ModelMethods) -> Tree:
    if hasattr(tree, "fit") and isinstance(tree, ModelMethods):
        tree._as_model()  # Raises unless it is fitted.
        return cast(Any, tree).tree_
    if not isinstance(tree, Tree):
        raise TypeError(
            f"tree must be a Tree, not {type(tree).__name__}. Pass what fit returned, or an "
            "estimator's tree_, and then X."
        )
    return tree
