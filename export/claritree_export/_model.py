"""A fitted tree as plain records: what fitting produces and every writer reads.

The records describe an *encoded row*: one float64 for each feature, NaN where it is missing.
A numeric or boolean feature, or a category with numeric levels, holds its own value. A category
with text levels holds the level's position in `Feature.levels`, or -1 for an unseen level.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MAX_DEPTH = 12
UNSEEN_LEVEL = -1.0


@dataclass(frozen=True)
class Feature:
    """One input column."""

    name: str
    # "binary": every training value was 0 or 1. "text" and "code" are the categories.
    kind: Literal["continuous", "binary", "text", "code"]
    # The sorted training levels: strings for "text", floats for "code", otherwise empty.
    levels: tuple[str, ...] | tuple[float, ...] = ()
    # Subtracted before a slope applies, so that a large offset (a timestamp) costs no digits.
    # It is near the training median, and 0 for a column that is not a regressor.
    center: float = 0.0
    # The training mean, which stands in for a missing value in equations; 0 for a category.
    mean: float = 0.0
    # The training standard deviation; 0 for a category.
    deviation: float = 0.0
    has_missing: bool = False


@dataclass(frozen=True, eq=False)
class NodeSummary:
    """The training rows that reach a node. Sums are weighted; arrays have one entry per target."""

    n_rows: int
    weight: float
    target_mean: Floats
    # Around `target_mean`.
    total_squares: Floats
    # A leaf: of its equation, before clipping. A split: of the ridge fit that it replaced.
    squared_error: Floats


@dataclass(frozen=True, eq=False)
class Leaf:
    """Predicts `clip(value + slopes @ (x - center), lower, upper)`; a missing x is its mean."""

    value: Floats  # (targets,)
    slopes: Floats  # (targets, features); exactly 0 for a feature that is not a regressor
    lower: Floats  # (targets,); -inf without clipping
    upper: Floats  # (targets,); +inf without clipping
    # Of the regressors within this leaf, after filling gaps; 0 for other features.
    feature_mean: Floats  # (features,)
    feature_deviation: Floats  # (features,)
    summary: NodeSummary


@dataclass(frozen=True, eq=False)
class Split:
    """Sends a row left if its test holds; a missing value goes by `missing_left` alone.

    The tests are "at_most" (`x <= threshold`), "equals" (`x == threshold`, an encoded level) and
    "present" (always holds; `threshold` is 0 and `missing_left` is False).
    """

    feature: int
    test: Literal["at_most", "equals", "present"]
    threshold: float
    missing_left: bool
    left: Node
    right: Node
    summary: NodeSummary


Node = Leaf | Split


@dataclass(frozen=True, eq=False)
class Model:
    """A fitted tree. Leaves are numbered from 0, left to right."""

    root: Node
    features: tuple[Feature, ...]
    # False for an array, whose features are called x0, x1, ...
    has_feature_names: bool
    target_names: tuple[str, ...]
    # True when y had one axis, so that predictions have one too.
    flat_target: bool
    objective: float
    is_optimal: bool
    stopped_early: bool
    # The fitting parameters, as JSON values.
    parameters: Mapping[str, Any]


def walk(node: Node) -> Iterator[Node]:
    """Yield every node, parents before children and left before right."""
    yield node
    if isinstance(node, Split):
        yield from walk(node.left)
        yield from walk(node.right)


def leaves(node: Node) -> list[Leaf]:
    """The leaves from left to right."""
    return [each for each in walk(node) if isinstance(each, Leaf)]


def depth(node: Node) -> int:
    """The number of splits on the longest path."""
    return 0 if isinstance(node, Leaf) else 1 + max(depth(node.left), depth(node.right))
