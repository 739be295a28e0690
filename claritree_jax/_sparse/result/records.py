"""The records that every model has, in the user's units: features, splits and summaries."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from claritree_export._model import Feature, Leaf, Model, Node, NodeSummary, Split
from claritree_jax._inputs.data import TrainingData
from claritree_jax._sparse.data.rows import Layout, is_like_identifier, with_few_levels
from claritree_jax._sparse.data.split_tree import ROOT, SplitTree
from claritree_jax._sparse.result.intervals import Margins
from claritree_jax._sparse.terms.leaf_statistics import LeafTotals, Ranges


class Records:
    def __init__(
        self,
        tree: SplitTree,
        layout: Layout,
        totals: LeafTotals,
        errors: Float[np.ndarray, "leaves targets"],
    ) -> None:
        self._tree, self._layout, self._totals, self._errors = tree, layout, totals, errors

    def model(
        self,
        leaves: Sequence[Leaf],
        features: Sequence[Feature],
        data: TrainingData,
        margins: Margins | None,
        **terms: Any,
    ) -> Model:
        root = self._node(ROOT, leaves)
        return Model(
            root=root,
            features=tuple(features),
            has_feature_names=data.has_feature_names,
            target_names=data.target_names,
            flat_target=data.flat_target,
            objective=float(root.summary.squared_error.sum()),
            is_optimal=False,
            stopped_early=False,
            parameters={},
            confidences=margins.confidences if margins else (),
            band=margins and margins.band,
            **terms,
        )

    def features(self, ranges: Ranges) -> list[Feature]:
        return [self._feature(index, ranges) for index in range(self._layout.n_given)]

    def summary(self, node: int) -> NodeSummary:
        layout, totals, under = self._layout, self._totals, self._tree.covers([node])[0]
        weight = totals.weights[under].sum()
        total, squares = totals.targets[:, under].sum(axis=1)

        def in_users_squares(squares: np.ndarray) -> np.ndarray:
            return squares * layout.weight_unit * layout.target_scale * layout.target_scale

        return NodeSummary(
            n_rows=int(totals.n_rows[under].sum()),
            weight=float(weight * layout.weight_unit),
            target_mean=layout.target_center + total / weight * layout.target_scale,
            total_squares=in_users_squares(np.maximum(squares - total**2 / weight, 0)),
            squared_error=in_users_squares(np.maximum(self._errors[under], 0).sum(axis=0)),
        )

    def _node(self, node: int, leaves: Sequence[Leaf]) -> Node:
        rule = self._tree.rules.get(node)
        if rule is None:
            return leaves[self._tree.leaves.index(node)]
        left, right = self._node(2 * node, leaves), self._node(2 * node + 1, leaves)
        summary = self.summary(node)
        if rule.threshold == np.inf:
            return Split(rule.feature, "present", 0.0, False, left, right, summary)
        if rule.levels_left is None:
            return Split(
                rule.feature, "at_most", rule.threshold, rule.missing_left, left, right, summary
            )
        # The records send an unseen level right.
        swap = rule.unseen_left
        levels = self._layout.columns[rule.feature].levels or ()
        listed = np.flatnonzero(rule.levels_left != swap)
        codes = tuple(float(k if isinstance(levels[k], str) else levels[k]) for k in listed)
        left, right = (right, left) if swap else (left, right)
        return Split(
            rule.feature, "in", 0.0, bool(rule.missing_left != swap), left, right, summary, codes
        )

    def _feature(self, index: int, ranges: Ranges) -> Feature:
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
            return replace(feature, levels=column.levels or (), order=column.order)
        weight, total, squares = totals.features[:, index]
        mean = total / (weight or 1.0)
        variance = max(squares - total * mean, 0.0) / totals.weights.sum()
        low, high = ranges.low[:, index].min(), ranges.high[:, index].max()
        is_whole = bool(totals.n_fractions[index] == 0)
        is_binary = is_whole and low >= 0 and high <= 1 and not column.source
        return replace(
            feature,
            kind="binary" if is_binary else "continuous",
            center=float(layout.center[index]),
            mean=float(layout.center[index] + mean * layout.scale[index]),
            deviation=float(np.sqrt(variance) * layout.scale[index]),
            is_whole=is_whole,
        )


def commonest(slopes: Float[np.ndarray, " leaves"], weights: np.ndarray) -> float:
    """The multiplier that most rows have. It becomes 1, so that the effects read as they are."""
    distinct, places = np.unique(slopes, return_inverse=True)
    return float(distinct[np.argmax(np.bincount(places, weights) * (distinct != 0))]) or 1.0
