"""What the scikit-learn estimators can do once they are fitted."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags, estimator_html_repr
from sklearn.utils.validation import check_is_fitted

from claritree_export._analysis.fit_notes import VALIDATED_R2, validated_r2
from claritree_export._evaluate import predictor_of
from claritree_export._methods.exporting import ModelMethods
from claritree_export._model import Model, column_names, depth, leaves
from claritree_export._pairing import load_paired
from claritree_export._runtime.tables import Table, is_dask_frame
from claritree_export._storage.files import FilePath
from claritree_export._storage.format import write_model
from claritree_jax._estimators.skl2onnx_hooks import Skl2onnxHooks
from claritree_jax._inputs.feature_names import open_like_training
from claritree_jax._pytree.tree import Tree


class BaseTree(ModelMethods, Skl2onnxHooks, BaseEstimator):
    """A subclass adds its parameters, and a `fit` that ends in `return self._adopt(model)`."""

    @classmethod
    def _from_model(cls, model: Model) -> Self:
        saved = model.parameters.keys() & cls().get_params()
        return cls(**{name: model.parameters[name] for name in saved})._adopt(model)

    def _adopt(self, model: Model) -> Self:
        """Set every fitted attribute."""
        # These are the estimator's, and only `save` adds them, so a saved `tree_` loads as a Tree.
        own = ("estimator", VALIDATED_R2)
        parameters = {name: value for name, value in model.parameters.items() if name not in own}
        if (score := validated_r2(model)) is not None:
            self.best_score_ = score
        self.tree_ = Tree._from_model(replace(model, parameters=parameters))
        self.objective_ = model.objective
        self.is_optimal_ = model.is_optimal
        self.stopped_early_ = model.stopped_early
        names = column_names(model.features)
        self.n_features_in_ = len(names)
        self.n_outputs_ = len(model.target_names)
        if model.has_feature_names:
            self.feature_names_in_ = np.array(names, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def _as_model(self) -> Model:
        check_is_fitted(self, "tree_")
        return self.tree_._as_model()

    def _recorded_model(self) -> Model:
        model, score = self._as_model(), getattr(self, "best_score_", np.nan)
        if model.tuning or not np.isfinite(score):
            return model
        return replace(model, parameters={**model.parameters, VALIDATED_R2: score})

    def save(self, path: FilePath) -> None:
        """Write the model as JSON, atomically. `load` reads it back as an estimator."""
        model = self._recorded_model()
        parameters = {**model.parameters, "estimator": type(self).__name__}
        write_model(replace(model, parameters=parameters), path)

    def _scored(self, X: Any, y: Any, sample_weight: Any) -> list[Any]:
        """The predictions, the targets and the weights in memory, row beside row."""
        predictions = self.predict(X)
        if is_dask_frame(X):
            return load_paired(predictions, y=y, sample_weight=sample_weight)
        return [predictions, *load_paired(X, y=y, sample_weight=sample_weight)[1:]]

    def _open(self, model: Model, X: Any) -> Table:
        return open_like_training(predictor_of(model).inputs, X, type(self).__name__)

    def get_n_leaves(self) -> int:
        """The number of leaves."""
        return len(leaves(self._as_model().root))

    def get_depth(self) -> int:
        """The number of splits on the longest path."""
        return depth(self._as_model().root)

    def _repr_html_(self) -> str | None:
        """In a notebook, show the tree once there is one."""
        if get_config()["display"] != "diagram":
            return None
        return self._notebook_view() if hasattr(self, "tree_") else estimator_html_repr(self)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        html = self._repr_html_()
        return {"text/plain": repr(self)} | ({"text/html": html} if html else {})

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class BaseRegressor(MultiOutputMixin, RegressorMixin, BaseTree):
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R² of the predictions, averaged over the targets."""
        predictions, y, sample_weight = self._scored(X, y, sample_weight)
        if y is not None:
            y = self._encode_targets(y, len(predictions))
        return r2_score(y, predictions, sample_weight=sample_weight)
