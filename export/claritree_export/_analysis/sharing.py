"""A compact model's slopes, each once, with the leaves that share it."""

import math
from dataclasses import dataclass

import numpy as np

from claritree_export._model import Leaf, Model, leaves


@dataclass(frozen=True)
class Spread:
    """What a slope multiplies, over the training rows of some leaves."""

    leaves: tuple[int, ...]
    weight: float
    mean: float
    deviation: float
    least: float
    greatest: float


def shared_slopes(model: Model, target: int, feature: int) -> dict[float, Spread]:
    """A feature's distinct nonzero slopes, from left to right, in the leaves where it varies."""
    numbers: dict[float, list[int]] = {}
    for number, leaf in enumerate(leaves(model.root)):
        if (slope := float(leaf.slopes[target, feature])) and not is_pinned(leaf, target, feature):
            numbers.setdefault(slope, []).append(number)
    return {slope: spread(model, own, target, feature) for slope, own in numbers.items()}


def spread(model: Model, numbers: list[int], target: int, feature: int) -> Spread:
    ends = np.array(leaves(model.root))[numbers]
    weights = np.array([leaf.summary.weight for leaf in ends])
    means = np.array([leaf.feature_mean[target, feature] for leaf in ends])
    deviations = np.array([leaf.feature_deviation[target, feature] for leaf in ends])
    bounds = [end for leaf in ends for end in input_bounds(leaf, feature)]
    mean = float(np.average(means, weights=weights))
    deviation = float(np.sqrt(np.average(deviations**2 + (means - mean) ** 2, weights=weights)))
    return Spread(tuple(numbers), float(weights.sum()), mean, deviation, min(bounds), max(bounds))


def input_bounds(leaf: Leaf, feature: int) -> tuple[float, float]:
    assert leaf.input_bounds is not None
    least, greatest = leaf.input_bounds[:, feature].tolist()
    return least, greatest


def is_pinned(leaf: Leaf, target: int, feature: int) -> bool:
    """Whether the leaf holds a feature at one value, so that a slope there is only a constant."""
    least, greatest = input_bounds(leaf, feature)
    mean = leaf.feature_mean[target, feature]
    return least == greatest and math.isclose(mean, least, rel_tol=1e-12)
