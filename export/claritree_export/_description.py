"""A model in the runtime's records, which hold only what predicting needs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from claritree_export._model import Feature, Leaf, Model, Node, Split, column_names, column_of, walk
from claritree_export._runtime import records

_TESTS = {"at_most": "<=", "equals": "==", "in": "in", "present": "is not"}


def describe(model: Model) -> tuple[records.Inputs, records.Rules]:
    features, nodes = model.features, list(walk(model.root))
    ends = [node for node in nodes if isinstance(node, Leaf)]
    has_slope = np.any([leaf.slopes for leaf in ends], axis=(0, 1))
    regressors = [features[index] for index in np.flatnonzero(has_slope)]
    tested = [features[node.feature] for node in nodes if isinstance(node, Split)]
    rules = records.Rules(
        targets=list(model.target_names),
        flat_target=bool(model.flat_target),
        regressors={each.name: (float(each.center), float(each.mean)) for each in regressors},
        effects={
            each.name: dict(zip(_levels(each), np.transpose(each.effects).tolist(), strict=True))
            for each in regressors
            if each.effects
        },
        tree=_node(model.root, features),
        confidences=list(map(float, model.confidences)),
        margins=[leaf.margins.tolist() for leaf in ends if leaf.margins is not None],
    )
    return describe_inputs(features, model.has_feature_names, regressors + tested), rules


def describe_inputs(
    features: Sequence[Feature], by_name: bool, used: Sequence[Feature] = ()
) -> records.Inputs:
    times: dict[str, records.Times] = {}
    for feature in features:
        if source := feature.source:
            times.setdefault(source.column, records.Times({}, source.time_zone))
            times[source.column].parts[feature.name] = source.part
    columns, in_use = column_names(features), set(map(column_of, used))
    return records.Inputs(
        columns=list(columns),
        by_name=bool(by_name),
        levels={each.name: _levels(each) for each in features if each.kind == "text"},
        codes={each.name: _levels(each) for each in features if each.kind == "code"},
        times=times,
        used=[name for name in columns if name in in_use],
        had_gaps=[each.name for each in features if each.has_missing and each.name in in_use],
        were_empty=[each.name for each in features if _was_empty(each) and each.name not in in_use],
    )


def _was_empty(feature: Feature) -> bool:
    return feature.has_missing and not (feature.levels or feature.mean or feature.deviation)


def _levels(feature: Feature) -> list[Any]:
    return list(map(str if feature.kind == "text" else float, feature.levels))


def _node(node: Node, features: Sequence[Feature]) -> records.Split | records.Leaf:
    if isinstance(node, Leaf):
        return _leaf(node, features)
    feature = features[node.feature]

    def decoded(x: float) -> str | float:
        return str(feature.levels[int(x)]) if feature.kind == "text" else float(x)

    operand: Any = None
    if node.test != "present":
        operand = list(map(decoded, node.levels)) if node.test == "in" else decoded(node.threshold)
    missing = "left" if node.missing_left else "right"
    left, right = _node(node.left, features), _node(node.right, features)
    return records.Split(feature.name, _TESTS[node.test], operand, missing, left, right)


def _leaf(leaf: Leaf, features: Sequence[Feature]) -> records.Leaf:
    sloped = np.flatnonzero(leaf.slopes.any(axis=0)).tolist()

    def by_name(table: np.ndarray, indices: list[int]) -> dict[str, list[float]]:
        names = (features[index].name for index in indices)
        return dict(zip(names, table.T[indices].tolist(), strict=True))

    described = records.Leaf(leaf.value.tolist(), by_name(leaf.slopes, sloped))
    if np.isfinite([leaf.lower, leaf.upper]).any():
        described = described._replace(lower=leaf.lower.tolist(), upper=leaf.upper.tolist())
    if leaf.input_bounds is None:
        return described
    numeric = [index for index in sloped if not features[index].levels]
    return described._replace(
        limits=by_name(leaf.input_bounds, numeric), means=by_name(leaf.feature_mean, sloped)
    )
