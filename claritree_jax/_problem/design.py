"""The rows that the regressions see: intercept, standardized regressors and targets, weighted."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.settings import Settings
from claritree_jax._problem.rounding import without_rounding

# Even with no leaf penalty, a split must gain more than rounding error to be kept.
_LEAST_LEAF_PENALTY = 1e-26


@dataclass(frozen=True)
class Scaling:
    """How one column is standardized."""

    # The median. Unlike the mean it stays among the bulk of the values when one is far out, so
    # that subtracting it costs the bulk no digits.
    center: float
    mean: float
    deviation: float


class TargetScaling(NamedTuple):
    centers: Float[np.ndarray, " targets"]
    scale: float
    # Summed over the targets, in units of `scale` squared.
    variance: float


@dataclass(frozen=True, eq=False)
class Design:
    """Rows times the root of their weight; the weights average 1."""

    rows: Float[np.ndarray, "rows columns"]
    # The features behind columns 1, 2, ...; a regressor that never varies has no column.
    regressors: Int[np.ndarray, " regressors"]
    # One for each feature, regressor or not.
    scalings: list[Scaling]
    target_centers: Float[np.ndarray, " targets"]
    # Shared by all targets, since the objective adds their errors in the user's units.
    target_scale: float
    # The total sum of squares, in the design's units.
    total_squares: float

    @property
    def n_targets(self) -> int:
        return len(self.target_centers)

    def standardize(self, data: TrainingData) -> Float[np.ndarray, "rows columns"]:
        """Any rows in the design's units, unweighted."""
        rows = np.ones((len(data.X), 1 + len(self.regressors) + self.n_targets))
        for place, feature in enumerate(self.regressors, start=1):
            scaling, column = self.scalings[feature], data.X[:, feature]
            filled = np.where(np.isnan(column), scaling.mean, column)
            rows[:, place] = _standardized(filled, scaling.center, scaling.deviation)
        rows[:, -self.n_targets :] = self.standardize_targets(data)
        return rows

    def standardize_targets(self, data: TrainingData) -> Float[np.ndarray, "rows targets"]:
        return _standardized(data.y, self.target_centers, self.target_scale)

    def leaf_cost(self, leaf_penalty: float) -> float:
        return max(leaf_penalty, _LEAST_LEAF_PENALTY) * self.total_squares

    def ridge(self, ridge_penalty: float) -> Float[np.ndarray, " columns"]:
        """What each column adds to its diagonal entry of a leaf's Gram matrix."""
        ridge = np.zeros(self.rows.shape[1])
        ridge[1 : -self.n_targets] = len(self.rows) * ridge_penalty
        return ridge


def binary_columns(data: TrainingData) -> Bool[np.ndarray, " features"]:
    numeric = np.array([column.levels is None for column in data.columns])
    return numeric & ((data.X == 0) | (data.X == 1) | np.isnan(data.X)).all(axis=0)


def choose_regressors(data: TrainingData, settings: Settings) -> Int[np.ndarray, " regressors"]:
    if settings.leaf_model == "constant":
        return np.zeros(0, int)
    if data.may_regress is not None:
        return np.flatnonzero(data.may_regress)
    numeric = np.array([column.levels is None for column in data.columns])
    return np.flatnonzero(numeric & ~binary_columns(data))


def relative_weights(data: TrainingData) -> Float[np.ndarray, " rows"]:
    weight = data.weight / data.weight.max()
    return weight / weight.mean()


def _measure(column: Float[np.ndarray, " rows"], weight: Float[np.ndarray, " rows"]) -> Scaling:
    """The deviation is that of the column with its gaps filled by the mean."""
    n_rows, present = len(column), ~np.isnan(column)
    if not present.all():
        column, weight = column[present], weight[present]
    if len(column) == 0:
        return Scaling(0.0, 0.0, 0.0)
    center = float(np.sort(column)[len(column) // 2])
    # In units of the farthest value, so that no square overflows or vanishes.
    halves = column / 2 - center / 2
    reach = float(np.abs(halves).max())
    if reach == 0:
        return Scaling(center, center, 0.0)
    offsets = halves / reach
    shift = float((weight * offsets).sum() / weight.sum())
    spread = float(np.sqrt((weight * (offsets - shift) ** 2).sum() / n_rows))
    return Scaling(center, center + shift * reach + shift * reach, spread * reach * 2)


def measure_targets(data: TrainingData) -> TargetScaling:
    weight = relative_weights(data)
    targets = [_measure(without_rounding(column), weight) for column in data.y.T]
    scale = max(each.deviation for each in targets) or 1.0
    variance = sum((each.deviation / scale) ** 2 for each in targets)
    return TargetScaling(np.array([each.center for each in targets]), scale, variance)


def build_design(data: TrainingData, regressors: Int[np.ndarray, " regressors"]) -> Design:
    weight, targets = relative_weights(data), measure_targets(data)
    data = replace(
        data, X=_steadied(data.X, regressors), y=_steadied(data.y, range(data.y.shape[1]))
    )
    scalings = [
        _measure(values, weight) if column.levels is None else Scaling(0.0, 0.0, 0.0)
        for column, values in zip(data.columns, data.X.T, strict=True)
    ]
    varying = np.array([each for each in regressors if scalings[each].deviation > 0], int)
    total_squares = len(weight) * targets.variance
    rowless = Design(np.empty(0), varying, scalings, targets.centers, targets.scale, total_squares)
    rows = rowless.standardize(data)
    rows *= np.sqrt(weight)[:, None]
    return replace(rowless, rows=rows)


def _steadied(table: np.ndarray, columns: Iterable[int]) -> np.ndarray:
    """Without the rounding noise of these columns; a copy only if they have any."""
    steady = table
    for index in columns:
        column = table[:, index]
        if (merged := without_rounding(column)) is not column:
            steady = table.copy(order="F") if steady is table else steady
            steady[:, index] = merged
    return steady


def _standardized(values: np.ndarray, center: np.ndarray | float, scale: float) -> np.ndarray:
    return (values / 2 - center / 2) / scale * 2
