"""Rough times on one core, fitted to benchmarks/kernels.py. They steer work, never results."""

import math
from typing import Any, NamedTuple

import numpy as np


class Shape(NamedTuple):
    # One number, or an array of them.
    n_rows: Any
    n_runs: int
    n_candidates: int
    width: int


def binned_seconds(node: Shape) -> Any:
    """To score a node's splits from moments. About a third of its rows are new to the histogram."""
    histogram = node.n_rows / 3 * (node.n_runs + 4) * (3 + node.width**2 / 10)
    n_splits = np.minimum(node.n_candidates, node.n_rows * node.n_runs)
    return 1e-9 * (histogram + n_splits * (40 + node.width**2 + node.width**3 / 20))


def scan_seconds(node: Shape) -> Any:
    return 1e-9 * node.n_rows * node.n_runs * (80 + 0.8 * node.width**2)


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
