"""Feature importances: each column's share of the variation that the model explains."""

import numpy as np

from claritree_export._analysis.contributions import by_column, by_feature, leaf_steps, mean_sums
from claritree_export._analysis.statistics import ratio
from claritree_export._model import Floats, Leaf, Model, Node, leaves


def feature_importances(model: Model) -> Floats:
    """One share a column, counting splits, slopes and effects; all 0 for a constant model."""
    slopes, spreads = _scaled_slopes(model)
    squares = by_feature(model, (slopes**2 * spreads).sum(axis=0))
    of_leaves = dict(zip(leaves(model.root), zip(slopes, spreads, strict=True), strict=True))
    _share_interactions(model, model.root, of_leaves, squares)
    squares = by_column(model, squares) + _between_leaves(model, slopes)
    # Each target counts by its R², whatever its unit.
    shares = ratio(squares, model.root.summary.total_squares[:, None]).sum(axis=0)
    return ratio(shares, shares.sum())


def _scaled_slopes(model: Model) -> tuple[Floats, Floats]:
    """By leaf, target and term: the slope, and the term's sum of squares within the leaf.

    Correlated regressors can have large slopes that cancel, so these are cut to what they explain.
    """
    ends = leaves(model.root)
    weights = np.array([leaf.summary.weight for leaf in ends])[:, None, None]
    slopes = np.array([leaf.slopes for leaf in ends])
    spreads = weights * np.array([np.atleast_2d(leaf.feature_deviation) for leaf in ends]) ** 2
    explained = np.array([leaf.summary.total_squares - leaf.summary.squared_error for leaf in ends])
    explained, claimed = np.maximum(explained, 0), (slopes**2 * spreads).sum(axis=2)
    if model.family == "paper":
        return slopes * np.sqrt(ratio(explained, claimed))[..., None], spreads
    # One factor for all leaves, since shared slopes must stay equal.
    factor = np.minimum(ratio(explained.sum(axis=0), claimed.sum(axis=0)), 1)
    if model.link != "identity":  # What is explained is in another unit.
        factor = np.ones(1)
    # A leaf need not record how a feature varies that has no slope there: take the others' word.
    has_slope = slopes != 0
    variances = ratio((spreads * has_slope).sum(axis=0), (weights * has_slope).sum(axis=0))
    return slopes * np.sqrt(factor)[:, None], np.where(has_slope, spreads, weights * variances)


def _between_leaves(model: Model, slopes: Floats) -> Floats:
    """The sum of squares between the leaves' means, by target and column."""
    summaries = [leaf.summary for leaf in leaves(model.root)]
    means = np.array([each.target_mean for each in summaries])
    levels = mean_sums(model) if model.family == "curves" else means
    steps, shifts = leaf_steps(model, levels, slopes)
    parts = by_column(model, steps + by_feature(model, shifts))
    return np.tensordot([each.weight for each in summaries], parts**2, 1)


def _share_interactions(
    model: Model, node: Node, of_leaves: dict[Leaf, tuple[Floats, Floats]], squares: Floats
) -> tuple[Floats, Floats]:
    """A slope that differs between a split's sides is the work of both features: share it out.

    Changes `squares` (targets, features). Returns the subtree's mean slopes and their spreads.
    """
    if isinstance(node, Leaf):
        return of_leaves[node]
    left_slopes, left_spread = _share_interactions(model, node.left, of_leaves, squares)
    right_slopes, right_spread = _share_interactions(model, node.right, of_leaves, squares)
    spread = left_spread + right_spread
    # Half the sum of squares between the two sides' slopes.
    interaction = (left_slopes - right_slopes) ** 2 * left_spread * ratio(right_spread, spread) / 2
    squares -= by_feature(model, interaction)
    squares[:, node.feature] += interaction.sum(axis=1)
    return ratio(left_slopes * left_spread + right_slopes * right_spread, spread), spread
