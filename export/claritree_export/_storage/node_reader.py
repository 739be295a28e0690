"""From a document's nodes to a tree, with every field checked."""

from functools import partial
from typing import NamedTuple

import numpy as np

from claritree_export._model import MAX_DEPTH, Feature, Leaf, Line, Node, NodeSummary, Split, Term
from claritree_export._storage.values import MAX_COUNT, NO_LOWER, NO_UPPER, OVERFLOWED, Value

CATEGORIES = ("text", "code")
_TESTS_OF_LEVELS = {"paper": ["equals"], "compact": ["equals", "in"], "curves": ["in"]}


class NodeReader(NamedTuple):
    features: list[Feature]
    terms: list[Term]
    n_targets: int
    n_confidences: int

    def tree(self, value: Value) -> Node:
        nodes = value.items(1, 2 ** (MAX_DEPTH + 1) - 1)
        unreached = set(range(1, len(nodes)))

        def follow(link: Value, depth: int) -> Node:
            position = link.whole(0, len(nodes) - 1)
            if position not in unreached:
                raise ValueError(
                    f"{link.path} leads to node {position} a second time: the nodes form a cycle "
                    "or share a child."
                )
            if depth > MAX_DEPTH:
                raise ValueError(f"the tree is deeper than {MAX_DEPTH} levels.")
            unreached.remove(position)
            return build(nodes[position], depth)

        def build(node: Value, depth: int) -> Node:
            if not (isinstance(node.raw, dict) and "test" in node.raw):
                return self._leaf(node)
            record = node.record(Split)
            children = (follow(record[side], depth + 1) for side in ("left", "right"))
            return self._split(record, *children)

        root = build(nodes[0], 0)
        if unreached:
            raise ValueError(f"no split leads to node {min(unreached)}.")
        return root

    def _split(self, record: dict[str, Value], left: Node, right: Node) -> Split:
        index = record["feature"].whole(0, len(self.features) - 1)
        feature, family = self.features[index], record["test"].family
        tests = _TESTS_OF_LEVELS[family] if feature.kind in CATEGORIES else ["at_most"]
        test, missing_left = record["test"].choice(*tests, "present"), record["missing_left"].flag()
        if test == "present" and missing_left:
            record["missing_left"].refuse('false for the test "present"')
        read_level = partial(_encoded_level, feature)
        threshold = (read_level if test == "equals" else Value.number)(record["threshold"])
        if test in ("present", "in") and threshold != 0:
            record["threshold"].refuse(f'0 for the test "{test}"')
        if test != "in" and record["levels"].raw not in ([], ()):
            record["levels"].refuse(f'empty for the test "{test}"')
        levels = record["levels"].ascending(read_level, 1) if test == "in" else ()
        summary = self._summary(record["summary"])
        return Split(index, test, threshold, missing_left, left, right, summary, levels)

    def _leaf(self, value: Value) -> Leaf:
        record, is_compact = value.record(Leaf), value.family == "compact"
        table = (self.n_targets, len(self.terms))
        shape = table[1:] if value.family == "paper" else table
        # A compact leaf's means stand in for gaps, so they are more than statistics.
        odd_means = () if is_compact else OVERFLOWED
        leaf = Leaf(
            value=record["value"].array(self.n_targets),
            slopes=self._slopes(record["slopes"]),
            lower=record["lower"].array(self.n_targets, also=NO_LOWER),
            upper=record["upper"].array(self.n_targets, also=NO_UPPER),
            feature_mean=record["feature_mean"].array(*shape, also=odd_means),
            feature_deviation=record["feature_deviation"].array(*shape, also=OVERFLOWED, least=0),
            summary=self._summary(record["summary"]),
            input_bounds=self._input_bounds(record["input_bounds"]) if is_compact else None,
            margins=self._margins(record["margins"]),
        )
        if (leaf.lower > leaf.upper).any():
            record["lower"].refuse('at most "upper"')
        return leaf

    def _slopes(self, value: Value) -> np.ndarray:
        slopes = value.array(self.n_targets, len(self.terms))
        used = [self.terms[index] for index in np.flatnonzero(slopes.any(axis=0)).tolist()]
        lines = [self.features[term.feature] for term in used if isinstance(term.table, Line)]
        if any(each.kind in CATEGORIES for each in lines):
            value.refuse("0 for every category" + " without effects" * (value.family != "paper"))
        if len({(term.feature, term.minus) for term in used}) < len(used):
            value.refuse("0 for all but one of the terms of a feature")
        if value.family == "curves" and (slopes < 0).any():
            value.refuse("0 or more in a curve model")
        return slopes

    def _input_bounds(self, value: Value) -> np.ndarray:
        least, greatest = value.items(2, 2)
        lows = least.array(len(self.features), also=NO_LOWER)
        highs = greatest.array(len(self.features), also=NO_UPPER)
        if (lows > highs).any():
            least.refuse(f"at most {greatest.path}")
        is_category = [feature.kind in CATEGORIES for feature in self.features]
        if np.isfinite([lows[is_category], highs[is_category]]).any():
            value.refuse("infinite for every category")
        return np.array([lows, highs])

    def _margins(self, value: Value) -> np.ndarray | None:
        if not self.n_confidences:
            return None if value.raw is None else value.refuse('null without "confidences"')
        margins = value.array(self.n_targets, 2, self.n_confidences)
        if (margins[:, 0] > margins[:, 1]).any():
            value.refuse("no greater for the lower end than for the upper")
        return margins

    def _summary(self, value: Value) -> NodeSummary:
        record = value.record(NodeSummary)
        return NodeSummary(
            n_rows=record["n_rows"].whole(1, MAX_COUNT),
            weight=record["weight"].number(OVERFLOWED, least=0),
            target_mean=record["target_mean"].array(self.n_targets, also=OVERFLOWED),
            total_squares=record["total_squares"].array(self.n_targets, also=OVERFLOWED, least=0),
            squared_error=record["squared_error"].array(self.n_targets, also=OVERFLOWED, least=0),
        )


def _encoded_level(feature: Feature, value: Value) -> float:
    level = value.number()
    if feature.kind == "code" and level not in feature.levels:
        value.refuse("one of its feature's levels")
    if feature.kind == "text" and not (level.is_integer() and 0 <= level < len(feature.levels)):
        value.refuse("the position of one of its feature's levels")
    return level
