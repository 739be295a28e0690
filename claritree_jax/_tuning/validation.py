"""Held-out errors of a whole grid of settings, from one search."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from claritree_jax._fitting import regression, search
from claritree_jax._fitting.nodes import Nodes, list_nodes
from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.settings import Settings
from claritree_jax._problem.design import Design, relative_weights
from claritree_jax._problem.problem import prepare
from claritree_jax._search.progress import Progress
from claritree_jax._search.threads import Deadline
from claritree_jax._search.ties import TIE
from claritree_jax._tuning.folds import Fold
from claritree_jax._tuning.grid import Grid

_ROWS_AT_ONCE = 4096


class FoldResult(NamedTuple):
    # The mean squared error, in units of `target_scale` squared.
    errors: Float[np.ndarray, "leaf_penalty ridge_penalty shrinkage clip"]
    target_scale: float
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
    train = data.take(fold.train)
    train = train.take(train.canonical_order())
    settings = grid.for_search(settings)
    problem = prepare(train, settings)
    outcome = search(problem, settings, deadline, progress)
    nodes, design = list_nodes(train, problem, outcome.root), problem.design

    ridges = [design.ridge(each) for each in grid.ridge_penalty]
    plain = [nodes.coefficients(ridge, design.n_targets) for ridge in ridges]
    losses = np.array(
        list(map(regression.ridge_losses, [nodes.factors] * len(plain), ridges, plain))
    )
    equations = np.array(
        [[nodes.coefficients(r, design.n_targets, s) for s in grid.shrinkage] for r in ridges]
    )
    errors = _node_errors(nodes, design, equations, train, data.take(fold.held_out), grid.clip)
    leaf_costs = np.array([design.leaf_cost(each) for each in grid.leaf_penalty])
    _, errors, n_leaves = _prune(nodes, 0, losses + leaf_costs[:, None, None], errors)
    return FoldResult(errors, design.target_scale, n_leaves)


def _node_errors(
    nodes: Nodes,
    design: Design,
    equations: Float[np.ndarray, "ridge_penalty shrinkage nodes inputs targets"],
    train: TrainingData,
    held_out: TrainingData,
    clips: tuple[bool, ...],
) -> Float[np.ndarray, "nodes ridge_penalty shrinkage clip"]:
    """What each node, as a leaf, would add to the mean squared error of the held-out rows."""
    standardized, n_targets = design.standardize(held_out), design.n_targets
    share = relative_weights(held_out) / len(standardized)
    train_targets = design.standardize_targets(train)
    errors = np.zeros((len(nodes.rows), *equations.shape[:2], len(clips)))
    reaching = {0: np.arange(len(standardized))}
    for node, trained_on in enumerate(nodes.rows):
        rows, bounds = reaching.pop(node), train_targets[trained_on]
        if fork := nodes.forks.get(node):
            goes_left = fork.goes_left(held_out.X, rows)
            reaching |= {fork.left: rows[goes_left], fork.right: rows[~goes_left]}
        for part in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
            inputs, targets = np.split(standardized[part], [-n_targets], axis=1)
            free = np.einsum("ni,rsit->rsnt", inputs, equations[:, :, node])
            for index, clip in enumerate(clips):
                predicted = free.clip(bounds.min(axis=0), bounds.max(axis=0)) if clip else free
                squares = (predicted - targets) ** 2
                errors[node, :, :, index] += np.einsum("rsnt,n->rs", squares, share[part])
    return errors


def _prune(
    nodes: Nodes,
    node: int,
    as_leaves: Float[np.ndarray, "leaf_penalty ridge_penalty nodes"],
    errors: Float[np.ndarray, "nodes ridge_penalty shrinkage clip"],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The objective, held-out error and leaves of a node's best subtree, for every setting."""
    cost = as_leaves[:, :, node]
    error, n_leaves = np.repeat(errors[node][None], len(cost), axis=0), np.ones(cost.shape)
    if fork := nodes.forks.get(node):
        left, right = (_prune(nodes, side, as_leaves, errors) for side in (fork.left, fork.right))
        keeps = (left[0] + right[0]) * (1 + TIE) < cost
        cost = np.where(keeps, left[0] + right[0], cost)
        error = np.where(keeps[:, :, None, None], left[1] + right[1], error)
        n_leaves = np.where(keeps, left[2] + right[2], n_leaves)
    return cost, error, n_leaves
