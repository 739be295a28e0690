"""What the scikit-learn estimators can do once they are fitted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import narwhals.stable.v2 as nw
import numpy as np
from jaxtyping import Float, Int
from sklearn import get_config
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import Tags, estimator_html_repr
from sklearn.utils.validation import check_is_fitted

from claritree_export._analysis.importance import feature_importances
from claritree_export._frames.explanation import explain
from claritree_export._methods.exporting import ModelMethods
from claritree_export._model import Model, depth, leaves
from claritree_export._storage.files import FilePath
from claritree_export._storage.format import write_model
from claritree_jax._estimators.skl2onnx_hooks import Skl2onnxHooks
from claritree_jax._inputs import prediction
from claritree_jax._inputs.containers import is_dask_frame
from claritree_jax._inputs.partitions import map_partitions
from claritree_jax._inputs.training import read_targets
from claritree_jax._pytree.tree import Tree

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class BaseCLARITree(ModelMethods, Skl2onnxHooks, MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A subclass adds its parameters, and a `fit` that ends in `return self._adopt(model)`."""

    def _adopt(self, model: Model) -> Self:
        """Set every fitted attribute."""
        # Only `save` names the estimator, so that a saved `tree_` loads as a Tree.
        parameters = {
            name: value for name, value in model.parameters.items() if name != "estimator"
        }
        self.tree_ = Tree._from_model(replace(model, parameters=parameters))
        self.objective_ = model.objective
        self.is_optimal_ = model.is_optimal
        self.stopped_early_ = model.stopped_early
        self.n_features_in_ = len(model.features)
        self.n_outputs_ = len(model.target_names)
        if model.has_feature_names:
            self.feature_names_in_ = np.array(self.tree_.feature_names, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def _as_model(self) -> Model:
        check_is_fitted(self, "tree_")
        return self.tree_._as_model()

    def save(self, path: FilePath) -> None:
        """Write the model as JSON, atomically. `load` reads it back as a `CLARITreeRegressor`."""
        model = self._as_model()
        parameters = {**model.parameters, "estimator": type(self).__name__}
        write_model(replace(model, parameters=parameters), path)

    def predict(self, X: Any) -> Float[np.ndarray, "rows *targets"]:
        """Predict in float64. A Dask DataFrame gives a lazy Dask Series or DataFrame."""
        model = self._as_model()
        return self._evaluate(prediction.predict, X, model.target_names)

    def apply(self, X: Any) -> Int[np.ndarray, " rows"]:
        """The number of each row's leaf, from 0 at the left."""
        return self._evaluate(prediction.apply, X, ("leaf",))

    def _evaluate(self, function: Callable, X: Any, names: tuple[str, ...]) -> Any:
        model, owner = self._as_model(), type(self).__name__
        if is_dask_frame(X):
            return map_partitions(function, model, X, names, owner)
        return function(model, prediction.open_like_training(model, X, owner))

    def _encode(self, X: Any) -> Float[np.ndarray, "rows features"]:
        table = prediction.open_like_training(self._as_model(), X, type(self).__name__)
        return self.tree_.encode(table)

    def get_n_leaves(self) -> int:
        """The number of leaves."""
        return len(leaves(self._as_model().root))

    def get_depth(self) -> int:
        """The number of splits on the longest path."""
        return depth(self._as_model().root)

    @property
    def feature_importances_(self) -> Float[np.ndarray, " features"]:
        """Each feature's share of what the tree explains, counting both splits and slopes."""
        return feature_importances(self._as_model())

    def explain(self, X: Any) -> pd.DataFrame:
        """Each row's leaf and rule, with a term for each feature: they add up to its prediction."""
        index = X.index if nw.dependencies.is_pandas_dataframe(X) else None
        return explain(self._as_model(), self._encode(X), index)

    def plot(
        self,
        X: Any = None,
        y: Any = None,
        *,
        feature: str | int | None = None,
        target: str | int = 0,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the tree; or, given `X` and `feature`, the fit along that feature over the data.

        Args:
            X: The rows to draw.
            y: Their targets, drawn as points.
            feature: The name or position of the feature on the horizontal axis.
            target: The name or position of the target to draw, if there are several.
            ax: The axes in which to draw the fit along a feature.
        """
        if X is None and y is None and feature is None and ax is None:
            return super().plot()
        if X is None or feature is None:
            raise TypeError(
                "Call plot() for the tree, or plot(X, y, feature=...) for the fit along a feature."
            )
        from claritree_export._drawing.profile import plot_profile

        encoded = self._encode(X)
        targets = None if y is None else read_targets(y, len(encoded))[0]
        return plot_profile(self._as_model(), encoded, targets, feature, target=target, ax=ax)

    def _repr_html_(self) -> str | None:
        """In a notebook, show the tree once there is one."""
        if get_config()["display"] != "diagram":
            return None
        return self.tree_._repr_html_() if hasattr(self, "tree_") else estimator_html_repr(self)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        html = self._repr_html_()
        return {"text/plain": repr(self)} | ({"text/html": html} if html else {})

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
