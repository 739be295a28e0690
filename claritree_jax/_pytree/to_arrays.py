"""From a `Model` to the schema and the padded arrays that `layout` describes."""

import json
from typing import Any

import numpy as np

from claritree_export._model import (
    MAX_DEPTH,
    Curve,
    Feature,
    Groups,
    Model,
    Split,
    depth,
    encoded_levels,
    leaves,
)
from claritree_export._runtime.router import bottom_leaves, numbered_nodes
from claritree_jax._pytree.layout import (
    LEVELS_PER_WORD,
    NO_CONFIDENCE,
    Schema,
    TermShape,
    nearest_float32,
    read_only,
)

# More rows support more confidences. Padding to a multiple of this lets such trees be stacked.
_CONFIDENCES_BLOCK = 128


def schema_of(model: Model) -> Schema:
    features = tuple(
        Feature(each.name, each.kind, each.levels, source=each.source, order=each.order)
        for each in model.features
    )
    common = features, model.has_feature_names, model.target_names, model.flat_target
    if model.family != "curves":
        return Schema(*common)
    shapes, band = [], model.band
    for term in model.terms:
        effects, _, statistics = _table_numbers(term.table)
        read = int(term.feature), None if term.minus is None else int(term.minus)
        is_curve = isinstance(term.table, Curve)
        shapes.append(TermShape(*read, is_curve, len(effects) - 1, len(statistics)))
    return Schema(
        *common,
        terms=tuple(shapes),
        link=model.link,
        loss=model.loss,
        power=float(model.power),
        exposure=None if model.exposure is None else int(model.exposure),
        classes=json.dumps(model.classes),
        has_band=band is not None,
        has_whole_ends=bool(band and band.is_whole),
        horizon=int(band.horizon.feature) if band and band.horizon else None,
    )


def arrays_from_model(model: Model) -> dict[str, np.ndarray]:
    levels, max_depth = depth(model.root), model.parameters.get("max_depth")
    if isinstance(max_depth, int) and levels < max_depth <= MAX_DEPTH:
        levels = max_depth
    ends, features, nodes = leaves(model.root), model.features, numbered_nodes(model.root)

    def padded(per_leaf: list[Any]) -> np.ndarray:
        array = np.zeros((2**levels, *np.shape(per_leaf[0])))
        array[: len(per_leaf)] = per_leaf
        return array

    splits, level_sets, summaries = _node_arrays(model, nodes, 2**levels - 1)
    centers = np.array([each.center for each in features], np.float64)
    statistics = np.array([(each.mean, each.deviation, each.has_missing) for each in features]).T
    arrays = {
        "values": padded([leaf.value for leaf in ends]),
        "slopes": padded([leaf.slopes for leaf in ends]),
        "centers": centers,
        "objective": model.objective,
        "_splits": splits,
        "_leaf_numbers": bottom_leaves(nodes, levels),
        "_clip": padded([(leaf.lower, leaf.upper) for leaf in ends]).swapaxes(0, 1),
        "_offsets": [statistics[0] - centers, centers - nearest_float32(centers)],
        "_feature_statistics": statistics,
        "_leaf_statistics": padded([(leaf.feature_mean, leaf.feature_deviation) for leaf in ends]),
        "_summaries": summaries,
        "_outcome": [model.is_optimal, model.stopped_early],
    }
    if model.family != "paper":
        no_margins = np.zeros((len(model.target_names), 2, 0))
        margins = [leaf.margins if model.confidences else no_margins for leaf in ends]
        arrays |= {
            "level_sets": level_sets,
            "is_whole": [feature.is_whole for feature in features],
            "monotone": [feature.monotone for feature in features],
            "confidences": _spare_confidences(model.confidences, NO_CONFIDENCE),
            "margins": _spare_confidences(padded(margins)),
        }
    if model.family == "compact":
        bounds = padded([leaf.input_bounds for leaf in ends])
        arrays |= _effect_arrays(model) | {
            "input_bounds": bounds,
            "centered_bounds": bounds - centers,
            "centered_means": padded([leaf.feature_mean - centers for leaf in ends]),
        }
    elif model.family == "curves":
        arrays |= _curve_arrays(model)
    # Already in float32, because XLA's cast would flush the smallest to zero.
    limits32 = read_only([-_round_down(-splits[0]), _round_down(splits[1])], np.float32)
    return {name: read_only(array) for name, array in arrays.items()} | {"_limits32": limits32}


def _node_arrays(model: Model, nodes: dict[int, Any], n_splits: int) -> tuple[np.ndarray, ...]:
    """The splits, their sets of levels, and the summaries."""
    splits = np.tile([[-np.inf], [np.inf], [0], [True]], n_splits)
    most_levels = max(len(feature.levels) for feature in model.features)
    level_sets = np.zeros((n_splits, most_levels // LEVELS_PER_WORD + 1))
    summaries = np.zeros((2 * n_splits + 1, 2 + 3 * len(model.target_names)))
    for number, node in nodes.items():
        at, each = number - 1, node.summary
        sums = (*each.target_mean, *each.total_squares, *each.squared_error)
        summaries[at] = (each.n_rows, each.weight, *sums)
        if not isinstance(node, Split):
            continue
        if node.test in ("at_most", "present"):
            low, high = -np.inf, np.inf if node.test == "present" else node.threshold
        elif model.family == "paper":
            low = high = node.threshold
        else:
            low, high, chosen = np.inf, -np.inf, node.levels or [node.threshold]
            positions = np.searchsorted(encoded_levels(model.features[node.feature]), chosen)
            word, bit = np.divmod(positions, LEVELS_PER_WORD)
            np.add.at(level_sets[at], word, 2.0**bit)
        splits[:, at] = low, high, node.feature, node.missing_left
    return splits, level_sets, summaries


def _effect_arrays(model: Model) -> dict[str, Any]:
    n_targets = len(model.target_names)
    effects = [
        term.table.effects if isinstance(term.table, Groups) else np.zeros((n_targets, len(levels)))
        for term, levels in zip(model.terms, map(encoded_levels, model.features), strict=True)
    ]
    return {
        "effects": np.hstack([*effects, np.zeros((n_targets, 1))]).T.copy(),
        "has_effects": [isinstance(term.table, Groups) for term in model.terms],
    }


def _curve_arrays(model: Model) -> dict[str, Any]:
    tables = [_table_numbers(term.table) for term in model.terms]
    effects, knots, statistics = (np.hstack([[], *(each[k] for each in tables)]) for k in range(3))
    arrays = {
        "table_effects": effects,
        "knots": [knots, knots - nearest_float32(knots)],
        "table_statistics": statistics,
    }
    if (band := model.band) is None:
        return arrays
    return arrays | {
        "band_predictions": band.predictions,
        "band_stretches": _spare_confidences(band.stretches),
        "band_limits": [band.floor, band.ceiling],
        "horizon": [band.horizon.days, band.horizon.stretches] if band.horizon else [(), ()],
    }


def _table_numbers(table: object) -> tuple[tuple[float, ...], ...]:
    """A term's stretches of `CurveArrays.table_effects`, `knots` and `table_statistics`."""
    if isinstance(table, Curve):
        return (*table.effects, table.missing), (*table.knots, 0.0), table.quantiles
    assert isinstance(table, Groups)
    effects = (*table.effects[0], table.missing)
    return effects, (0.0,) * len(effects), table.shares


def _spare_confidences(values: Any, fill: float = 0.0) -> np.ndarray:
    """Pad the last axis."""
    *shape, n_confidences = np.shape(values)
    n_spare = _CONFIDENCES_BLOCK - n_confidences % _CONFIDENCES_BLOCK
    return np.concatenate([values, np.full((*shape, n_spare), fill)], axis=-1)


def _round_down(values: np.ndarray) -> np.ndarray:
    nearest = nearest_float32(values)
    with np.errstate(over="ignore", under="ignore"):
        return np.where(nearest > values, np.nextafter(nearest, np.float32(-np.inf)), nearest)
