"""The estimator whose whole model fits on one screen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils import Tags

from claritree_export._analysis.fit_notes import outliers
from claritree_export._model import Model
from claritree_jax._estimators.base import BaseRegressor
from claritree_jax._estimators.sparse import BaseSparseTree
from claritree_jax._inputs.selection import native
from claritree_jax._inputs.settings import FeatureSelection, Settings

if TYPE_CHECKING:
    from claritree_jax._sparse.data.curve_settings import CurveSettings

_OWN_PARAMETERS = ("loss", "link", "power", "exposure", "drop_outliers")


class CurveTreeRegressor(BaseSparseTree, BaseRegressor):
    """A short curve or table for each column, and a split only where one acts differently.

    It takes a table as it is, with text, categories, dates, durations and missing values, and it
    tunes itself. The printed model is the whole model. It predicts one target.

    Args:
        max_size: The most fitted numbers, or None for no bound. They are the leaves, each curve's
            pieces, each category's groups less one, the entries for gaps, and the multiples.
        max_depth: The most splits on any path, up to 12.
        loss: "squared_error"; "poisson" for counts; "gamma" for costs above 0; or "tweedie" for
            costs that are often 0. The last three have factors that multiply.
        link: "identity" for effects that add, "log" for factors that multiply, or "auto" for the
            one that held-out rows favour. Either way, the prediction is the mean of `y`.
        power: Of the Tweedie loss, from 1 (Poisson) to 2 (gamma).
        exposure: The name or position of a column of X, such as years insured, to which the
            prediction is in proportion. It is no feature.
        drop_outliers: Whether to leave out, and name in a warning, the few rows whose targets are
            far beyond what the other rows allow, as mistyped ones are. A heavy tail is kept.
        monotonic_cst: A dict by column name, or an array with an entry for each column: 1 if
            predictions must never fall as the column rises, -1 if they must never rise, else 0.
        cv: None for shuffled folds, more of them on a small table; a number of shuffled folds; a
            scikit-learn splitter; or a list of (train, test) indices. With `groups`, None and
            numbers keep groups whole.
        time_limit: Seconds after which the fit ends with the folds that it has finished.
        n_jobs: The number of threads; -1 for every core.
        verbose: Whether to show progress; "auto" shows it for a long, interactive fit.
        split_features: The names or positions of the columns to split on; None for all.
        linear_features: The columns that may have a curve or a table; None for all.
        categorical_features: Numeric columns to treat as categories, as text always is.

    Attributes:
        link_: The link that was taken, "identity" or "log".
        outliers_: The positions in X of the rows that were left out.
        size_: The count of numbers in the model.
        best_score_: Its cross-validated share of the deviance explained, which under squared error
            is R²; NaN if there were too few rows or too little time.
        best_index_: Its row in `cv_results_`.
        cv_results_: Columns with a row for each size that was tried.
        n_splits_: The number of folds.

    The other attributes are those of `CLARITreeRegressor`.
    """

    __module__ = "claritree_jax"
    # For pickles that lack them.
    loss: str = "squared_error"
    power: float = 1.5
    exposure: str | int | None = None
    drop_outliers: bool = True

    def __init__(
        self,
        max_size: int | None = 60,
        *,
        max_depth: int = 3,
        loss: str = loss,
        link: str = "auto",
        power: float = power,
        exposure: str | int | None = exposure,
        drop_outliers: bool = drop_outliers,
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
        self.loss = loss
        self.link = link
        self.power = power
        self.exposure = exposure
        self.drop_outliers = drop_outliers
        self.monotonic_cst = monotonic_cst
        self.cv = cv
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.split_features = split_features
        self.linear_features = linear_features
        self.categorical_features = categorical_features

    @property
    def outliers_(self) -> np.ndarray:
        return np.array([each.row for each in outliers(self._as_model())], np.intp)

    def _curves(self) -> CurveSettings:
        from claritree_jax._sparse.data.curve_settings import CurveSettings

        return CurveSettings.of_regressor(**{name: getattr(self, name) for name in _OWN_PARAMETERS})

    def _own_parameters(self, model: Model) -> dict[str, Any]:
        return {name: native(getattr(self, name)) for name in _OWN_PARAMETERS}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = False
        return tags
