"""A tree's splits, without equations. The root is node 1, and node k has children 2k and 2k + 1."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Bool, Float, Int

ROOT = 1


@dataclass(frozen=True, eq=False)
class Rule:
    feature: int
    missing_left: bool
    # A number goes left if it is at most this. Infinity tells only present from missing.
    threshold: float = np.inf
    # For a category: the side of each level, and of a level that training did not see.
    levels_left: Bool[np.ndarray, " levels"] | None = None
    unseen_left: bool = False

    def goes_left(self, x: Float[np.ndarray, " rows"]) -> Bool[np.ndarray, " rows"]:
        if self.levels_left is None:
            return ~(x > self.threshold) if self.missing_left else x <= self.threshold
        sides = np.append(self.levels_left, self.missing_left)
        return sides[np.fmin(x, len(self.levels_left)).astype(np.intp)]


@dataclass(frozen=True, eq=False)
class SplitTree:
    rules: dict[int, Rule] = field(default_factory=dict)

    def walk(self, node: int = ROOT) -> Iterator[int]:
        """Parents before children, and left before right."""
        yield node
        if node in self.rules:
            yield from self.walk(2 * node)
            yield from self.walk(2 * node + 1)

    @functools.cached_property
    def nodes(self) -> list[int]:
        return list(self.walk())

    @functools.cached_property
    def leaves(self) -> list[int]:
        return [node for node in self.nodes if node not in self.rules]

    def covers(self, nodes: list[int]) -> Bool[np.ndarray, "nodes leaves"]:
        """Which leaves lie under each node."""
        table = [[is_within(leaf, node) for leaf in self.leaves] for node in nodes]
        return np.array(table, bool).reshape(len(nodes), len(self.leaves))

    def without(self, node: int) -> SplitTree:
        """With this node as a leaf."""
        return SplitTree({k: rule for k, rule in self.rules.items() if not is_within(k, node)})

    def divide(
        self,
        X: Float[np.ndarray, "rows features"],
        node: int = ROOT,
        rows: np.ndarray | None = None,
    ) -> dict[int, Int[np.ndarray, " reaching"]]:
        """The rows that reach each node, from `node` down."""
        reaching = {node: np.arange(len(X)) if rows is None else rows}
        for each in self.walk(node):
            if rule := self.rules.get(each):
                own = reaching[each]
                left = rule.goes_left(X[:, rule.feature][own])
                reaching[2 * each], reaching[2 * each + 1] = own[left], own[~left]
        return reaching

    def leaf_rows(self, X: Float[np.ndarray, "rows features"]) -> list[Int[np.ndarray, " rows"]]:
        reaching = self.divide(X)
        return [reaching[leaf] for leaf in self.leaves]

    def leaf_numbers(self, X: Float[np.ndarray, "rows features"]) -> Int[np.ndarray, " rows"]:
        numbers = np.empty(len(X), np.intp)
        for number, rows in enumerate(self.leaf_rows(X)):
            numbers[rows] = number
        return numbers


def is_within(node: int, ancestor: int) -> bool:
    return node >> max(node.bit_length() - ancestor.bit_length(), 0) == ancestor


def sibling(node: int) -> int:
    return node ^ 1


def common_ancestor(first: int, second: int) -> int:
    while first != second:
        first, second = min(first, second), max(first, second) >> 1
    return first
