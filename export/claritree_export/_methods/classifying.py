"""Labels, probabilities and log-odds, for what holds a classifier's tree."""

from __future__ import annotations

from typing import Any

import numpy as np

from claritree_export._evaluate import predictor_of
from claritree_export._methods.predicting import PredictingMethods
from claritree_export._runtime.predictor import Predictor


class ClassifyingMethods(PredictingMethods):
    """It goes first among the bases. A Dask DataFrame gives lazy results."""

    @property
    def classes_(self) -> np.ndarray:
        """The two labels, sorted."""
        return predictor_of(self._as_model()).classes.copy()

    def predict(self, X: Any) -> Any:
        """Each row's label: the second class where its probability is over 0.5."""
        return self._for_each_row(Predictor.labels, X, self._as_model().target_names)

    def predict_proba(self, X: Any) -> Any:
        """Of shape (rows, 2), in the order of `classes_`.

        A Dask DataFrame gives a lazy one, with a column "probability:LABEL" for each class.
        """
        names = [f"probability:{label}" for label in self._as_model().classes]
        return self._for_each_row(Predictor.probabilities, X, names)

    def decision_function(self, X: Any) -> Any:
        """The log-odds of the second class."""
        return self._for_each_row(Predictor.log_odds, X, ["log_odds"])
