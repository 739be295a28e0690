"""Turn the chosen model into records, in the user's units."""

import functools
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from claritree_export._model import Feature, Leaf, Model, Node, NodeSummary, Split
from claritree_jax._inputs.data import TrainingData
from claritree_jax._sparse.data.rows import (
    Gather,
    Layout,
    Rows,
    is_like_identifier,
    with_few_levels,
)
from claritree_jax._sparse.data.split_tree import ROOT
from claritree_jax._sparse.result.intervals import Margins
from claritree_jax._sparse.terms.basis import RawSums
from claritree_jax._sparse.terms.equations import Student
from claritree_jax._sparse.terms.leaf_boundaries import find_pools
from claritree_jax._sparse.terms.leaf_statistics import ColumnTotals, Ranges, leaf_statistics
from claritree_jax._sparse.terms.monotone import constrained
from claritree_jax._sparse.terms.prediction import predictor_of


def write_model(
    gather: Gather, student: Student, layout: Layout, margins: Margins | None, data: TrainingData
) -> Model:
    raw_sums, ranges, totals = gather(functools.partial(_statistics, student))
    student = constrained(student, layout, raw_sums, ranges)
    writer = _Writer(student, layout, raw_sums, ranges, totals, margins)
    root = writer.node()
    return Model(
        root=root,
        features=writer.features(),
        has_feature_names=data.has_feature_names,
        target_names=data.target_names,
        flat_target=data.flat_target,
        objective=float(root.summary.squared_error.sum()),
        is_optimal=False,
        stopped_early=False,
        parameters={},
        confidences=margins.confidences if margins else (),
    )


def _statistics(student: Student, rows: Rows) -> tuple[list[RawSums], Ranges, ColumnTotals]:
    bases = [each.basis for each in student.equations]
    return *leaf_statistics(bases, student.tree, rows), ColumnTotals.of(rows, student.tree)


class _Writer:
    def __init__(
        self,
        model: Student,
        layout: Layout,
        raw_sums: list[RawSums],
        ranges: Ranges,
        totals: ColumnTotals,
        margins: Margins | None,
    ) -> None:
        self._tree, self._layout = model.tree, layout
        self._ranges, self._totals, self._margins = ranges, totals, margins
        pools = find_pools(layout, model.tree)
        self._bounds, self._limits = np.split(
            np.array(ranges.pooled(pools)), [len(layout.columns)], axis=2
        )
        shape = (len(model.tree.leaves), len(raw_sums), len(layout.columns))
        # In the user's units, by leaf, target and feature.
        self._slopes, self._means, self._deviations = np.zeros((3, *shape))
        self._effects: dict[int, np.ndarray] = {}
        pairs = list(zip(model.equations, raw_sums, strict=True))
        predictors = [predictor_of(each, layout, raw, ranges, pools) for each, raw in pairs]
        self._values = np.column_stack([each.values for each in predictors])
        self._weights = raw_sums[0][:, 0, 0]
        errors, self._target_sums = [], []
        for target, (equations, raw) in enumerate(pairs):
            basis, sums = equations.basis, equations.basis.filled(raw, pools)
            errors.append(np.maximum(equations.squared_errors(sums), 0))
            self._target_sums.append(sums[:, [0, -1], -1])
            units = layout.scale.copy()
            own = predictors[target]
            for place, feature in enumerate(own.features.tolist()):
                slopes = own.slopes[:, place] * layout.target_scale
                if feature in own.effects:
                    # The multiplier that most rows have becomes 1, so effects read in y's unit.
                    units[feature] = _commonest(slopes, self._weights)
                    table = np.zeros((len(raw_sums), layout.n_levels[feature]))
                    self._effects.setdefault(feature, table)[target] = (
                        own.effects[feature] * units[feature]
                    )
                self._slopes[:, target, feature] = slopes / units[feature] + 0.0
            mixing, features = equations.mixing(), basis.features
            means = sums[:, 0, 1:-1] @ mixing / self._weights[:, None]
            squares = ((sums[:, 1:-1, 1:-1] @ mixing) * mixing).sum(axis=1) / self._weights[:, None]
            fills = basis.means(raw, pools) @ mixing
            self._means[:, target, features] = layout.center[features] + fills * units[features]
            spread = np.sqrt(np.maximum(squares - means**2, 0))
            self._deviations[:, target, features] = spread * np.abs(units[features])
        self._errors = np.column_stack(errors)
        if not np.isfinite(self._slopes).all():
            raise ValueError(
                "A slope is too large for float64, because y is vastly larger than a column of X. "
                "Rescale y or the columns of X."
            )

    def features(self) -> tuple[Feature, ...]:
        return tuple(map(self._feature, range(len(self._layout.columns))))

    def node(self, node: int = ROOT) -> Node:
        rule = self._tree.rules.get(node)
        if rule is None:
            return self._leaf(node)
        sides, summary = (self.node(2 * node), self.node(2 * node + 1)), self._summary(node)
        if rule.threshold == np.inf:
            return Split(rule.feature, "present", 0.0, False, *sides, summary)
        if rule.levels_left is None:
            return Split(
                rule.feature, "at_most", rule.threshold, rule.missing_left, *sides, summary
            )
        # The records send an unseen level right.
        swap = rule.unseen_left
        levels = self._layout.columns[rule.feature].levels or ()
        listed = np.flatnonzero(rule.levels_left != swap)
        codes = tuple(float(k if isinstance(levels[k], str) else levels[k]) for k in listed)
        left, right = sides[::-1] if swap else sides
        return Split(
            rule.feature, "in", 0.0, bool(rule.missing_left != swap), left, right, summary, codes
        )

    def _feature(self, index: int) -> Feature:
        layout, totals, column = self._layout, self._totals, self._layout.columns[index]
        feature = Feature(
            column.name,
            "continuous",
            has_missing=bool(totals.n_missing[index]),
            source=column.source,
            monotone=int(layout.monotone[index]),
        )
        if column.levels:
            feature = replace(feature, kind="text" if isinstance(column.levels[0], str) else "code")
            if is_like_identifier(column, totals.n_rows.sum()) and not layout.monotone[index]:
                column = with_few_levels(column)
            effects = tuple(map(tuple, (self._effects.get(index, np.zeros(0)) + 0.0).tolist()))
            return replace(feature, levels=column.levels or (), effects=effects, order=column.order)
        weight, total, squares = totals.moments[:, index]
        mean = total / (weight or 1.0)
        variance = max(squares - total * mean, 0.0) / self._weights.sum()
        low, high = self._ranges.low[:, index].min(), self._ranges.high[:, index].max()
        is_whole = bool(totals.n_fractions[index] == 0)
        return replace(
            feature,
            kind="binary"
            if is_whole and low >= 0 and high <= 1 and not column.source
            else "continuous",
            center=float(layout.center[index]),
            mean=float(layout.center[index] + mean * layout.scale[index]),
            deviation=float(np.sqrt(variance) * layout.scale[index]),
            is_whole=is_whole,
        )

    def _leaf(self, node: int) -> Leaf:
        layout, leaf = self._layout, self._tree.leaves.index(node)
        slopes, (low, high) = self._slopes[leaf], self._bounds[:, leaf]
        bounds = np.where(low <= high, [low, high], layout.center)
        is_number = layout.n_levels == 0
        is_used = self._slopes.any(axis=0) | (is_number & self._slopes.any(axis=(0, 1)))
        means = np.where(is_number, self._means[leaf].clip(*bounds), self._means[leaf])
        return Leaf(
            value=layout.target_center + self._values[leaf] * layout.target_scale,
            slopes=slopes,
            lower=self._limits[0, leaf],
            upper=self._limits[1, leaf],
            feature_mean=np.where(is_used, means, layout.center),
            feature_deviation=np.where(is_used, self._deviations[leaf], 0.0),
            summary=self._summary(node),
            input_bounds=np.where(is_number & slopes.any(axis=0), bounds, [[-np.inf], [np.inf]]),
            margins=self._margins and self._margins.table[leaf] * layout.target_scale,
        )

    def _summary(self, node: int) -> NodeSummary:
        layout, under = self._layout, self._tree.covers([node])[0]
        weight = self._weights[under].sum()
        total, squares = np.array(self._target_sums)[:, under].sum(axis=1).T

        def in_users_squares(squares: np.ndarray) -> np.ndarray:
            return squares * layout.weight_unit * layout.target_scale * layout.target_scale

        return NodeSummary(
            n_rows=int(self._totals.n_rows[under].sum()),
            weight=float(weight * layout.weight_unit),
            target_mean=layout.target_center + total / weight * layout.target_scale,
            total_squares=in_users_squares(np.maximum(squares - total**2 / weight, 0)),
            squared_error=in_users_squares(self._errors[under].sum(axis=0)),
        )


def _commonest(slopes: Float[np.ndarray, " leaves"], weights: np.ndarray) -> float:
    distinct, places = np.unique(slopes, return_inverse=True)
    return float(distinct[np.argmax(np.bincount(places, weights) * (distinct != 0))]) or 1.0
