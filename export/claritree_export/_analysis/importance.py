"""Feature importances: each column's share of the variation that the model explains."""

import numpy as np

from claritree_export._analysis.steps import by_column, leaf_steps, ratio
from claritree_export._model import Floats, Leaf, Model, Node, Split, is_compact, leaves, walk


def feature_importances(model: Model) -> Floats:
    """One share a column, counting splits, slopes and effects; all 0 for a constant model."""
    ends, compact = leaves(model.root), is_compact(model)
    weights = np.array([leaf.summary.weight for leaf in ends])
    slopes = np.array([leaf.slopes for leaf in ends])
    # Each regressor's sum of squares within each leaf.
    spreads = np.array(
        [leaf.summary.weight * np.atleast_2d(leaf.feature_deviation) ** 2 for leaf in ends]
    )
    explained = np.array([leaf.summary.total_squares - leaf.summary.squared_error for leaf in ends])
    explained, claimed = np.maximum(explained, 0), (slopes**2 * spreads).sum(axis=2)
    # Correlated regressors can have large slopes that cancel, so scale to what they explain.
    # A compact model has one factor, since its shared slopes must stay equal.
    factor = (
        np.minimum(ratio(explained.sum(axis=0), claimed.sum(axis=0)), 1)
        if compact
        else ratio(explained, claimed)
    )
    slopes = slopes * np.sqrt(factor)[..., None]

    squares = (slopes**2 * spreads).sum(axis=0)
    _share_interactions(
        model.root, dict(zip(ends, zip(slopes, spreads, strict=True), strict=True)), squares
    )
    squares = by_column(model, squares)
    if compact:
        steps, shifts = leaf_steps(
            model, np.array([leaf.summary.target_mean for leaf in ends]), slopes
        )
        squares += np.tensordot(weights, by_column(model, steps + shifts) ** 2, 1)
    else:
        for split in walk(model.root):
            if isinstance(split, Split):
                left, right = split.left.summary, split.right.summary
                gap = left.target_mean - right.target_mean
                squares[:, split.feature] += _between(gap, left.weight, right.weight)
    # Each target counts by its R², whatever its unit.
    shares = ratio(squares, model.root.summary.total_squares[:, None]).sum(axis=0)
    return ratio(shares, shares.sum())


def _share_interactions(
    node: Node, of_leaves: dict[Leaf, tuple[Floats, Floats]], squares: Floats
) -> tuple[Floats, Floats]:
    """A slope that differs between a split's sides is the work of both features: share it out.

    Changes `squares` (targets, features). Returns the subtree's mean slopes and their spreads.
    """
    if isinstance(node, Leaf):
        return of_leaves[node]
    left_slopes, left_spread = _share_interactions(node.left, of_leaves, squares)
    right_slopes, right_spread = _share_interactions(node.right, of_leaves, squares)
    interaction = _between(left_slopes - right_slopes, left_spread, right_spread) / 2
    squares -= interaction
    squares[:, node.feature] += interaction.sum(axis=1)
    spread = left_spread + right_spread
    return ratio(left_slopes * left_spread + right_slopes * right_spread, spread), spread


def _between(gap: Floats, left_weight: Floats | float, right_weight: Floats | float) -> Floats:
    """The sum of squares between two groups whose means are `gap` apart."""
    return gap**2 * left_weight * ratio(right_weight, left_weight + right_weight)
