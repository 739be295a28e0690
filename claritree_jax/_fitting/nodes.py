"""Search for the tree, and list its nodes, each with its rows and its regression."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.settings import Settings
from claritree_jax._problem import costs, regression
from claritree_jax._problem.pool import Run
from claritree_jax._problem.problem import Problem, prepare
from claritree_jax._problem.regression import Coefficients, Factors
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress
from claritree_jax._search.search import Outcome, find_tree
from claritree_jax._search.threads import thread_count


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

    # In the order of the problem's rows.
    data: TrainingData
    problem: Problem
    stopped_early: bool
    rows: list[Int[np.ndarray, " rows"]]
    parent: Int[np.ndarray, " nodes"]
    depth: Int[np.ndarray, " nodes"]
    forks: dict[int, Fork]
    factors: Factors

    def coefficients(
        self, ridge: Float[np.ndarray, " columns"], shrinkage: float = 0.0
    ) -> Coefficients:
        """Each node's equation, pulled from the root down towards its parent's."""
        n_targets = self.problem.design.n_targets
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


# Underflow is harmless here, whatever the caller asked of numpy.
@np.errstate(under="ignore")
def find_nodes(
    data: TrainingData, settings: Settings, deadline: Deadline, progress: Progress, client: Any
) -> Nodes:
    data = data.take(data.canonical_order())
    problem = prepare(data, settings)
    if settings.time_limit and len(problem.pool):
        greedy = costs.plan(problem.shape, [0] * settings.max_depth, problem.least_rows)
        searching = costs.total_seconds(greedy) / thread_count(settings.n_jobs)
        progress.warn_if_too_slow(searching + costs.finishing_seconds(problem.shape))
    return _list_nodes(data, problem, find_tree(problem, settings, deadline, progress, client))


def _list_nodes(data: TrainingData, problem: Problem, outcome: Outcome) -> Nodes:
    branches, rows, parent, depth = [outcome.root], [np.arange(problem.pool.n_rows)], [0], [0]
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
    return Nodes(
        data,
        problem,
        outcome.stopped_early,
        rows,
        np.array(parent),
        np.array(depth),
        forks,
        factors,
    )
