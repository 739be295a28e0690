"""The self-tuning scikit-learn estimator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from claritree_export._analysis.fit_notes import fit_notes, is_weighted
from claritree_export._drawing.tuning import plot_accuracy
from claritree_jax._estimators.base import BaseRegressor
from claritree_jax._fitting import fit_within
from claritree_jax._inputs.settings import FeatureSelection, Settings
from claritree_jax._inputs.training import training_data
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress
from claritree_jax._tuning import results
from claritree_jax._tuning.folds import make_folds
from claritree_jax._tuning.grid import Grid, build_grid
from claritree_jax._tuning.schedule import validate_folds

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Amounts = float | Sequence[float] | None


class CLARITreeRegressorCV(BaseRegressor):
    """A `CLARITreeRegressor` whose penalties, shrinkage and clipping are cross-validated.

    Each fold is searched once. Every setting is then scored by pruning and refitting that tree.

    Args:
        leaf_penalty: The values to choose among: None for the defaults, a list, or one to fix it.
        ridge_penalty: Likewise.
        shrinkage: Likewise.
        clip: Likewise.
        cv: None for 5 shuffled folds, twice; a number of shuffled folds; a scikit-learn splitter;
            or a list of (train, test) indices. With `groups`, None and numbers keep groups whole.
        one_standard_error: Choose the fewest leaves within one standard error of the best score.
        time_limit: Seconds for the folds and the final fit together.

    The other parameters and attributes are those of `CLARITreeRegressor`.

    Attributes:
        best_params_: The chosen values of the four tuned parameters.
        best_score_: Their cross-validated R².
        best_index_: Their row in `cv_results_`.
        cv_results_: Columns with a row for each setting, as in `GridSearchCV`.
        n_splits_: The number of folds.
    """

    __module__ = "claritree_jax"

    def __init__(
        self,
        *,
        cv: Any = None,
        one_standard_error: bool = False,
        max_depth: int = Settings.max_depth,
        leaf_penalty: Amounts = None,
        ridge_penalty: Amounts = None,
        n_thresholds: int | None = Settings.n_thresholds,
        threshold_strategy: str = Settings.threshold_strategy,
        min_samples_leaf: int | str = Settings.min_samples_leaf,
        leaf_model: str = Settings.leaf_model,
        lookahead: int = Settings.lookahead,
        refine: str = Settings.refine,
        solver: str = Settings.solver,
        split_features: FeatureSelection = None,
        linear_features: FeatureSelection = None,
        categorical_features: FeatureSelection = None,
        shrinkage: Amounts = None,
        clip: bool | Sequence[bool] | None = None,
        time_limit: float | None = Settings.time_limit,
        n_jobs: int | None = Settings.n_jobs,
        verbose: bool | str = Settings.verbose,
    ) -> None:
        self.cv = cv
        self.one_standard_error = one_standard_error
        self.max_depth = max_depth
        self.leaf_penalty = leaf_penalty
        self.ridge_penalty = ridge_penalty
        self.n_thresholds = n_thresholds
        self.threshold_strategy = threshold_strategy
        self.min_samples_leaf = min_samples_leaf
        self.leaf_model = leaf_model
        self.lookahead = lookahead
        self.refine = refine
        self.solver = solver
        self.split_features = split_features
        self.linear_features = linear_features
        self.categorical_features = categorical_features
        self.shrinkage = shrinkage
        self.clip = clip
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        *,
        client: Client | None = None,
    ) -> Self:
        """Choose the settings, then fit all rows with them.

        Args:
            X: An array or a DataFrame of shape (rows, features).
            y: The targets, of shape (rows,) or (rows, targets).
            sample_weight: A weight of 0 or more for each row, in fitting and in scoring.
            groups: A label for each row, for a splitter that keeps groups together.
            client: A Dask `Client` whose workers share the folds and the final search.
        """
        given = {field.name: getattr(self, field.name) for field in fields(Settings)}
        tuned = {name: given.pop(name) for name in Grid._fields}
        settings = Settings(**given)
        grid = build_grid(tuned, settings)
        if self.one_standard_error not in (True, False):
            raise ValueError(
                f"one_standard_error must be True or False, not {self.one_standard_error!r}."
            )
        deadline = Deadline.after(settings.time_limit)
        data = training_data(X, y, sample_weight, settings)
        folds = make_folds(self.cv, data, X, y, sample_weight, groups)

        with Progress(settings.verbose, deadline) as progress:
            *shares, last = progress.split([*(len(fold.train) for fold in folds), len(data.X)])
            validated = validate_folds(data, folds, settings, grid, deadline, shares, client)
            table = results.tabulate(validated, folds, grid, data)
            index = results.choose(validated, data, table["mean_n_leaves"], self.one_standard_error)
            progress.describe("all rows")
            chosen = replace(settings, **table["params"][index])
            model = fit_within(data, chosen, deadline, last, client)

        self.cv_results_, self.best_index_, self.n_splits_ = table, index, len(folds)
        self.best_params_ = dict(table["params"][index])
        self.best_score_ = float(table["mean_test_score"][index])
        notes = fit_notes(data.weight, results.held_out_rmse(validated, folds, data, index))
        return self._adopt(replace(model, parameters={**model.parameters, **notes}))

    def plot_tuning(self, ax: Axes | None = None) -> Figure:
        """Draw the cross-validated R² against the number of leaves, and ring the chosen setting."""
        check_is_fitted(self, "cv_results_")
        table = self.cv_results_
        scores, n_leaves = table["mean_test_score"], table["mean_n_leaves"]
        penalties = table["param_leaf_penalty"]
        best = [np.where(penalties == p, scores, -np.inf).argmax() for p in np.unique(penalties)]
        best.sort(key=n_leaves.__getitem__)
        return plot_accuracy(
            n_leaves[best],
            scores[best],
            table["std_test_score"][best] / np.sqrt(max(self.n_splits_ - 1, 1)),
            chosen=(n_leaves[self.best_index_], scores[self.best_index_]),
            size_label="leaves (mean over the folds)",
            curve_label="best at each leaf penalty",
            is_weighted=is_weighted(self._as_model()),
            ax=ax,
        )
