"""The scorecard that finds its own bands and segments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import Tags

from claritree_export._methods.predicting import ClassifyingMethods
from claritree_export._model import Model
from claritree_jax._estimators.sparse import BaseSparseTree
from claritree_jax._inputs.classes import read_classes
from claritree_jax._inputs.settings import FeatureSelection, Settings

if TYPE_CHECKING:
    from claritree_jax._sparse.data.arguments import Arguments
    from claritree_jax._sparse.result.scores import Result


class CurveTreeClassifier(ClassifyingMethods, ClassifierMixin, BaseSparseTree):
    """A curve tree for two classes: each column has a short curve or table of factors on the odds.

    For more classes, wrap it in scikit-learn's `OneVsRestClassifier`.

    Args:
        class_weight: A dict of weights by label, or "balanced" to give both classes the same total.
            The probabilities are then those of the weighted rows.

    Attributes:
        classes_: The two labels, sorted. The odds are those of the second.
        best_score_: The cross-validated share of the log loss that it explains.

    The other arguments and attributes are those of `CurveTreeRegressor`.
    """

    __module__ = "claritree_jax"

    def __init__(
        self,
        max_size: int | None = 60,
        *,
        max_depth: int = 3,
        class_weight: Mapping[Any, float] | str | None = None,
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
        self.class_weight = class_weight
        self.monotonic_cst = monotonic_cst
        self.cv = cv
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.split_features = split_features
        self.linear_features = linear_features
        self.categorical_features = categorical_features

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the labels that are predicted right."""
        predictions, y, sample_weight = self._scored(X, y, sample_weight)
        return accuracy_score(y, predictions, sample_weight=sample_weight)

    def _result(self, arguments: Arguments) -> Result:
        from claritree_jax._sparse.data.curve_settings import CurveSettings
        from claritree_jax._sparse.losses import LOG_LOSS

        labels, name, y, weight = read_classes(*arguments[:3], self.class_weight)
        curves = CurveSettings(LOG_LOSS, "logit")
        result = super()._result(arguments._replace(y=y, sample_weight=weight, curves=curves))
        return result._replace(model=replace(result.model, classes=labels, target_names=(name,)))

    def _own_parameters(self, model: Model) -> dict[str, Any]:
        """JSON's keys are text, so a dict of weights is kept as a list in the classes' order."""
        if not isinstance(given := self.class_weight, Mapping):
            return {"class_weight": given and str(given)}
        return {"class_weight": [float(given.get(each, 1)) for each in model.classes]}

    @classmethod
    def _from_model(cls, model: Model) -> Self:
        estimator = super()._from_model(model)
        if isinstance(weights := estimator.class_weight, list):
            estimator.class_weight = dict(zip(model.classes, weights, strict=False))
        return estimator

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
