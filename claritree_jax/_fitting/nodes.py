"""The searched tree as a list of nodes, each with its rows and its regression."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from claritree_jax._fitting import regression
from claritree_jax._fitting.regression import Coefficients, Factors
from claritree_jax._inputs.data import TrainingData
from claritree_jax._problem.pool import Run
from claritree_jax._problem.problem import Problem
from claritree_jax._search.grower import Branch


class Fork(NamedTuple):
    """A node's split, and the numbers of its children."""

    run: Run
    step: int
    missing_left: bool
    left: int
    right: int

    def goes_left(
        self, X: Float[np.ndarray, "rows features"], rows: Int[np.ndarray, " kept"]
    ) -> Bool[np.ndarray, " kept"]:
        values = X[rows, self.run.feature]
        return np.where(np.isnan(values), self.missing_left, self.run.steps(values) <= self.step)


@dataclass(frozen=True, eq=False)
class Nodes:
    """Parents come before their children, and the root is node 0."""

    rows: list[Int[np.ndarray, " rows"]]
    parent: Int[np.ndarray, " nodes"]
    depth: Int[np.ndarray, " nodes"]
    forks: dict[int, Fork]
    factors: Factors

    def leaves(self) -> list[int]:
        return [node for node in range(len(self.rows)) if node not in self.forks]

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


def list_nodes(data: TrainingData, problem: Problem, root: Branch | None) -> Nodes:
    branches, rows, parent, depth = [root], [np.arange(problem.pool.n_rows)], [0], [0]
    forks = {}
    for node, branch in enumerate(branches):
        if branch is not None:
            goes_left = problem.pool.goes_left(branch.candidate, rows[node])
            index, step = problem.pool.locate(branch.candidate)
            run = problem.pool.runs[index]
            if np.isnan(data.X[rows[node], run.feature]).any():
                missing_left = run.missing_step <= step
            else:
                mean = problem.design.scalings[run.feature].mean
                missing_left = run.test == "at_most" and bool(mean <= run.thresholds[step])
            forks[node] = Fork(run, step, missing_left, len(branches), len(branches) + 1)
            branches += [branch.left, branch.right]
            rows += [rows[node][goes_left], rows[node][~goes_left]]
            parent += [node] * 2
            depth += [depth[node] + 1] * 2

    design = problem.design.rows
    factors = np.empty((len(rows), design.shape[1], design.shape[1]))
    for node in reversed(range(len(rows))):
        if node in forks:
            factors[node] = regression.merge(factors[forks[node].left], factors[forks[node].right])
        else:
            factors[node] = regression.factor_rows(design[rows[node]])
    return Nodes(rows, np.array(parent), np.array(depth), forks, factors)
