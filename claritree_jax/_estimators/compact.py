"""The estimator with sparse straight slopes that its leaves share."""

from collections.abc import Mapping, Sequence
from typing import Any

from claritree_jax._estimators.base import BaseRegressor
from claritree_jax._estimators.sparse import BaseSparseTree
from claritree_jax._inputs.settings import FeatureSelection, Settings


class CompactTreeRegressor(BaseSparseTree, BaseRegressor):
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
