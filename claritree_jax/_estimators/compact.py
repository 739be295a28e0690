"""The estimator whose whole model a person can read."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from claritree_export._analysis.fit_notes import is_weighted
from claritree_export._analysis.size import model_size
from claritree_export._model import Model
from claritree_jax._estimators.base import BaseCLARITree
from claritree_jax._inputs.settings import FeatureSelection, Settings

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHARED_PARAMETERS = (
    "max_depth",
    "time_limit",
    "n_jobs",
    "verbose",
    "split_features",
    "linear_features",
    "categorical_features",
)


class CompactTreeRegressor(BaseCLARITree):
    """The most accurate linear-leaf tree found within `max_size` numbers. It tunes itself.

    It takes a table as it is, with text, categories, dates, durations and missing values. Slopes
    are sparse and shared between leaves, and a category's levels are merged into a few effects.

    Args:
        max_size: The most numbers in the model, or None for no bound. They are its leaves, each
            feature's distinct nonzero slopes, and each category's distinct effects less one.
        max_depth: The most splits on any path, up to 12.
        monotonic_cst: A dict by column name, or an array with an entry for each column: 1 if
            predictions must never fall as the column rises, -1 if they must never rise, else 0.
        cv: None for shuffled folds, more of them on a small table; a number of shuffled folds; a
            scikit-learn splitter; or a list of (train, test) indices. With `groups`, None and
            numbers keep groups whole.
        time_limit: Seconds after which the fit ends with the folds that it has finished.
        n_jobs: The number of threads; -1 for every core.
        verbose: Whether to show progress; "auto" shows it for a long, interactive fit.
        split_features: The names or positions of the columns to split on; None for all.
        linear_features: The columns that may enter the equations; None for all.
        categorical_features: Numeric columns to treat as categories, as text always is.

    Attributes:
        size_: The count of numbers in the model.
        best_score_: Its cross-validated R²; NaN if there were too few rows or too little time.
        best_index_: Its row in `cv_results_`.
        cv_results_: Columns with a row for each size that was tried.
        n_splits_: The number of folds.

    The other attributes are those of `CLARITreeRegressor`.
    """

    __module__ = "claritree_jax"

    def __init__(
        self,
        max_size: int | None = 60,
        *,
        max_depth: int = Settings.max_depth,
        monotonic_cst: Mapping[str, int] | Sequence[int] | None = None,
        cv: Any = None,
        time_limit: float | None = Settings.time_limit,
        n_jobs: int | None = Settings.n_jobs,
        verbose: bool | str = Settings.verbose,
        split_features: FeatureSelection = None,
        linear_features: FeatureSelection = None,
        categorical_features: FeatureSelection = None,
    ) -> None:
        self.max_size = max_size
        self.max_depth = max_depth
        self.monotonic_cst = monotonic_cst
        self.cv = cv
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.split_features = split_features
        self.linear_features = linear_features
        self.categorical_features = categorical_features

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
            y: The targets, of shape (rows,) or (rows, targets).
            sample_weight: A weight of 0 or more for each row, in fitting and in scoring.
            groups: A label for each row, for a splitter that keeps groups together.
            client: A Dask `Client` whose workers share the folds, and the passes over a Dask table.
        """
        from claritree_jax._sparse.data.arguments import Arguments
        from claritree_jax._sparse.fit import fit

        settings = Settings(**{name: getattr(self, name) for name in _SHARED_PARAMETERS})
        own = self.max_size, self.monotonic_cst, self.cv
        model, fold_scores = fit(Arguments(X, y, sample_weight, groups, settings, *own, client))
        signs = {each.name: each.monotone for each in model.features if each.monotone}
        parameters = {
            "max_size": None if self.max_size is None else int(self.max_size),
            "monotonic_cst": signs or None,
            "cv": int(self.cv) if isinstance(self.cv, numbers.Integral) else None,
        } | {name: getattr(settings, name) for name in _SHARED_PARAMETERS}
        self._adopt(replace(model, parameters={**parameters, **model.parameters}))
        self.cv_results_ |= {f"split{k}_test_score": each for k, each in enumerate(fold_scores)}
        return self

    def plot_tuning(self, ax: Axes | None = None) -> Figure:
        """Draw the cross-validated R² against size, and ring the chosen model."""
        check_is_fitted(self, "tree_")
        from claritree_export._drawing.tuning import plot_sizes

        model = self._as_model()
        return plot_sizes(model.tuning, ax, is_weighted(model))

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
        return super()._adopt(model)

    @classmethod
    def _from_model(cls, model: Model) -> Self:
        names, saved = ("max_size", "monotonic_cst", "cv", *_SHARED_PARAMETERS), model.parameters
        return cls(**{name: saved[name] for name in names if name in saved})._adopt(model)
