"""Figures that follow from a model's records."""

import numpy as np

from claritree_export._model import (
    Feature,
    Floats,
    Groups,
    Leaf,
    Model,
    Node,
    encoded_levels,
    leaves,
)


def level_codes(feature: Feature) -> list[float]:
    return encoded_levels(feature).tolist()


def is_day_part(feature: Feature) -> bool:
    """Its levels may be only the days that matter, so any other day is an ordinary one."""
    return feature.source is not None and feature.source.part in ("day", "days_left", "day_of_year")


def level_effects(model: Model, position: int, target: int) -> tuple[float, ...]:
    """Those of one term, in the order of its feature's levels."""
    table = model.terms[position].table
    assert isinstance(table, Groups)
    return table.effects[target]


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


def ratio(top: Floats | float, bottom: Floats | float) -> Floats:
    """0 where there is nothing to divide by."""
    return top / np.where(np.greater(bottom, 0), bottom, np.inf)
