"""The searched tree as a list of nodes, each with its rows and its regression."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._fitting import regression
from claritree_jax._fitting.regression import Coefficients, Factors
from claritree_jax._problem.problem import Problem
from claritree_jax._search.grower import Branch


@dataclass(frozen=True, eq=False)
class Nodes:
    """Parents come before their children, and the root is node 0."""

    rows: list[Int[np.ndarray, " rows"]]
    parent: Int[np.ndarray, " nodes"]
    depth: Int[np.ndarray, " nodes"]
    # For each node that splits: its candidate, its left child and its right child.
    splits: dict[int, tuple[int, int, int]]
    factors: Factors

    def leaves(self) -> list[int]:
        return [node for node in range(len(self.rows)) if node not in self.splits]

    def coefficients(
        self, ridge: Float[np.ndarray, " columns"], n_targets: int, shrinkage: float = 0.0
    ) -> Coefficients:
        """Each node's equation, pulled from the root down towards its parent's."""
        if shrinkage == 0:
            return regression.solve(self.factors, ridge, n_targets)
        root = regression.solve(self.factors[:1], ridge, n_targets)
        coefficients = np.repeat(root, len(self.rows), axis=0)
        for depth in range(1, self.depth.max() + 1):
            level = np.flatnonzero(self.depth == depth)
            above = self.parent[level]
            pulled = regression.pull_towards(
                self.factors[level], self.factors[above], coefficients[above], shrinkage
            )
            coefficients[level] = regression.solve(pulled, ridge, n_targets)
        return coefficients


def list_nodes(problem: Problem, root: Branch | None) -> Nodes:
    branches, rows, parent, depth = [root], [np.arange(problem.pool.n_rows)], [0], [0]
    splits = {}
    for node, branch in enumerate(branches):
        if branch is not None:
            goes_left = problem.pool.goes_left(branch.candidate, rows[node])
            splits[node] = (branch.candidate, len(branches), len(branches) + 1)
            branches += [branch.left, branch.right]
            rows += [rows[node][goes_left], rows[node][~goes_left]]
            parent += [node] * 2
            depth += [depth[node] + 1] * 2

    design = problem.design.rows
    factors = np.empty((len(rows), design.shape[1], design.shape[1]))
    for node in reversed(range(len(rows))):
        if node in splits:
            factors[node] = regression.merge(*factors[list(splits[node][1:])])
        else:
            factors[node] = regression.factor_rows(design[rows[node]])
    return Nodes(rows, np.array(parent), np.array(depth), splits, factors)
