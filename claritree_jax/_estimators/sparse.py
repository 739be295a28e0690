"""What the estimators that choose their own size have in common."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.exceptions import DataConversionWarning

from claritree_export._analysis.size import model_size
from claritree_export._model import Model
from claritree_export._warn import warn
from claritree_jax._estimators.base import BaseTree
from claritree_jax._inputs.settings import SHARED_PARAMETERS, Settings

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from claritree_jax._sparse.data.arguments import Arguments
    from claritree_jax._sparse.data.curve_settings import CurveSettings
    from claritree_jax._sparse.result.scores import Result


class BaseSparseTree(BaseTree):
    max_size: int | None
    monotonic_cst: Mapping[str, int] | Sequence[int] | None
    cv: Any

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        client: Client | None = None,
    ) -> Self:
        """Choose the size by cross-validation, and fit all rows. A failed fit keeps an earlier one.

        Args:
            X: An array or a DataFrame of shape (rows, features); or a Dask DataFrame of any size.
            y: The targets, of shape (rows,); for a compact tree, also (rows, targets).
            sample_weight: A weight of 0 or more for each row, in fitting and in scoring.
            groups: A label for each row, for a splitter that keeps groups together.
            client: A Dask `Client` whose workers share the folds, and the passes over a Dask table.
        """
        from claritree_jax._search.search import compile_ahead

        settings = Settings(**{name: getattr(self, name) for name in SHARED_PARAMETERS})
        # First, so that a new process imports the engine while XLA compiles.
        compile_ahead(settings, client)
        from claritree_jax._sparse.data.arguments import Arguments

        common = settings, self.max_size, self.monotonic_cst, self.cv, client, self._curves()
        model, fold_scores = self._result(Arguments(X, y, sample_weight, groups, *common))
        model = self._with_target_shape(model)
        signs = {each.name: each.monotone for each in model.features if each.monotone}
        parameters = {
            **self._own_parameters(model),
            "max_size": None if self.max_size is None else int(self.max_size),
            "monotonic_cst": signs or None,
            "cv": int(self.cv) if isinstance(self.cv, numbers.Integral) else None,
            **{name: getattr(settings, name) for name in SHARED_PARAMETERS},
        }
        self._adopt(replace(model, parameters={**parameters, **model.parameters}))
        self.cv_results_ |= {f"split{k}_test_score": each for k, each in enumerate(fold_scores)}
        return self

    def _curves(self) -> CurveSettings | None:
        return None

    def _result(self, arguments: Arguments) -> Result:
        from claritree_jax._sparse.fit import fit

        return fit(arguments)

    def _own_parameters(self, model: Model) -> dict[str, Any]:
        """Those that not every subclass has, as JSON values."""
        return {}

    def plot_tuning(self, ax: Axes | None = None) -> Figure:
        """Draw the cross-validated score against size, and ring the chosen model."""
        model = self._as_model()
        from claritree_export._drawing.tuning import plot_sizes

        return plot_sizes(model, ax)

    def _with_target_shape(self, model: Model) -> Model:
        """scikit-learn's estimators of one target flatten a column of targets, and say so."""
        if model.flat_target or self.__sklearn_tags__().target_tags.multi_output:
            return model
        warn(
            "A column-vector y was passed when a 1d array was expected. Predictions will have the "
            "shape (rows,). Give y that shape too, as y.squeeze() does.",
            DataConversionWarning,
        )
        return replace(model, flat_target=True)

    def _adopt(self, model: Model) -> Self:
        tuning = model.tuning
        self.size_, self.n_splits_ = model_size(model), tuning.n_folds if tuning else 0
        scores = np.array(tuning.scores if tuning else [np.nan])
        errors = np.array(tuning.standard_errors if tuning else [np.nan])
        self.cv_results_: dict[str, Any] = {
            "size": np.array(tuning.sizes if tuning else [self.size_]),
            "mean_test_score": scores,
            "std_test_score": errors * np.sqrt(max(self.n_splits_ - 1, 1)),
            "rank_test_score": 1 + np.searchsorted(np.sort(-scores), -scores),
        }
        self.best_index_ = tuning.chosen if tuning else 0
        self.best_score_ = float(scores[self.best_index_])
        if model.family == "curves":
            self.link_ = model.link
        return super()._adopt(model)
