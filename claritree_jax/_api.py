"""`fit` and `load`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from claritree_export._storage.files import FilePath
from claritree_export._storage.format import read_model
from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data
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
