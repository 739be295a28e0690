"""The boundaries where two leaves meet across a split on a monotone feature, and their corners."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from claritree_jax._sparse.data.rows import Layout
from claritree_jax._sparse.data.split_tree import ROOT, Rule, SplitTree, common_ancestor, is_within
from claritree_jax._sparse.terms.basis import Pools
from claritree_jax._sparse.terms.prediction import Predictor


class Boundaries(NamedTuple):
    """A regressor's corners are its least value there, its greatest, and its fill for a gap."""

    node: Int[np.ndarray, " boundaries"]
    # 1 if the right leaf must predict at least as much as the left, and -1 if at most.
    sign: Int[np.ndarray, " boundaries"]
    leaves: Int[np.ndarray, "boundaries 2"]
    corners: Float[np.ndarray, "boundaries 2 regressors 3"]


@dataclass(frozen=True)
class _Allowed:
    """The values of one feature that reach a node."""

    # An entry for each level, and a last one for an unseen level. A number has only that one.
    levels: Bool[np.ndarray, " levels+1"]
    above: float = -np.inf
    at_most: float = np.inf
    missing: bool = True

    def has_values(self) -> bool:
        return self.above < self.at_most and bool(self.levels.any())

    def narrowed(self, rule: Rule, left: bool) -> _Allowed:
        new = replace(self, missing=self.missing and rule.missing_left == left)
        if rule.levels_left is not None:
            sides = np.append(rule.levels_left, rule.unseen_left)
            return replace(new, levels=self.levels & (sides == left))
        if left:
            return replace(new, at_most=min(self.at_most, rule.threshold))
        return replace(new, above=max(self.above, rule.threshold))

    def __and__(self, other: _Allowed) -> _Allowed:
        above, at_most = max(self.above, other.above), min(self.at_most, other.at_most)
        return _Allowed(self.levels & other.levels, above, at_most, self.missing and other.missing)


def find_pools(layout: Layout, tree: SplitTree) -> Pools | None:
    """Below a split on a monotone feature, the leaves share all other bounds and fills.

    Otherwise those would jump at the split, and the equations would have to jump further.
    """
    splits = [k for k in sorted(tree.rules) if _is_ordering(layout, tree.rules[k])]
    if not splits:
        return None
    pools = np.tile(np.eye(len(tree.leaves), dtype=bool), (len(layout.columns) + 1, 1, 1))
    for node, under in zip(splits, tree.covers(splits), strict=True):
        others = np.arange(len(pools)) != tree.rules[node].feature
        pools[others] |= np.outer(under, under)
    return pools


def _is_ordering(layout: Layout, rule: Rule) -> bool:
    return bool(layout.monotone[rule.feature]) and rule.threshold != np.inf


def find_boundaries(layout: Layout, tree: SplitTree, predictor: Predictor) -> Boundaries:
    features = {*predictor.features.tolist(), *(rule.feature for rule in tree.rules.values())}
    boxes = {ROOT: {each: _Allowed(np.ones(layout.n_levels[each] + 1, bool)) for each in features}}
    for node in tree.nodes:
        if rule := tree.rules.get(node):
            for side in (0, 1):
                narrowed = boxes[node][rule.feature].narrowed(rule, left=side == 0)
                boxes[2 * node + side] = boxes[node] | {rule.feature: narrowed}

    nodes, signs, pairs, corners = [], [], [], []
    for (left, low), (right, high) in itertools.combinations(enumerate(tree.leaves), 2):
        node = common_ancestor(low, high)
        rule, lower, upper = tree.rules[node], boxes[low], boxes[high]
        if not _is_ordering(layout, rule):
            continue
        tested = {r.feature for k, r in tree.rules.items() if is_within(k, node)}
        shared = lower | {each: lower[each] & upper[each] for each in tested - {rule.feature}}
        if not all(each.has_values() or each.missing for each in shared.values()):
            continue
        ends = [
            _end(layout, rule.feature, box[rule.feature], box is lower) for box in (lower, upper)
        ]
        if all(end.has_values() for end in ends):
            nodes.append(node)
            signs.append(layout.monotone[rule.feature])
            pairs.append((left, right))
            sides = zip((left, right), ends, strict=True)
            corners.append(
                [_corners(layout, predictor, k, shared | {rule.feature: end}) for k, end in sides]
            )
    return Boundaries(
        np.array(nodes, int),
        np.array(signs, int),
        np.array(pairs, int).reshape(-1, 2),
        np.array(corners).reshape(len(nodes), 2, len(predictor.features), 3),
    )


def _end(layout: Layout, feature: int, allowed: _Allowed, is_top: bool) -> _Allowed:
    """The highest or the lowest of the allowed values, if there are any."""
    allowed = replace(allowed, missing=False)
    if not allowed.has_values():
        return allowed
    if layout.n_levels[feature] == 0:
        edge = allowed.at_most if is_top else allowed.above
        return replace(allowed, above=edge, at_most=np.nextafter(edge, np.inf))
    ranks = layout.ranks(feature)
    own = ranks[allowed.levels[:-1]]
    edge = own.max(initial=-1) if is_top else own.min(initial=len(ranks))
    return replace(allowed, levels=np.append(ranks == edge, False))


def _corners(
    layout: Layout, predictor: Predictor, leaf: int, box: dict[int, _Allowed]
) -> list[list[float]]:
    corners = []
    for place, feature in enumerate(predictor.features.tolist()):
        allowed, fill = box[feature], predictor.fills[leaf, place]
        if not allowed.has_values():
            low = high = fill
        elif feature in predictor.effects:
            effects = predictor.effects[feature][allowed.levels]
            low, high = effects.min(), effects.max()
        else:
            least, most = predictor.low[leaf, place], predictor.high[leaf, place]
            ends = layout.standardized(np.array([allowed.above, allowed.at_most]), feature)
            low, high = (min(max(each, least), most) for each in ends)
        corners.append([low, high, fill if allowed.missing else low])
    return corners
