"""Predictions, for everything that holds a tree."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from claritree_export._analysis.importance import feature_importances
from claritree_export._evaluate import encode, predictor_of, widths_at
from claritree_export._methods.partitions import map_partitions
from claritree_export._model import Floats, Model
from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE, Predictor
from claritree_export._runtime.tables import Table, is_dask_frame
from claritree_export._targets import encode_targets


class PredictingMethods:
    def _as_model(self) -> Model:
        raise NotImplementedError

    def predict(self, X: Any) -> Any:
        """Predict in float64. A Dask DataFrame gives a lazy Dask Series or DataFrame."""
        return self._for_each_row(Predictor.predict, X, self._as_model().target_names)

    def apply(self, X: Any) -> Any:
        """The number of each row's leaf, from 0 at the left."""
        return self._for_each_row(Predictor.apply, X, ["leaf"])

    def predict_interval(self, X: Any, confidence: float = DEFAULT_CONFIDENCE) -> Any:
        """Each prediction's lower and upper end: (rows, 2), or (rows, targets, 2).

        Compact and curve models have them. A Dask DataFrame gives a lazy one, with the columns
        "lower" and "upper", or "lower:NAME" and "upper:NAME" for each target.
        """
        model = self._as_model()
        intervals = partial(Predictor.intervals, widths=widths_at(model, confidence))
        suffixes = [""] if model.flat_target else [f":{name}" for name in model.target_names]
        names = [end + suffix for suffix in suffixes for end in ("lower", "upper")]
        return self._for_each_row(intervals, X, names)

    @property
    def feature_importances_(self) -> Floats:
        """Each column's share of what the tree explains, counting both splits and slopes."""
        return feature_importances(self._as_model())

    def _open(self, model: Model, X: Any) -> Table:
        """An estimator has stricter rules about the columns."""
        return predictor_of(model).encoder.open(X)

    def _for_each_row(self, method: Callable, X: Any, names: Sequence[str]) -> Any:
        model = self._as_model()
        if is_dask_frame(X):
            return map_partitions(method, model, X, names, partial(self._open, model))
        return method(predictor_of(model), self._open(model, X))

    def _encode(self, X: Any) -> Floats:
        """Of shape (rows, features)."""
        model = self._as_model()
        return encode(model, self._open(model, X))

    def _encode_targets(self, y: Any, n_rows: int) -> Floats:
        """Of shape (rows, targets), with NaN where a target is not known. Labels are 0 and 1."""
        model = self._as_model()
        return encode_targets(y, n_rows, model.target_names, model.classes)
