"""Put a small numeric problem to CLARITree's lookahead search, and read back its splits."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from claritree_jax._inputs.data import Column, TrainingData
from claritree_jax._inputs.settings import Settings
from claritree_jax._problem.problem import Problem, prepare
from claritree_jax._problem.rounding import merge_clumps, sorted_present
from claritree_jax._problem.thresholds import choose_thresholds
from claritree_jax._search.grower import Branch
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.data.split_tree import ROOT, Rule, SplitTree

Search = Callable[[Problem, Settings], Branch | None]


class Axis(NamedTuple):
    """Something to split along: a number, or a category's levels in the order of a score."""

    feature: int
    # An unseen level scores 0.
    scores: Float[np.ndarray, " levels"] | None = None
    # Thresholds to try besides the quantiles.
    known_cuts: tuple[float, ...] = ()

    def values(self, rows: Rows) -> Float[np.ndarray, " rows"]:
        if self.scores is None:
            return rows.X[:, self.feature]
        return np.append(self.scores, np.nan)[rows.codes(self.feature)]

    def rule(self, threshold: float, missing_left: bool) -> Rule:
        if self.scores is None or threshold == np.inf:
            return Rule(self.feature, missing_left, threshold)
        return Rule(self.feature, missing_left, np.nan, self.scores <= threshold, threshold >= 0)

    def binned(
        self, rows: Rows, count: int | None
    ) -> tuple[Float[np.ndarray, " cuts"], Float[np.ndarray, " rows"]]:
        """The thresholds to try, and how many of them lie below each row's value."""
        values = self.values(rows)
        ordered = merge_clumps(sorted_present(values))
        quantiles = choose_thresholds(ordered, count, "quantile") if len(ordered) else ordered
        cuts = np.unique([*quantiles, *_widest_spaces(ordered), *self.known_cuts])
        return cuts, np.where(np.isnan(values), np.nan, np.searchsorted(cuts, values))


def _widest_spaces(ordered: Float[np.ndarray, " rows"]) -> Float[np.ndarray, " spaces"]:
    """Between clusters of values, where a step is likely and a quantile is not."""
    below = np.arange(1, len(ordered))
    widths = np.diff(ordered / 2) * (below / len(ordered)) * (1 - below / len(ordered))
    widest = np.argsort(-widths, kind="stable")[: constants.WIDEST_SPACES]
    widest = widest[widths[widest] > constants.CLEAR_SPACE * widths.sum()]
    return ordered[widest] / 2 + ordered[widest + 1] / 2


def find_splits(
    rows: Rows,
    axes: list[Axis],
    regressors: Float[np.ndarray, "rows regressors"],
    targets: Float[np.ndarray, "rows targets"],
    leaf_cost: float,
    settings: Settings,
    search: Search,
) -> SplitTree:
    """`leaf_cost` is a sum of squares."""
    cuts, bins = zip(*(axis.binned(rows, settings.n_thresholds) for axis in axes), strict=True)
    X = np.column_stack([*bins, regressors])
    is_axis = np.arange(X.shape[1]) < len(axes)
    data = TrainingData(
        X, targets, rows.weight, (Column(""),) * X.shape[1], False, (), False, is_axis, ~is_axis
    )
    data = data.take(data.canonical_order())
    total = rows.weight @ ((targets - np.average(targets, 0, rows.weight)) ** 2).sum(axis=1)
    if total <= leaf_cost:
        return SplitTree()
    chosen = replace(settings, n_thresholds=None, leaf_penalty=leaf_cost / total)
    problem, rules = prepare(data, chosen), {}

    def read(branch: Branch | None, node: int) -> None:
        if branch is not None:
            index, step = problem.pool.locate(branch.candidate)
            run = problem.pool.runs[index]
            threshold = (
                np.inf
                if run.test == "present"
                else float(cuts[run.feature][int(run.thresholds[step])])
            )
            rules[node] = axes[run.feature].rule(threshold, run.missing_step <= step)
            read(branch.left, 2 * node)
            read(branch.right, 2 * node + 1)

    read(search(problem, chosen), ROOT)
    tree = SplitTree(rules)
    if len(rules) >= constants.MOST_LEAVES:
        reaching = tree.divide(rows.X)
        largest = sorted(rules, key=lambda node: -len(reaching[node]))[: constants.MOST_LEAVES - 1]
        tree = SplitTree({node: rules[node] for node in largest})
    return tree
