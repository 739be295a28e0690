"""The scikit-learn estimator."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any, Self

from claritree_jax._estimators.base import BaseRegressor
from claritree_jax._inputs.settings import FeatureSelection, Settings
from claritree_jax._inputs.training import training_data

if TYPE_CHECKING:
    from distributed import Client


class CLARITreeRegressor(BaseRegressor):
    """A small regression tree with a linear model in each leaf, found by lookahead search.

    It takes arrays and DataFrames as they are, with text, categories and missing values.

    Args:
        max_depth: The most splits on any path, up to 12. With 0 the model is ridge regression.
        leaf_penalty: The cost of a leaf, as a share of the target's total sum of squares.
        ridge_penalty: The penalty on the standardized slopes, for each training row.
        n_thresholds: The candidate thresholds for each feature; None for every midpoint.
        threshold_strategy: "quantile" or "uniform": where the candidates lie.
        min_samples_leaf: The fewest rows in a leaf; "auto" is 5 for each regressor.
        leaf_model: "linear" or "constant".
        lookahead: The levels searched exhaustively above greedy completions; 0 is greedy.
        refine: Below those levels, search again ("recursive"), or keep them and finish
            "greedy" or "optimal".
        solver: "auto", or "scan" to score every split with rank-one rotations.
        split_features: The names or positions of the columns to split on; None for all.
        linear_features: The columns that get slopes; None for every continuous one.
        categorical_features: Numeric columns to treat as categories, as text always is.
        shrinkage: How many rows' worth each node's equation is pulled towards its parent's.
        clip: Whether to bound each prediction by its leaf's training targets.
        time_limit: Seconds after which the best complete tree so far is returned.
        n_jobs: The number of threads; -1 for every core.
        verbose: Whether to show progress; "auto" shows it for a long, interactive fit.

    Attributes:
        tree_: The fitted `Tree`, for `claritree_jax.predict`.
        objective_: The penalized training loss that the search minimized.
        is_optimal_: Whether no tree over the candidate thresholds has a lower objective.
        stopped_early_: Whether `time_limit` cut the search short.
        feature_importances_: Each feature's share of what the tree explains.
        n_features_in_: The number of columns in `X`.
        feature_names_in_: Their names, if they had any.
        n_outputs_: The number of targets.
    """

    __module__ = "claritree_jax"

    def __init__(
        self,
        *,
        max_depth: int = Settings.max_depth,
        leaf_penalty: float = Settings.leaf_penalty,
        ridge_penalty: float = Settings.ridge_penalty,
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
        shrinkage: float = Settings.shrinkage,
        clip: bool = Settings.clip,
        time_limit: float | None = Settings.time_limit,
        n_jobs: int | None = Settings.n_jobs,
        verbose: bool | str = Settings.verbose,
    ) -> None:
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
        self, X: Any, y: Any, sample_weight: Any = None, *, client: Client | None = None
    ) -> Self:
        """Search for the tree. If this fails or is interrupted, an earlier fit is kept.

        Args:
            X: An array or a DataFrame of shape (rows, features).
            y: The targets, of shape (rows,) or (rows, targets).
            sample_weight: A weight of 0 or more for each row.
            client: A Dask `Client` whose workers share the search.
        """
        from claritree_jax._fitting import fit_model

        settings = Settings(**{each.name: getattr(self, each.name) for each in fields(Settings)})
        data = training_data(X, y, sample_weight, settings)
        model = fit_model(data, settings, client)
        # One that was loaded from a tuned estimator's file has that fit's score.
        self.__dict__.pop("best_score_", None)
        return self._adopt(model)
