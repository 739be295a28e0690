"""Where two leaves meet across a split on a monotone feature, and the corners of each such face."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from claritree_jax._compact.basis import Pools
from claritree_jax._compact.formulas import Formulas
from claritree_jax._compact.rows import Layout
from claritree_jax._compact.skeleton import ROOT, Rule, Skeleton, common_ancestor, is_within


class Faces(NamedTuple):
    """A regressor's corners on a face are its least value, its greatest, and its fill for a gap."""

    node: Int[np.ndarray, " faces"]
    # 1 if the right leaf must predict at least as much as the left, and -1 if at most.
    sign: Int[np.ndarray, " faces"]
    leaves: Int[np.ndarray, "faces 2"]
    corners: Float[np.ndarray, "faces 2 regressors 3"]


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


def find_pools(layout: Layout, skeleton: Skeleton) -> Pools | None:
    """Below a split on a monotone feature, the leaves share all other bounds and fills.

    Otherwise those would jump at the split, and the equations would have to jump further.
    """
    splits = [k for k in sorted(skeleton.rules) if _is_ordering(layout, skeleton.rules[k])]
    if not splits:
        return None
    pools = np.tile(np.eye(len(skeleton.leaves), dtype=bool), (len(layout.columns) + 1, 1, 1))
    for node, under in zip(splits, skeleton.covers(splits), strict=True):
        others = np.arange(len(pools)) != skeleton.rules[node].feature
        pools[others] |= np.outer(under, under)
    return pools


def _is_ordering(layout: Layout, rule: Rule) -> bool:
    return bool(layout.monotone[rule.feature]) and rule.threshold != np.inf


def find_faces(layout: Layout, skeleton: Skeleton, formulas: Formulas) -> Faces:
    features = {*formulas.features.tolist(), *(rule.feature for rule in skeleton.rules.values())}
    boxes = {ROOT: {each: _Allowed(np.ones(layout.n_levels[each] + 1, bool)) for each in features}}
    for node in skeleton.nodes:
        if rule := skeleton.rules.get(node):
            for side in (0, 1):
                narrowed = boxes[node][rule.feature].narrowed(rule, left=side == 0)
                boxes[2 * node + side] = boxes[node] | {rule.feature: narrowed}

    nodes, signs, pairs, corners = [], [], [], []
    for (left, low), (right, high) in itertools.combinations(enumerate(skeleton.leaves), 2):
        node = common_ancestor(low, high)
        rule, lower, upper = skeleton.rules[node], boxes[low], boxes[high]
        if not _is_ordering(layout, rule):
            continue
        tested = {r.feature for k, r in skeleton.rules.items() if is_within(k, node)}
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
                [_corners(layout, formulas, k, shared | {rule.feature: end}) for k, end in sides]
            )
    return Faces(
        np.array(nodes, int),
        np.array(signs, int),
        np.array(pairs, int).reshape(-1, 2),
        np.array(corners).reshape(len(nodes), 2, len(formulas.features), 3),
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
    layout: Layout, formulas: Formulas, leaf: int, box: dict[int, _Allowed]
) -> list[list[float]]:
    corners = []
    for place, feature in enumerate(formulas.features.tolist()):
        allowed, fill = box[feature], formulas.fills[leaf, place]
        if not allowed.has_values():
            low = high = fill
        elif feature in formulas.effects:
            effects = np.append(formulas.effects[feature], 0.0)[allowed.levels]
            low, high = effects.min(), effects.max()
        else:
            least, most = formulas.low[leaf, place], formulas.high[leaf, place]
            ends = layout.standardized(np.array([allowed.above, allowed.at_most]), feature)
            low, high = (min(max(each, least), most) for each in ends)
        corners.append([low, high, fill if allowed.missing else low])
    return corners
