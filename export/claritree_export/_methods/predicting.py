"""Predictions, for everything that holds a tree."""

from typing import Any

import numpy as np

from claritree_export._analysis.importance import feature_importances
from claritree_export._evaluate import encode, predictor_of, widths_at
from claritree_export._methods.partitions import PartitionTask
from claritree_export._model import Floats, Model
from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE, Predictor, Step
from claritree_export._runtime.tables import Table, is_dask_frame
from claritree_export._targets import encode_targets


class PredictingMethods:
    def _as_model(self) -> Model:
        raise NotImplementedError

    def predict(self, X: Any) -> Any:
        """Predict in float64. A Dask DataFrame gives a lazy Dask Series or DataFrame."""
        return self._for_each_row(Predictor.predict, X)

    def apply(self, X: Any) -> Any:
        """The number of each row's leaf, from 0 at the left."""
        return self._for_each_row(Predictor.apply, X)

    def predict_interval(self, X: Any, confidence: float = DEFAULT_CONFIDENCE) -> Any:
        """Each prediction's lower and upper end: (rows, 2), or (rows, targets, 2).

        Compact and curve models have them. A Dask DataFrame gives a lazy one, with the columns
        "lower" and "upper", or "lower:NAME" and "upper:NAME" for each target.
        """
        widths = widths_at(self._as_model(), confidence)
        return self._for_each_row(Predictor.intervals, X, widths=widths)

    @property
    def feature_importances_(self) -> Floats:
        """Each column's share of what the tree explains, counting both splits and slopes."""
        return feature_importances(self._as_model())

    def _open(self, model: Model, X: Any) -> Table:
        """An estimator has stricter rules about the columns."""
        return predictor_of(model).encoder.open(X)

    def _for_each_row(self, step: Step, X: Any, **more: Any) -> Any:
        model = self._as_model()
        if not is_dask_frame(X):
            return predictor_of(model).run(step, self._open(model, X), **more)
        from dask.dataframe.utils import make_meta

        # Wrong columns are refused now, and not when the result is computed.
        self._open(model, no_rows := make_meta(X))
        task = PartitionTask(step, more, model, X.npartitions)
        return X.map_partitions(task, meta=task(no_rows))

    def _encode(self, X: Any) -> Floats:
        """Of shape (rows, features)."""
        model = self._as_model()
        return encode(model, self._open(model, X))

    def _encode_targets(self, y: Any, n_rows: int) -> Floats:
        """Of shape (rows, targets), with NaN where a target is not known. Labels are 0 and 1."""
        model = self._as_model()
        return encode_targets(y, n_rows, model.target_names, model.classes)


class ClassifyingMethods(PredictingMethods):
    """It goes first among the bases. A Dask DataFrame gives lazy results."""

    @property
    def classes_(self) -> np.ndarray:
        """The two labels, sorted."""
        return predictor_of(self._as_model()).classes.copy()

    def predict(self, X: Any) -> Any:
        """Each row's label: the second class where its probability is over 0.5."""
        return self._for_each_row(Predictor.labels, X)

    def predict_proba(self, X: Any) -> Any:
        """Of shape (rows, 2), in the order of `classes_`.

        A Dask DataFrame gives a lazy one, with a column "probability:LABEL" for each class.
        """
        return self._for_each_row(Predictor.probabilities, X)

    def decision_function(self, X: Any) -> Any:
        """The log-odds of the second class."""
        return self._for_each_row(Predictor.log_odds, X)
