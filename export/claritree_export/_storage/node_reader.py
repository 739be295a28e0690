"""From a document's nodes to a tree, with every field checked."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from claritree_export._model import (
    MAX_DEPTH,
    Feature,
    Floats,
    Leaf,
    Line,
    Node,
    NodeSummary,
    Split,
    Term,
    leaves,
)
from claritree_export._storage.schema import (
    COMPACT_VERSION,
    CURVES_VERSION,
    FIRST_VERSION,
    field_names,
)
from claritree_export._storage.values import NO_LOWER, NO_UPPER, OVERFLOWED, Value

# Up to here a float64 holds every whole number.
MAX_COUNT = 2**53
_TESTS_OF_LEVELS = {
    FIRST_VERSION: ("equals",),
    COMPACT_VERSION: ("equals", "in"),
    CURVES_VERSION: ("in",),
}


@dataclass(frozen=True)
class NodeReader:
    version: int
    features: Sequence[Feature]
    terms: Sequence[Term]
    n_targets: int
    n_confidences: int

    @property
    def is_first_version(self) -> bool:
        return self.version == FIRST_VERSION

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
            record = node.record(field_names(Split, self.version))
            children = (follow(record[side], depth + 1) for side in ("left", "right"))
            return self._split(record, *children)

        root = build(nodes[0], 0)
        if unreached:
            raise ValueError(f"no split leads to node {min(unreached)}.")
        bounds = {(leaf.lower[0], leaf.upper[0]) for leaf in leaves(root)}
        if self.version == CURVES_VERSION and len(bounds) > 1:
            raise ValueError('the leaves of a curve model must share "lower" and "upper".')
        return root

    def _split(self, record: dict[str, Value], left: Node, right: Node) -> Split:
        index = record["feature"].whole(0, len(self.features) - 1)
        feature = self.features[index]
        tests: tuple[str, ...] = ("at_most",)
        if feature.kind in ("text", "code"):
            tests = _TESTS_OF_LEVELS[self.version]
        test = record["test"].choice((*tests, "present"))
        if test == "present" and record["missing_left"].flag():
            record["missing_left"].refuse('false for the test "present"')
        read_level = partial(_encoded_level, feature)
        threshold = (read_level if test == "equals" else Value.number)(record["threshold"])
        if test in ("present", "in") and threshold != 0:
            record["threshold"].refuse(f'0 for the test "{test}"')
        if "levels" in record and test != "in" and record["levels"].raw != []:
            record["levels"].refuse(f'empty for the test "{test}"')
        return Split(
            feature=index,
            test=test,
            threshold=threshold,
            missing_left=record["missing_left"].flag(),
            left=left,
            right=right,
            summary=self._summary(record["summary"]),
            levels=record["levels"].ascending(read_level, 1) if test == "in" else (),
        )

    def _leaf(self, value: Value) -> Leaf:
        record = value.record(field_names(Leaf, self.version))
        table = (self.n_targets, len(self.terms))
        statistics = table[1:] if self.is_first_version else table
        # A compact leaf's means stand in for gaps, so they are more than statistics.
        odd_means = () if self.version == COMPACT_VERSION else OVERFLOWED
        leaf = Leaf(
            value=record["value"].numbers(self.n_targets),
            slopes=record["slopes"].numbers(*table),
            lower=record["lower"].numbers(self.n_targets, also=NO_LOWER),
            upper=record["upper"].numbers(self.n_targets, also=NO_UPPER),
            feature_mean=record["feature_mean"].numbers(*statistics, also=odd_means),
            feature_deviation=record["feature_deviation"].numbers(
                *statistics, also=OVERFLOWED, least=0
            ),
            summary=self._summary(record["summary"]),
            input_bounds=self._input_bounds(record["input_bounds"])
            if "input_bounds" in record
            else None,
            margins=self._margins(record["margins"]) if "margins" in record else None,
        )
        if (leaf.lower > leaf.upper).any():
            record["lower"].refuse('at most "upper"')
        self._check_slopes(record["slopes"], leaf.slopes)
        return leaf

    def _check_slopes(self, value: Value, slopes: Floats) -> None:
        used = [self.terms[index] for index in np.flatnonzero(slopes.any(axis=0)).tolist()]
        lines = [self.features[term.feature] for term in used if isinstance(term.table, Line)]
        if any(each.kind in ("text", "code") for each in lines):
            value.refuse("0 for every category" + " without effects" * (not self.is_first_version))
        if len({(term.feature, term.minus) for term in used}) < len(used):
            value.refuse("0 for all but one of the terms of a feature")
        if self.version == CURVES_VERSION and (slopes < 0).any():
            value.refuse("0 or more in a curve model")

    def _input_bounds(self, value: Value) -> Floats:
        least, greatest = value.items(2, 2)
        lows = least.numbers(len(self.features), also=NO_LOWER)
        highs = greatest.numbers(len(self.features), also=NO_UPPER)
        if (lows > highs).any():
            least.refuse(f"at most {greatest.path}")
        is_category = [feature.kind in ("text", "code") for feature in self.features]
        if np.isfinite([lows[is_category], highs[is_category]]).any():
            value.refuse("infinite for every category")
        return np.array([lows, highs])

    def _margins(self, value: Value) -> Floats | None:
        if not self.n_confidences:
            return None if value.raw is None else value.refuse('null without "confidences"')
        margins = value.numbers(self.n_targets, 2, self.n_confidences)
        to_lower, to_upper = margins.swapaxes(0, 1)
        if (to_lower > to_upper).any():
            value.refuse("no greater for the lower end than for the upper")
        return margins

    def _summary(self, value: Value) -> NodeSummary:
        record = value.record(field_names(NodeSummary, self.version))
        return NodeSummary(
            n_rows=record["n_rows"].whole(1, MAX_COUNT),
            weight=record["weight"].number(OVERFLOWED, least=0),
            target_mean=record["target_mean"].numbers(self.n_targets, also=OVERFLOWED),
            total_squares=record["total_squares"].numbers(self.n_targets, also=OVERFLOWED, least=0),
            squared_error=record["squared_error"].numbers(self.n_targets, also=OVERFLOWED, least=0),
        )


def _encoded_level(feature: Feature, value: Value) -> float:
    level = value.number()
    if feature.kind == "code" and level not in feature.levels:
        value.refuse("one of its feature's levels")
    if feature.kind == "text" and not (level.is_integer() and 0 <= level < len(feature.levels)):
        value.refuse("the position of one of its feature's levels")
    return level
