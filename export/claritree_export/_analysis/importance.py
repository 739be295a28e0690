"""Feature importances: each feature's share of the variation that the model explains."""

import numpy as np

from claritree_export._analysis.steps import ratio
from claritree_export._model import Floats, Leaf, Model, Node


def feature_importances(model: Model) -> Floats:
    """One share a feature, counting splits and slopes; all 0 if the model is a constant."""
    squares = np.zeros((len(model.target_names), len(model.features)))
    _add_explained_squares(model.root, squares)
    # Each target counts by its R², whatever its unit.
    shares = ratio(squares, model.root.summary.total_squares[:, None]).sum(axis=0)
    return ratio(shares, shares.sum())


def _add_explained_squares(node: Node, squares: Floats) -> tuple[Floats, Floats]:
    """Credit the features for a subtree, in `squares` (targets, features).

    Returns the subtree's mean slopes, and the weight of each: its feature's sum of squares
    within the leaves.
    """
    if isinstance(node, Leaf):
        summary = node.summary
        spread = summary.weight * node.feature_deviation**2
        explained = np.maximum(summary.total_squares - summary.squared_error, 0)
        # Correlated regressors can have large slopes that cancel, so scale to what they explain.
        slopes = node.slopes * np.sqrt(ratio(explained, node.slopes**2 @ spread))[:, None]
        squares += slopes**2 * spread
        return slopes, spread

    left_slopes, left_spread = _add_explained_squares(node.left, squares)
    right_slopes, right_spread = _add_explained_squares(node.right, squares)
    left, right = node.left.summary, node.right.summary
    step = _between(left.target_mean - right.target_mean, left.weight, right.weight)
    # A slope that differs between the sides is the work of both features.
    interaction = _between(left_slopes - right_slopes, left_spread, right_spread) / 2
    squares -= interaction
    squares[:, node.feature] += step + interaction.sum(axis=1)
    spread = left_spread + right_spread
    return ratio(left_slopes * left_spread + right_slopes * right_spread, spread), spread


def _between(gap: Floats, left_weight: Floats | float, right_weight: Floats | float) -> Floats:
    """The sum of squares between two groups whose means are `gap` apart."""
    return gap**2 * left_weight * ratio(right_weight, left_weight + right_weight)
