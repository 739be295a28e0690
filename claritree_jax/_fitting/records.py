"""Turn the fitted nodes into the model's records, in the user's units."""

from dataclasses import replace

import numpy as np

from claritree_export._analysis.fit_notes import fit_notes
from claritree_export._model import Feature, Leaf, Model, Node, NodeSummary, Split
from claritree_jax._fitting.nodes import Nodes
from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.settings import Settings
from claritree_jax._problem import regression
from claritree_jax._problem.design import Design, binary_columns


# Sums of squares of targets beyond 1e154 overflow, though the equations do not.
@np.errstate(over="ignore", under="ignore")
def build_model(nodes: Nodes, settings: Settings) -> Model:
    writer, data = _Writer(nodes, settings), nodes.data
    searched_all = settings.lookahead >= settings.max_depth - 1
    return Model(
        root=writer.node(0),
        features=_features(data, nodes.problem.design),
        has_feature_names=data.has_feature_names,
        target_names=data.target_names,
        flat_target=data.flat_target,
        objective=writer.objective(),
        is_optimal=searched_all and not nodes.stopped_early,
        stopped_early=nodes.stopped_early,
        parameters=vars(settings) | fit_notes(data.weight),
    )


def _features(data: TrainingData, design: Design) -> tuple[Feature, ...]:
    is_binary, has_missing = binary_columns(data), np.isnan(data.X).any(axis=0).tolist()

    def feature(index: int) -> Feature:
        column, scaling = data.columns[index], design.scalings[index]
        if column.levels is not None:
            return replace(column.as_feature(), has_missing=has_missing[index])
        return Feature(
            column.name,
            "binary" if is_binary[index] else "continuous",
            center=scaling.center if index in design.regressors else 0.0,
            mean=scaling.mean,
            deviation=scaling.deviation,
            has_missing=has_missing[index],
        )

    return tuple(map(feature, range(len(data.columns))))


class _Writer:
    def __init__(self, nodes: Nodes, settings: Settings) -> None:
        data, problem, design = nodes.data, nodes.problem, nodes.problem.design
        self._data, self._clip, self._problem, self._nodes = data, settings.clip, problem, nodes
        self._plain = self._shrunk = nodes.coefficients(problem.ridge)
        if settings.shrinkage:
            self._shrunk = nodes.coefficients(problem.ridge, settings.shrinkage)
        self._mean_weight = (data.weight / len(data.weight)).sum()
        scalings = [design.scalings[feature] for feature in design.regressors]
        self._centers = np.array([each.center for each in scalings])
        self._deviations = np.array([each.deviation for each in scalings])
        # A factor's first row holds the columns' means, and the rest their squares about them.
        first = nodes.factors[:, 0]
        self._weights, self._means = first[:, 0] ** 2, first / first[:, :1]
        self._squares = (nodes.factors[:, 1:] ** 2).sum(axis=1)

    def objective(self) -> float:
        leaves = [node for node in range(len(self._plain)) if node not in self._nodes.forks]
        losses = regression.ridge_losses(
            self._nodes.factors[leaves], self._problem.ridge, self._plain[leaves]
        )
        return float(self._in_users_squares(losses.sum() + len(leaves) * self._problem.leaf_cost))

    def node(self, index: int) -> Node:
        if index not in self._nodes.forks:
            return self._leaf(index)
        run, step, missing_left, left, right = self._nodes.forks[index]
        threshold = float(run.thresholds[step])
        sides = self.node(left), self.node(right)
        summary = self._summary(index, self._plain[index])
        return Split(run.feature, run.test, threshold, missing_left, *sides, summary)

    def _leaf(self, index: int) -> Leaf:
        design, coefficients = self._problem.design, self._shrunk[index]
        n_features, inputs = self._data.X.shape[1], slice(1, -design.n_targets)
        slopes = np.zeros((design.n_targets, n_features))
        slopes[:, design.regressors] = coefficients[1:].T * design.target_scale / self._deviations
        mean, deviation = np.zeros(n_features), np.zeros(n_features)
        mean[design.regressors] = self._centers + self._means[index, inputs] * self._deviations
        spread = np.sqrt(self._squares[index, inputs] / self._weights[index])
        deviation[design.regressors] = spread * self._deviations
        if self._clip:
            targets = self._data.y[self._nodes.rows[index]]
            lower, upper = targets.min(axis=0), targets.max(axis=0)
        else:
            lower, upper = np.full(design.n_targets, -np.inf), np.full(design.n_targets, np.inf)
        value = design.target_centers + coefficients[0] * design.target_scale
        if not (np.isfinite(slopes).all() and np.isfinite(value).all()):
            raise ValueError(
                "A slope is too large for float64, because y is vastly larger than a column of X. "
                "Rescale y or the columns of X."
            )
        return Leaf(
            value, slopes, lower, upper, mean, deviation, self._summary(index, coefficients)
        )

    def _summary(self, index: int, coefficients: np.ndarray) -> NodeSummary:
        design = self._problem.design
        targets = slice(-design.n_targets, None)
        errors = regression.squared_errors(self._nodes.factors[index], coefficients)
        rows = self._nodes.rows[index]
        return NodeSummary(
            n_rows=len(rows),
            weight=float(self._data.weight[rows].sum()),
            target_mean=design.target_centers + self._means[index, targets] * design.target_scale,
            total_squares=self._in_users_squares(self._squares[index, targets]),
            squared_error=self._in_users_squares(errors),
        )

    def _in_users_squares(self, squares: np.ndarray) -> np.ndarray:
        scale = self._problem.design.target_scale
        return squares * self._mean_weight * scale * scale
