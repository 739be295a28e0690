"""From a `Model` to the padded arrays that `layout` describes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from claritree_export._model import MAX_DEPTH, Band, Groups, Leaf, Model, Node, Split, depth, leaves
from claritree_jax._pytree.layout import (
    LEVELS_PER_WORD,
    NO_CONFIDENCE,
    Schema,
    encoded_levels,
    read_only,
    table_numbers,
)

# More rows support more confidences. Padding to a multiple of this lets such trees be stacked.
_CONFIDENCES_BLOCK = 128


def arrays_from_model(model: Model) -> dict[str, np.ndarray]:
    levels, has_level_sets = depth(model.root), model.family != "paper"
    max_depth = model.parameters.get("max_depth")
    if isinstance(max_depth, int) and levels < max_depth <= MAX_DEPTH:
        levels = max_depth
    n_splits, ends, features = 2**levels - 1, leaves(model.root), model.features
    splits = np.tile([[-np.inf], [np.inf], [0], [True]], n_splits)
    leaf_numbers, numbers = np.zeros(n_splits + 1), iter(range(len(ends)))
    summaries = np.zeros((2 * n_splits + 1, 2 + 3 * len(model.target_names)))
    for position, node in _positions(model.root):
        each = node.summary
        sums = (*each.target_mean, *each.total_squares, *each.squared_error)
        summaries[position] = (each.n_rows, each.weight, *sums)
        if isinstance(node, Split):
            splits[:, position] = (*_limits(node, has_level_sets), node.feature, node.missing_left)
            continue
        while position < n_splits:
            position = 2 * position + 1
        leaf_numbers[position - n_splits] = next(numbers)

    centers = np.array([each.center for each in features], np.float64)
    statistics = np.array([(each.mean, each.deviation, each.has_missing) for each in features]).T
    leaf_statistics = [(leaf.feature_mean, leaf.feature_deviation) for leaf in ends]
    arrays = {
        "values": _padded([leaf.value for leaf in ends], n_splits),
        "slopes": _padded([leaf.slopes for leaf in ends], n_splits),
        "centers": centers,
        "objective": model.objective,
        "_splits": splits,
        "_leaf_numbers": leaf_numbers,
        "_clip": _padded([(leaf.lower, leaf.upper) for leaf in ends], n_splits).swapaxes(0, 1),
        "_offsets": [statistics[0] - centers, centers - nearest_float32(centers)],
        "_feature_statistics": statistics,
        "_leaf_statistics": _padded(leaf_statistics, n_splits),
        "_summaries": summaries,
        "_outcome": [model.is_optimal, model.stopped_early],
    }
    if model.family == "compact":
        arrays |= _compact_arrays(model, ends, centers, n_splits)
    elif model.family == "curves":
        arrays |= _curve_arrays(model, ends, n_splits)
    if model.band:
        arrays |= _band_arrays(model.band, len(model.confidences))
    low, high, _, _ = splits
    # Already in float32, because XLA's cast would flush the smallest to zero.
    limits32 = read_only([-_round_down(-low), _round_down(high)], np.float32)
    return {name: read_only(array) for name, array in arrays.items()} | {"_limits32": limits32}


def _compact_arrays(
    model: Model, ends: list[Leaf], centers: np.ndarray, n_splits: int
) -> dict[str, Any]:
    starts = Schema.of(model).level_starts
    effects = np.zeros((starts[-1] + 1, len(model.target_names)))
    for term, start, stop in zip(model.terms, starts, starts[1:], strict=False):
        if isinstance(term.table, Groups):
            effects[start:stop] = np.transpose(term.table.effects)
    bounds = _padded([leaf.input_bounds for leaf in ends], n_splits)
    return _shared_arrays(model, ends, n_splits) | {
        "effects": effects,
        "input_bounds": bounds,
        "centered_bounds": bounds - centers,
        "centered_means": _padded([leaf.feature_mean - centers for leaf in ends], n_splits),
        "has_effects": [isinstance(term.table, Groups) for term in model.terms],
    }


def _curve_arrays(model: Model, ends: list[Leaf], n_splits: int) -> dict[str, Any]:
    tables = list(map(table_numbers, model.terms))
    effects, knots, statistics = (np.hstack([[], *(each[k] for each in tables)]) for k in range(3))
    return _shared_arrays(model, ends, n_splits) | {
        "table_effects": effects,
        "knots": [knots, knots - nearest_float32(knots)],
        "table_statistics": statistics,
    }


def _band_arrays(band: Band, n_confidences: int) -> dict[str, Any]:
    return {
        "band_predictions": band.predictions,
        "band_stretches": np.pad(band.stretches, [(0, 0), (0, 0), (0, _n_spare(n_confidences))]),
        "band_limits": [band.floor, band.ceiling],
        "horizon": [band.horizon.days, band.horizon.stretches] if band.horizon else [[], []],
    }


def _n_spare(n_confidences: int) -> int:
    return _CONFIDENCES_BLOCK - n_confidences % _CONFIDENCES_BLOCK


def _shared_arrays(model: Model, ends: list[Leaf], n_splits: int) -> dict[str, Any]:
    """Those that both compact and curve trees have."""
    n_confidences = len(model.confidences)
    n_spare = _n_spare(n_confidences)
    margins = np.zeros((n_splits + 1, len(model.target_names), 2, n_confidences + n_spare))
    if n_confidences:
        margins[: len(ends), ..., :n_confidences] = [leaf.margins for leaf in ends]
    return {
        "level_sets": _level_sets(model, n_splits),
        "is_whole": [feature.is_whole for feature in model.features],
        "monotone": [feature.monotone for feature in model.features],
        "confidences": [*model.confidences, *[NO_CONFIDENCE] * n_spare],
        "margins": margins,
    }


def _level_sets(model: Model, n_splits: int) -> np.ndarray:
    most_levels = max(len(feature.levels) for feature in model.features)
    words = np.zeros((n_splits, most_levels // LEVELS_PER_WORD + 1))
    for position, node in _positions(model.root):
        if isinstance(node, Split) and node.test in ("in", "equals"):
            chosen = node.levels or [node.threshold]
            levels = np.searchsorted(encoded_levels(model.features[node.feature]), chosen)
            word, bit = np.divmod(levels, LEVELS_PER_WORD)
            np.add.at(words[position], word, 2.0**bit)
    return words


def _positions(node: Node, position: int = 0) -> Iterator[tuple[int, Node]]:
    """Yield each node with its place in the full tree, leaves from left to right."""
    yield position, node
    if isinstance(node, Split):
        yield from _positions(node.left, 2 * position + 1)
        yield from _positions(node.right, 2 * position + 2)


def _limits(split: Split, has_level_sets: bool) -> tuple[float, float]:
    if split.test == "present":
        return -np.inf, np.inf
    if split.test == "at_most":
        return -np.inf, split.threshold
    return (np.inf, -np.inf) if has_level_sets else (split.threshold, split.threshold)


def _padded(per_leaf: list[Any], n_splits: int) -> np.ndarray:
    array = np.zeros((n_splits + 1, *np.shape(per_leaf[0])))
    array[: len(per_leaf)] = per_leaf
    return array


def nearest_float32(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", under="ignore"):
        return values.astype(np.float32)


def _round_down(values: np.ndarray) -> np.ndarray:
    nearest = nearest_float32(values)
    with np.errstate(over="ignore", under="ignore"):
        return np.where(nearest > values, np.nextafter(nearest, np.float32(-np.inf)), nearest)
