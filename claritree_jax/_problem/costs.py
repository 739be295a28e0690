"""Rough times on one core, fitted to measurements. They steer the work, never its result.

With every midpoint as a threshold the engines were level at 14 regressors: moments were 2.8 times
faster at 6, and the scan 3.3 times at 40. With 200 thresholds, moments still won at 40.
"""

import math
from typing import Any, NamedTuple

import numpy as np


class Shape(NamedTuple):
    # One number, or an array of them.
    n_rows: Any
    n_runs: int
    n_candidates: int
    width: int


def counting_seconds(node: Shape) -> Any:
    """To add all of a node's rows to a histogram."""
    return 1e-9 * node.n_rows * (node.n_runs + 4) * (2 + node.width**2 / 13)


def binned_seconds(node: Shape) -> Any:
    """To score a node's splits from moments. About a third of its rows are new to the histogram."""
    histogram = node.n_rows / 3 * (node.n_runs + 4) * (3 + node.width**2 / 10)
    n_splits = np.minimum(node.n_candidates / 2, node.n_rows * node.n_runs)
    return 1e-9 * (histogram + n_splits * (60 + 0.3 * node.width**2 + 0.07 * node.width**3))


def scan_seconds(node: Shape) -> Any:
    return 1e-9 * node.n_rows * node.n_runs * (350 + 0.7 * node.width**2)


def completion_seconds(node: Shape, depth: int, lookahead: int) -> Any:
    """To find one subtree's cost, searching `lookahead` levels and growing the rest greedily."""
    searched = max(0, min(lookahead, depth - 1))
    # A box is reached in any order of its conditions, and few rows have few subsets.
    n_boxes = min(math.comb(2 * node.n_candidates, searched), 2.0 ** min(np.max(node.n_rows), 500))
    total = 0.0 * node.n_rows
    for level in range(depth - searched):
        below = node._replace(n_rows=node.n_rows / 2 ** (searched + level))
        total += max(n_boxes, 1) * 2**level * np.minimum(binned_seconds(below), scan_seconds(below))
    return total


class LevelSeconds(NamedTuple):
    scoring: float
    completing: float


def level_seconds(root: Shape, lookaheads: list[int]) -> list[LevelSeconds]:
    """For each level of a full tree, given the lookahead there."""
    levels = []
    for level, lookahead in enumerate(lookaheads):
        n_nodes, below = min(2**level, root.n_rows), len(lookaheads) - level - 1
        node = root._replace(n_rows=root.n_rows / n_nodes)
        side = node._replace(n_rows=node.n_rows / 2)
        n_sides = 2 * min(root.n_candidates, node.n_rows * root.n_runs) if lookahead else 0
        completing = n_sides * completion_seconds(side, below, lookahead - 1)
        levels.append(
            LevelSeconds(n_nodes * float(binned_seconds(node)), n_nodes * float(completing))
        )
    return levels


def search_seconds(root: Shape, lookaheads: list[int]) -> float:
    return sum(map(sum, level_seconds(root, lookaheads)))
