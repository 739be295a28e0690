"""Rough times on one core, fitted to measurements. They steer the work, never its result."""

import math
from typing import Any, NamedTuple

import numpy as np

# Of a set's rows, this share is new to the histogram when it follows a similar set.
_NEW_SHARE = 0.12
_PYTHON_SECONDS_PER_SET = 8e-6


class Shape(NamedTuple):
    # One number, or an array of them.
    n_rows: Any
    n_runs: int
    n_candidates: int
    width: int


class Level(NamedTuple):
    """Of a planned search: the levels that it looks ahead from here, and its forecast seconds."""

    lookahead: int
    scoring: float = 0.0
    completing: float = 0.0


def counting_seconds(node: Shape) -> Any:
    """To add all of a node's rows to histograms."""
    # Wide histograms outgrow the caches.
    per_bin = (3 + node.width**2 / 11) * (1 + min(node.width, 100) / 150)
    return 1e-9 * node.n_rows * (node.n_runs + 4) * per_bin


def factoring_seconds(node: Shape) -> Any:
    """To score a node's splits from its histograms."""
    n_splits = np.minimum(node.n_candidates / 2, node.n_rows * node.n_runs)
    per_bin, per_split = 8 + node.width**2 / 4, 20 + 0.7 * node.width**2 + 0.04 * node.width**3
    return 1e-9 * (node.n_candidates * per_bin + n_splits * per_split)


def binned_seconds(node: Shape) -> Any:
    """To score one of many similar nodes from moments."""
    return _NEW_SHARE * counting_seconds(node) + factoring_seconds(node)


def scan_seconds(node: Shape) -> Any:
    return 1e-9 * node.n_rows * node.n_runs * (350 + 0.6 * node.width**2)


def finishing_seconds(root: Shape) -> float:
    """To lay out the bins before a search, and to check the tree and fit its leaves after it."""
    return 1e-9 * root.n_rows * (400 + 20 * root.n_runs + 3 * root.width**2)


def completion_seconds(node: Shape, depth: int, lookahead: int) -> Any:
    """To find one subtree's cost, searching `lookahead` levels and growing the rest greedily."""
    searched = max(0, min(lookahead, depth - 1))
    # A box is reached in any order of its conditions, and few rows have few subsets.
    n_boxes = min(math.comb(2 * node.n_candidates, searched), 2.0 ** min(np.max(node.n_rows), 500))
    total = 0.0 * node.n_rows
    for level in range(depth - searched):
        below = node._replace(n_rows=node.n_rows / 2 ** (searched + level))
        seconds = np.minimum(binned_seconds(below), scan_seconds(below)) + _PYTHON_SECONDS_PER_SET
        total += max(n_boxes, 1) * 2**level * seconds
    return total


def plan(root: Shape, lookaheads: list[int], least_rows: int) -> list[Level]:
    """From the root down, for as full a tree as the rows allow."""
    depth = min(len(lookaheads), (root.n_rows // least_rows).bit_length())
    levels = list(map(Level, lookaheads))
    for level, lookahead in enumerate(lookaheads[:depth]):
        node = root._replace(n_rows=root.n_rows / 2**level)
        side = node._replace(n_rows=node.n_rows / 2)
        n_sides = 2 * min(root.n_candidates, node.n_rows * root.n_runs) if lookahead else 0
        scoring = min(counting_seconds(node) + factoring_seconds(node), scan_seconds(node))
        completing = n_sides * completion_seconds(side, depth - level - 1, lookahead - 1)
        levels[level] = Level(lookahead, 2**level * float(scoring), 2**level * float(completing))
    return levels


def total_seconds(levels: list[Level]) -> float:
    return sum(level.scoring + level.completing for level in levels)
