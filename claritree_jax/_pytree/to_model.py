"""From the arrays of a `Tree`, which may have been edited or rounded, back to a `Model`."""

import itertools
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from claritree_export._model import (
    Band,
    Curve,
    Family,
    Feature,
    Groups,
    Horizon,
    Leaf,
    Line,
    Model,
    Node,
    NodeSummary,
    Split,
    Table,
    Term,
    encoded_levels,
)
from claritree_jax._pytree.layout import LEVELS_PER_WORD, NO_CONFIDENCE, Schema, TreeArrays

Arrays = Mapping[str, np.ndarray]


def model_from_arrays(tree: TreeArrays) -> Model:
    arrays, schema = _widened(tree), tree._schema
    features = _features(arrays, schema)
    family, terms = _terms(arrays, schema)
    _check(arrays, features, terms)
    _, high, tested, missing_left = arrays["_splits"]
    n_splits = len(tested)
    leaf_numbers = iter(range(n_splits + 1))
    confidences = tuple(
        float(each) for each in arrays.get("confidences", ()) if each != NO_CONFIDENCE
    )

    def build(position: int) -> Node:
        n_rows, weight, *sums = arrays["_summaries"][position]
        summary = NodeSummary(int(n_rows), float(weight), *np.reshape(sums, (3, -1)))
        if position >= n_splits or (high[position] == np.inf and missing_left[position]):
            return _leaf(arrays, next(leaf_numbers), summary, len(confidences))
        index = int(tested[position])
        return Split(
            feature=index,
            missing_left=bool(missing_left[position]),
            left=build(2 * position + 1),
            right=build(2 * position + 2),
            summary=summary,
            **_test(arrays, position, features[index]),
        )

    is_optimal, stopped_early = map(bool, arrays["_outcome"])
    return Model(
        root=build(0),
        features=features,
        has_feature_names=schema.has_feature_names,
        target_names=schema.target_names,
        flat_target=schema.flat_target,
        objective=float(arrays["objective"]),
        is_optimal=is_optimal,
        stopped_early=stopped_early,
        parameters=tree._parameters or {"max_depth": n_splits.bit_length()},
        confidences=confidences,
        tuning=tree._tuning,
        terms=terms,
        link=schema.link,
        family=family,
        loss=schema.loss,
        power=schema.power,
        exposure=schema.exposure,
        classes=tuple(json.loads(schema.classes)),
        band=_band(arrays, schema, len(confidences)) if schema.has_band else None,
    )


def _band(arrays: Arrays, schema: Schema, n_confidences: int) -> Band:
    floor, ceiling = arrays["band_limits"].tolist()
    days, stretches = map(tuple, arrays["horizon"].tolist())
    return Band(
        predictions=tuple(arrays["band_predictions"].tolist()),
        stretches=arrays["band_stretches"][..., :n_confidences],
        floor=floor,
        ceiling=ceiling,
        is_whole=schema.has_whole_ends,
        horizon=None if schema.horizon is None else Horizon(schema.horizon, days, stretches),
    )


def _widened(tree: TreeArrays) -> Arrays:
    """In float64. A tree that JAX cast to float32 gets back the digits that its offsets kept."""
    arrays = {name: np.array(array, np.float64) for name, array in tree._arrays().items()}
    if tree._splits.dtype == np.float64:
        return arrays
    fills, roundings = arrays["_offsets"]
    arrays["centers"] += roundings
    arrays["_feature_statistics"][0] = arrays["centers"] + fills
    # It keeps sending float32 rows where it did.
    (low, high, _, _), (_, high32) = arrays["_splits"], arrays["_limits32"]
    np.copyto(high, high32, where=low == -np.inf)
    if "knots" in arrays:
        arrays["knots"][0] += arrays["knots"][1]
    if "input_bounds" in arrays:
        arrays["input_bounds"] = arrays["centers"] + arrays["centered_bounds"]
        arrays["_leaf_statistics"][:, 0] = arrays["centers"] + arrays["centered_means"]
    return arrays


def _features(arrays: Arrays, schema: Schema) -> tuple[Feature, ...]:
    features = []
    for index, feature in enumerate(schema.features):
        mean, deviation, has_gaps = arrays["_feature_statistics"][:, index].tolist()
        center = float(arrays["centers"][index])
        feature = replace(
            feature, center=center, mean=mean, deviation=deviation, has_missing=bool(has_gaps)
        )
        if "monotone" in arrays:
            sign = int(np.sign(arrays["monotone"][index]))
            feature = replace(feature, is_whole=bool(arrays["is_whole"][index]), monotone=sign)
        features.append(feature)
    return tuple(features)


def _terms(arrays: Arrays, schema: Schema) -> tuple[Family, tuple[Term, ...]]:
    table: Table
    terms = []
    if schema.terms is None:
        for index, (start, stop) in enumerate(itertools.pairwise(schema.level_starts)):
            table = Line()
            if "effects" in arrays and arrays["has_effects"][index]:
                table = Groups(tuple(map(tuple, arrays["effects"][start:stop].T.tolist())))
            terms.append(Term(index, table))
        return "compact" if "effects" in arrays else "paper", tuple(terms)
    for shape, entries, places in schema.term_places():
        *effects, missing = arrays["table_effects"][entries].tolist()
        statistics = tuple(arrays["table_statistics"][places].tolist())
        if shape.is_curve:
            knots = tuple(arrays["knots"][0, entries][:-1].tolist())
            table = Curve(knots, tuple(effects), missing, statistics)
        else:
            table = Groups((tuple(effects),), missing, statistics)
        terms.append(Term(shape.feature, table, shape.minus))
    return "curves", tuple(terms)


def _test(arrays: Arrays, position: int, feature: Feature) -> dict[str, Any]:
    low, high, _, _ = arrays["_splits"][:, position].tolist()
    if high == np.inf:
        return {"test": "present", "threshold": 0.0}
    if low == -np.inf:
        return {"test": "at_most", "threshold": high}
    levels = encoded_levels(feature)
    if "level_sets" not in arrays:
        return {"test": "equals", "threshold": float(levels[abs(levels - high).argmin()])}
    word, bit = np.divmod(np.arange(len(levels)), LEVELS_PER_WORD)
    is_chosen = (arrays["level_sets"][position, word].astype(int) >> bit) % 2 == 1
    return {"test": "in", "threshold": 0.0, "levels": tuple(levels[is_chosen].tolist())}


def _leaf(arrays: Arrays, number: int, summary: NodeSummary, n_confidences: int) -> Leaf:
    lower, upper = arrays["_clip"][:, number]
    means, deviations = arrays["_leaf_statistics"][number]
    return Leaf(
        value=arrays["values"][number],
        slopes=arrays["slopes"][number],
        lower=lower,
        upper=upper,
        feature_mean=means,
        feature_deviation=deviations,
        summary=summary,
        input_bounds=arrays["input_bounds"][number] if "input_bounds" in arrays else None,
        margins=arrays["margins"][number, ..., :n_confidences] if n_confidences else None,
    )


def _check(arrays: Arrays, features: tuple[Feature, ...], terms: tuple[Term, ...]) -> None:
    if not arrays["_summaries"][0, 0] >= 1:
        raise ValueError(
            "This Tree has lost its splits, as a gradient has. Change a fitted tree's "
            "coefficients with tree.replace(values=..., slopes=...)."
        )
    for name in ("values", "slopes"):
        if not np.isfinite(arrays[name]).all():
            raise ValueError(f"This tree's {name} hold NaN or infinity. Make them finite.")
    for index, term in enumerate(terms):
        feature = features[term.feature]
        if feature.levels and isinstance(term.table, Line) and arrays["slopes"][..., index].any():
            raise ValueError(
                f"This tree has a slope on {feature.name!r}, which is a category without level "
                "effects. Set it to 0."
            )
