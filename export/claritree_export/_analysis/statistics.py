"""Figures that follow from a model's records."""

import numpy as np

from claritree_export._model import Floats, Leaf, Model, Node, leaves


def regressors(model: Model) -> list[int]:
    """The features that have a slope in some leaf."""
    sloped = np.any([leaf.slopes.any(axis=0) for leaf in leaves(model.root)], axis=0)
    return np.flatnonzero(sloped).tolist()


def is_clipped(model: Model) -> bool:
    return any(np.isfinite([leaf.lower, leaf.upper]).any() for leaf in leaves(model.root))


def equation_at(model: Model, leaf: Leaf, point: Floats) -> Floats:
    """A leaf's equations, unclipped, at a point with no gaps."""
    return leaf.value + leaf.slopes @ (point - [feature.center for feature in model.features])


def root_mean_squared_error(node: Node) -> Floats:
    return np.sqrt(np.maximum(node.summary.squared_error, 0) / node.summary.weight)


def target_deviation(node: Node) -> Floats:
    """The targets' standard deviations in a node; 0 where they are only rounding noise."""
    summary = node.summary
    deviation = np.sqrt(np.maximum(summary.total_squares, 0) / summary.weight)
    return np.where(deviation > 1e-14 * np.abs(summary.target_mean), deviation, 0.0)
