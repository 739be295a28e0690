"""A compact model's slopes, each once, with the leaves that share it."""

import math
from dataclasses import dataclass

import numpy as np

from claritree_export._model import Leaf, Model, Node, Split, leaves


@dataclass(frozen=True)
class Spread:
    """What a slope multiplies, over the training rows of some leaves."""

    weight: float
    mean: float
    deviation: float
    least: float
    greatest: float


@dataclass(frozen=True)
class SharedSlope:
    value: float
    # The numbers of the leaves that have it, and the lowest node above them all.
    leaves: tuple[int, ...]
    node: Node
    spread: Spread


def shared_slopes(model: Model, target: int, feature: int) -> list[SharedSlope]:
    """A feature's distinct nonzero slopes, from left to right, in the leaves where it varies."""
    ends = leaves(model.root)
    numbers: dict[float, list[int]] = {}
    for number, leaf in enumerate(ends):
        if (slope := float(leaf.slopes[target, feature])) and not is_pinned(leaf, target, feature):
            numbers.setdefault(slope, []).append(number)
    slopes = []
    for slope, own in numbers.items():
        sharing = [ends[number] for number in own]
        node = _lowest_node_above(model.root, set(sharing))
        slopes.append(SharedSlope(slope, tuple(own), node, spread(sharing, target, feature)))
    return slopes


def spread(ends: list[Leaf], target: int, feature: int) -> Spread:
    weights = np.array([leaf.summary.weight for leaf in ends])
    means = np.array([leaf.feature_mean[target, feature] for leaf in ends])
    deviations = np.array([leaf.feature_deviation[target, feature] for leaf in ends])
    bounds = np.array([input_bounds(leaf, feature) for leaf in ends])
    mean = float(np.average(means, weights=weights))
    deviation = float(np.sqrt(np.average(deviations**2 + (means - mean) ** 2, weights=weights)))
    return Spread(float(weights.sum()), mean, deviation, float(bounds.min()), float(bounds.max()))


def input_bounds(leaf: Leaf, feature: int) -> tuple[float, float]:
    assert leaf.input_bounds is not None
    least, greatest = leaf.input_bounds[:, feature].tolist()
    return least, greatest


def is_pinned(leaf: Leaf, target: int, feature: int) -> bool:
    """Whether the leaf holds a feature at one value, so that a slope there is only a constant."""
    least, greatest = input_bounds(leaf, feature)
    return least == greatest and math.isclose(
        leaf.feature_mean[target, feature], least, rel_tol=1e-12
    )


def _lowest_node_above(node: Node, ends: set[Leaf]) -> Node:
    if isinstance(node, Split):
        for child in (node.left, node.right):
            if ends <= set(leaves(child)):
                return _lowest_node_above(child, ends)
    return node
