"""The records that every model has, in the user's units: features, splits and summaries."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float

from claritree_export._model import Feature, Leaf, Model, Node, NodeSummary, Split, Term, column_of
from claritree_jax._inputs.data import TrainingData
from claritree_jax._sparse.data.rows import Layout, Rows, is_like_identifier, with_few_levels
from claritree_jax._sparse.data.split_tree import ROOT, SplitTree
from claritree_jax._sparse.link import is_nonlinear
from claritree_jax._sparse.result.intervals import Margins
from claritree_jax._sparse.terms.leaf_statistics import LeafTotals, Ranges


@dataclass(frozen=True, eq=False)
class Records:
    tree: SplitTree
    layout: Layout
    totals: LeafTotals
    ranges: Ranges
    errors: Float[np.ndarray, "leaves targets"]
    margins: Margins | None

    def model(self, data: TrainingData, terms: list[Term], **by_leaf: np.ndarray) -> Model:
        """The terms' features are the layout's. `by_leaf` has fields of `Leaf`, a row a leaf."""
        layout, margins, places = self.layout, self.margins, _places(self.layout, terms)
        terms = [Term(places[t.feature], t.table, t.minus and places[t.minus]) for t in terms]
        root = self._node(ROOT, by_leaf, places)
        return Model(
            root=root,
            features=tuple(map(self._feature, places)),
            has_feature_names=data.has_feature_names,
            target_names=data.target_names,
            flat_target=data.flat_target,
            objective=float(root.summary.squared_error.sum()),
            is_optimal=False,
            stopped_early=False,
            parameters={},
            confidences=margins.confidences if margins else (),
            terms=tuple(terms),
            link=layout.link or "identity",
            family="curves" if layout.has_curves else "compact",
            loss=layout.loss.name,
            power=layout.loss.power,
            exposure=layout.exposure and places[layout.exposure],
            band=margins and margins.band,
        )

    def _summary(self, node: int) -> NodeSummary:
        layout, totals, under = self.layout, self.totals, self.tree.covers([node])[0]
        weight = totals.weights[under].sum()
        total, squares = totals.targets[:, under].sum(axis=1)

        def in_users_squares(squares: np.ndarray) -> np.ndarray:
            return squares * layout.weight_unit * layout.target_scale * layout.target_scale

        return NodeSummary(
            n_rows=int(totals.n_rows[under].sum()),
            weight=float(weight * layout.weight_unit),
            target_mean=layout.target_center + total / weight * layout.target_scale,
            total_squares=in_users_squares(np.maximum(squares - total**2 / weight, 0)),
            squared_error=in_users_squares(np.maximum(self.errors[under], 0).sum(axis=0)),
        )

    def _node(self, node: int, by_leaf: dict[str, np.ndarray], places: dict[int, int]) -> Node:
        layout, rule, summary = self.layout, self.tree.rules.get(node), self._summary(node)
        if rule is None:
            leaf = self.tree.leaves.index(node)
            unit = 1 if is_nonlinear(layout) else layout.target_scale
            own = {field: values[leaf].copy() for field, values in by_leaf.items()}
            margins = self.margins and self.margins.table[leaf] * unit
            return Leaf(**own, summary=summary, margins=margins)
        feature, missing_left = places[rule.feature], rule.missing_left
        left, right = (self._node(each, by_leaf, places) for each in (2 * node, 2 * node + 1))
        if rule.threshold == np.inf:
            return Split(feature, "present", 0.0, False, left, right, summary)
        if rule.levels_left is None:
            return Split(feature, "at_most", rule.threshold, missing_left, left, right, summary)
        # The records send an unseen level right.
        if rule.unseen_left:
            left, right, missing_left = right, left, not missing_left
        levels = layout.columns[rule.feature].levels or ()
        listed = np.flatnonzero(rule.levels_left != rule.unseen_left)
        codes = tuple(float(k if isinstance(levels[k], str) else levels[k]) for k in listed)
        return Split(feature, "in", 0.0, bool(missing_left), left, right, summary, codes)

    def _feature(self, index: int) -> Feature:
        layout, totals, column = self.layout, self.totals, self.layout.columns[index]
        if is_like_identifier(column, totals.n_rows.sum()) and not layout.monotone[index]:
            column = with_few_levels(column)
        has_missing, sign = bool(totals.n_missing[index]), int(layout.monotone[index])
        feature = replace(column.as_feature(), has_missing=has_missing, monotone=sign)
        if column.levels:
            # The level of all other days goes: its effect is 0, as that of a day not listed.
            return replace(feature, levels=column.levels[int(layout.lists_days(index)) :])
        weight, total, squares = totals.features[:, index]
        mean = total / (weight or 1.0)
        variance = max(squares - total * mean, 0.0) / totals.weights.sum()
        low, high = self.ranges.low[:, index].min(), self.ranges.high[:, index].max()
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


def _places(layout: Layout, terms: list[Term]) -> dict[int, int]:
    """Each feature's place in the model. Calendar days that are used stand beside their date."""
    used, given = {each.feature for each in terms}, layout.columns[: layout.n_given]
    by_column: dict[str, list[int]] = {}
    for feature, column in enumerate(given):
        if feature in used or not layout.lists_days(feature):
            by_column.setdefault(column_of(column), []).append(feature)
    return {feature: place for place, feature in enumerate(itertools.chain(*by_column.values()))}


def encoded_rows(model: Model, rows: Rows) -> Float[np.ndarray, "rows features"]:
    """The rows as the model's records describe them, with codes in place of their positions."""
    columns = rows.layout.columns
    places = {column.name: place for place, column in enumerate(columns[: rows.layout.n_given])}
    encoded = np.empty((len(rows), len(model.features)), order="F")
    for index, feature in enumerate(model.features):
        place = places[feature.name]
        encoded[:, index] = rows.X[:, place]
        if feature.kind == "code":
            encoded[:, index] = np.append(columns[place].levels or (), np.nan)[rows.codes(place)]
    return encoded


def commonest(slopes: Float[np.ndarray, " leaves"], weights: np.ndarray) -> float:
    """The multiplier that most rows have. It becomes 1, so that the effects read as they are."""
    distinct, places = np.unique(slopes, return_inverse=True)
    return float(distinct[np.argmax(np.bincount(places, weights) * (distinct != 0))]) or 1.0
