"""The conversion between a `Model` and the padded arrays of a `Tree`.

Splits and summaries are in heap order (see `Heap`), and leaves in the order of their numbers.

    _splits              low, high, feature and missing_left of each split
    _limits32            low and high rounded inwards to float32: a float32 x lies between
                         these exactly when it lies between the float64 ones
    _leaf_numbers        the leaf at each place on the heap's bottom level
    _clip                each leaf's lower and upper bounds
    _offsets             mean - center; and center - float32(center), which a float32 tree loses
    _feature_statistics  mean, deviation and has_missing
    _leaf_statistics     each leaf's feature_mean and feature_deviation
    _summaries           n_rows, weight, then target_mean, total_squares and squared_error
    _outcome             is_optimal and stopped_early
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from claritree_export._evaluate import build_heap, heap_positions
from claritree_export._model import (
    MAX_DEPTH,
    Feature,
    Leaf,
    Model,
    Node,
    NodeSummary,
    Split,
    depth,
    leaves,
)


@dataclass(frozen=True)
class Schema:
    """What trees fitted to different rows of one table have in common."""

    # Only their names, kinds and levels are set.
    features: tuple[Feature, ...]
    has_feature_names: bool
    target_names: tuple[str, ...]
    flat_target: bool

    @classmethod
    def of(cls, model: Model) -> Schema:
        features = tuple(Feature(each.name, each.kind, each.levels) for each in model.features)
        return cls(features, model.has_feature_names, model.target_names, model.flat_target)

    def to_json(self) -> str:
        features = [(each.name, each.kind, each.levels) for each in self.features]
        return json.dumps([features, self.has_feature_names, self.target_names, self.flat_target])

    @classmethod
    def from_json(cls, text: str) -> Schema:
        described, has_feature_names, target_names, flat_target = json.loads(text)
        features = tuple(Feature(name, kind, tuple(levels)) for name, kind, levels in described)
        return cls(features, has_feature_names, tuple(target_names), flat_target)


def read_only(values: Any, dtype: type = np.float64) -> np.ndarray:
    array: np.ndarray = np.array(values, dtype)
    array.flags.writeable = False
    return array


def arrays_from_model(model: Model) -> dict[str, np.ndarray]:
    levels = depth(model.root)
    max_depth = model.parameters.get("max_depth")
    if isinstance(max_depth, int) and levels < max_depth <= MAX_DEPTH:
        levels = max_depth
    heap, ends, features = build_heap(model.root, levels), leaves(model.root), model.features

    def padded(per_leaf: list[Any]) -> np.ndarray:
        array = np.zeros((2**levels, *np.shape(per_leaf[0])))
        array[: len(per_leaf)] = per_leaf
        return array

    summaries = np.zeros((2 ** (levels + 1) - 1, 2 + 3 * len(model.target_names)))
    for position, node in heap_positions(model.root):
        each = node.summary
        sums = (*each.target_mean, *each.total_squares, *each.squared_error)
        summaries[position] = (each.n_rows, each.weight, *sums)
    centers = np.array([each.center for each in features], np.float64)
    statistics = np.array([(each.mean, each.deviation, each.has_missing) for each in features]).T
    arrays = {
        "values": padded([leaf.value for leaf in ends]),
        "slopes": padded([leaf.slopes for leaf in ends]),
        "centers": centers,
        "objective": model.objective,
        "_splits": [heap.low, heap.high, heap.feature, heap.missing_left],
        "_leaf_numbers": heap.leaf,
        "_clip": padded([(leaf.lower, leaf.upper) for leaf in ends]).swapaxes(0, 1),
        "_offsets": [statistics[0] - centers, centers - _nearest_float32(centers)],
        "_feature_statistics": statistics,
        "_leaf_statistics": padded([(leaf.feature_mean, leaf.feature_deviation) for leaf in ends]),
        "_summaries": summaries,
        "_outcome": [model.is_optimal, model.stopped_early],
    }
    # Already in float32, because XLA's cast would flush the smallest to zero.
    limits32 = read_only([-_round_down(-heap.low), _round_down(heap.high)], np.float32)
    return {name: read_only(array) for name, array in arrays.items()} | {"_limits32": limits32}


def _nearest_float32(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", under="ignore"):
        return values.astype(np.float32)


def _round_down(values: np.ndarray) -> np.ndarray:
    nearest = _nearest_float32(values)
    with np.errstate(over="ignore", under="ignore"):
        return np.where(nearest > values, np.nextafter(nearest, np.float32(-np.inf)), nearest)


def model_from_arrays(
    arrays: Mapping[str, np.ndarray], schema: Schema, parameters: Mapping[str, Any] | None
) -> Model:
    was_rounded = arrays["_splits"].dtype != np.float64
    wide = {name: np.array(array, np.float64) for name, array in arrays.items()}
    if was_rounded:
        fills, roundings = wide["_offsets"]
        wide["centers"] += roundings
        wide["_feature_statistics"][0] = wide["centers"] + fills
    low, high, tested, missing_left = wide["_splits"]
    n_splits = len(tested)
    features = tuple(
        replace(feature, center=center, mean=mean, deviation=deviation, has_missing=bool(gaps))
        for feature, center, (mean, deviation, gaps) in zip(
            schema.features,
            wide["centers"].tolist(),
            wide["_feature_statistics"].T.tolist(),
            strict=True,
        )
    )
    _check_arrays(wide, features)
    leaf_numbers = iter(range(n_splits + 1))

    def build(position: int) -> Node:
        row = wide["_summaries"][position]
        summary = NodeSummary(int(row[0]), float(row[1]), *row[2:].reshape(3, -1))
        if position >= n_splits or (high[position] == np.inf and missing_left[position]):
            number = next(leaf_numbers)
            value, slopes = wide["values"][number], wide["slopes"][number]
            lower, upper = wide["_clip"][:, number]
            means, deviations = wide["_leaf_statistics"][number]
            return Leaf(value, slopes, lower, upper, means, deviations, summary)
        index = int(tested[position])
        test: Any
        if high[position] == np.inf:
            test, threshold = "present", 0.0
        elif low[position] == -np.inf:
            # A tree that JAX cast to float32 keeps sending float32 rows where it did.
            test, threshold = "at_most", (wide["_limits32"][1] if was_rounded else high)[position]
        else:
            test, threshold = "equals", _encoded_level(features[index], high[position])
        children = build(2 * position + 1), build(2 * position + 2)
        return Split(
            index, test, float(threshold), bool(missing_left[position]), *children, summary
        )

    return Model(
        root=build(0),
        features=features,
        has_feature_names=schema.has_feature_names,
        target_names=schema.target_names,
        flat_target=schema.flat_target,
        objective=float(wide["objective"]),
        is_optimal=bool(wide["_outcome"][0]),
        stopped_early=bool(wide["_outcome"][1]),
        parameters=parameters or {"max_depth": n_splits.bit_length()},
    )


def _encoded_level(feature: Feature, near: float) -> float:
    if feature.kind != "code":
        return near
    return min(map(float, feature.levels), key=lambda level: abs(level - near))


def _check_arrays(arrays: Mapping[str, np.ndarray], features: tuple[Feature, ...]) -> None:
    if not arrays["_summaries"][0, 0] >= 1:
        raise ValueError(
            "This Tree has lost its splits, as a gradient has. Change a fitted tree's "
            "coefficients with tree.replace(values=..., slopes=...)."
        )
    for name in ("values", "slopes"):
        if not np.isfinite(arrays[name]).all():
            raise ValueError(f"This tree's {name} hold NaN or infinity. Make them finite.")
    for index, feature in enumerate(features):
        if feature.levels and arrays["slopes"][..., index].any():
            raise ValueError(
                f"This tree has a slope on {feature.name!r}, which is a category. Set it to 0."
            )
