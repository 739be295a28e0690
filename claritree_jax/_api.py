"""The public functions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

from claritree_export._methods.exporting import ModelMethods
from claritree_export._storage.files import FilePath
from claritree_export._storage.format import read_model
from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data
from claritree_jax._pytree.layout import Array
from claritree_jax._pytree.tree import Tree

if TYPE_CHECKING:
    from distributed import Client

    from claritree_jax._estimators.classifier import CurveTreeClassifier
    from claritree_jax._estimators.compact import CompactTreeRegressor
    from claritree_jax._estimators.curves import CurveTreeRegressor
    from claritree_jax._estimators.regressor import CLARITreeRegressor


def fit(
    X: Any, y: Any, sample_weight: Any = None, *, client: Client | None = None, **params: Any
) -> Tree:
    """Fit a regression tree with a linear model in each leaf.

    Args:
        X: An array or a DataFrame of shape (rows, features). It may hold text and gaps.
        y: The targets, of shape (rows,) or (rows, targets).
        sample_weight: A weight of 0 or more for each row.
        client: A Dask `Client` whose workers share the search.
        **params: The parameters of `CLARITreeRegressor`, such as `max_depth`.
    """
    from claritree_jax._fitting import fit_model

    settings = Settings.from_keywords(params)
    data = training_data(X, y, sample_weight, settings)
    return Tree._from_model(fit_model(data, settings, client))


def load(
    path: FilePath,
) -> Tree | CLARITreeRegressor | CompactTreeRegressor | CurveTreeRegressor | CurveTreeClassifier:
    """Read what `save` wrote: an estimator if an estimator saved it, else a `Tree`.

    That is of the class that saved it, but a `CLARITreeRegressorCV` gives a `CLARITreeRegressor`.

    Raises:
        ModelFileError: The file is damaged, is not a model, or needs a newer release.
    """
    model = read_model(path)
    if "estimator" not in model.parameters:
        return Tree._from_model(model)
    from claritree_jax._estimators import classifier, compact, curves, regressor

    if model.classes:
        return classifier.CurveTreeClassifier._from_model(model)
    if model.family == "curves":
        return curves.CurveTreeRegressor._from_model(model)
    if model.family == "compact":
        return compact.CompactTreeRegressor._from_model(model)
    return regressor.CLARITreeRegressor._from_model(model)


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
