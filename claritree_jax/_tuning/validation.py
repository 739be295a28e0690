"""Held-out errors of a whole grid of settings, from one search."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from claritree_jax._fitting.nodes import Nodes, find_nodes
from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.settings import Settings
from claritree_jax._problem import regression
from claritree_jax._problem.design import relative_weights
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress
from claritree_jax._search.ties import TIE
from claritree_jax._tuning.folds import Fold
from claritree_jax._tuning.grid import Grid

_ROWS_AT_ONCE = 4096


class FoldResult(NamedTuple):
    # The mean squared error, in units of `target_scale` squared.
    errors: Float[np.ndarray, "leaf_penalty ridge_penalty shrinkage clip targets"]
    target_scale: float
    n_leaves: Float[np.ndarray, "leaf_penalty ridge_penalty"]


class _Pruned(NamedTuple):
    """A node's best subtree, for every setting."""

    cost: Float[np.ndarray, "leaf_penalty ridge_penalty"]
    errors: Float[np.ndarray, "leaf_penalty ridge_penalty shrinkage clip targets"]
    n_leaves: Float[np.ndarray, "leaf_penalty ridge_penalty"]


@np.errstate(under="ignore")
def validate(
    data: TrainingData,
    fold: Fold,
    settings: Settings,
    grid: Grid,
    deadline: Deadline,
    progress: Progress,
) -> FoldResult:
    nodes = find_nodes(data.take(fold.train), grid.for_search(settings), deadline, progress, None)
    design, losses, equations = nodes.problem.design, [], []
    for ridge in map(design.ridge, grid.ridge_penalty):
        plain = nodes.coefficients(ridge)
        losses.append(regression.ridge_losses(nodes.factors, ridge, plain))
        equations.append(
            [nodes.coefficients(ridge, each) if each else plain for each in grid.shrinkage]
        )
    errors = _node_errors(nodes, np.array(equations), data.take(fold.held_out), grid.clip)
    leaf_costs = np.array([design.leaf_cost(each) for each in grid.leaf_penalty])
    tree = _prune(nodes, 0, np.array(losses) + leaf_costs[:, None, None], errors)
    return FoldResult(tree.errors, design.target_scale, tree.n_leaves)


def _node_errors(
    nodes: Nodes,
    equations: Float[np.ndarray, "ridge_penalty shrinkage nodes inputs targets"],
    held_out: TrainingData,
    clips: tuple[bool, ...],
) -> Float[np.ndarray, "nodes ridge_penalty shrinkage clip targets"]:
    """What each node, as a leaf, would add to the mean squared error of the held-out rows."""
    design = nodes.problem.design
    standardized, n_targets = design.standardize(held_out), design.n_targets
    share = relative_weights(held_out) / len(standardized)
    train_targets = design.standardize_targets(nodes.data)
    errors = np.zeros((len(nodes.rows), *equations.shape[:2], len(clips), n_targets))
    reaching = {0: np.arange(len(standardized))}
    for node, trained_on in enumerate(nodes.rows):
        rows, seen = reaching.pop(node), train_targets[trained_on]
        lowest, highest = seen.min(axis=0), seen.max(axis=0)
        if fork := nodes.forks.get(node):
            goes_left = fork.goes_left(held_out.X, rows)
            reaching |= {fork.left: rows[goes_left], fork.right: rows[~goes_left]}
        for part in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
            inputs, targets = np.split(standardized[part], [-n_targets], axis=1)
            free = np.einsum("ni,rsit->rsnt", inputs, equations[:, :, node])
            for index, clip in enumerate(clips):
                predicted = free.clip(lowest, highest) if clip else free
                squares = (predicted - targets) ** 2
                errors[node, :, :, index] += np.einsum("rsnt,n->rst", squares, share[part])
    return errors


def _prune(
    nodes: Nodes,
    node: int,
    as_leaves: Float[np.ndarray, "leaf_penalty ridge_penalty nodes"],
    errors: Float[np.ndarray, "nodes ridge_penalty shrinkage clip targets"],
) -> _Pruned:
    cost = as_leaves[:, :, node]
    leaf = _Pruned(cost, np.repeat(errors[node][None], len(cost), axis=0), np.ones(cost.shape))
    if not (fork := nodes.forks.get(node)):
        return leaf
    left, right = (_prune(nodes, side, as_leaves, errors) for side in (fork.left, fork.right))
    keeps = (left.cost + right.cost) * (1 + TIE) < leaf.cost
    return _Pruned(
        np.where(keeps, left.cost + right.cost, leaf.cost),
        np.where(keeps[:, :, None, None, None], left.errors + right.errors, leaf.errors),
        np.where(keeps, left.n_leaves + right.n_leaves, leaf.n_leaves),
    )
