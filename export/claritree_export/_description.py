"""A model in the runtime's records, which hold only what predicting needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from claritree_export import _model
from claritree_export._model import Feature, Model, Term, column_names, column_of, leaves
from claritree_export._runtime import records

_TESTS = {"at_most": "<=", "equals": "==", "in": "in", "present": "is not"}


def term_names(model: Model) -> dict[int, str]:
    """A distinct name for each term in use, as in "area", "area #2" and "sold - listed"."""
    positions: dict[str, int] = {}
    for index, term in _model.used_terms(model).items():
        read = (each for each in (term.feature, term.minus) if each is not None)
        name = stem = " - ".join(model.features[each].name for each in read)
        number = 1
        while name in positions:
            number += 1
            name = f"{stem} #{number}"
        positions[name] = index
    return {index: name for name, index in positions.items()}


def describe(model: Model) -> tuple[records.Inputs, records.Formula]:
    features, names = model.features, term_names(model)
    regressors, effects, tables = {}, {}, {}
    for index, name in names.items():
        term = model.terms[index]
        feature = features[term.feature]
        if model.family == "curves":
            tables[name] = _table(term, features)
            continue
        regressors[name] = (float(feature.center), float(feature.mean))
        if isinstance(term.table, _model.Groups):
            by_level = np.transpose(term.table.effects).tolist()
            effects[name] = dict(zip(_levels(feature), by_level, strict=True))
    formula = records.Formula(
        targets=list(model.target_names),
        flat_target=bool(model.flat_target),
        regressors=regressors,
        effects=effects,
        tables=tables,
        link=model.link,
        classes=list(model.classes),
        tree=_node(model.root, model, names),
        confidences=list(map(float, model.confidences)),
        margins=[leaf.margins.tolist() for leaf in leaves(model.root) if leaf.margins is not None],
        band=_band(model),
    )
    used = [features[index] for index in _model.used_features(model)]
    return describe_inputs(features, model.has_feature_names, used, model.exposure), formula


def describe_inputs(
    features: Sequence[Feature],
    by_name: bool,
    used: Sequence[Feature] = (),
    exposure: int | None = None,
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
        exposure=None if exposure is None else features[exposure].name,
    )


def _band(model: Model) -> records.Band | None:
    if (band := model.band) is None:
        return None
    horizon = None
    if own := band.horizon:
        days, stretches = np.array([own.days, own.stretches], float).tolist()
        horizon = records.Horizon(model.features[own.feature].name, days, stretches)
    points = list(map(float, band.predictions)), band.stretches.tolist()
    limits = float(band.floor), float(band.ceiling)
    return records.Band(*points, *limits, bool(band.is_whole), horizon)


def _was_empty(feature: Feature) -> bool:
    return feature.has_missing and not (feature.levels or feature.mean or feature.deviation)


def _levels(feature: Feature) -> list[Any]:
    return list(map(str if feature.kind == "text" else float, feature.levels))


def _table(term: Term, features: Sequence[Feature]) -> records.Curve | records.Groups:
    table, feature = term.table, features[term.feature]
    if isinstance(table, _model.Curve):
        points = list(zip(map(float, table.knots), map(float, table.effects), strict=True))
        minus = None if term.minus is None else features[term.minus].name
        return records.Curve(feature.name, points, float(table.missing), minus)
    assert isinstance(table, _model.Groups)
    pairs = zip(_levels(feature), map(float, table.effects[0]), strict=True)
    effects = {level: effect for level, effect in pairs if effect}
    return records.Groups(feature.name, effects, float(table.missing))


def _node(node: _model.Node, model: Model, names: dict[int, str]) -> records.Split | records.Leaf:
    if isinstance(node, _model.Leaf):
        return _leaf(node, model, names)
    feature = model.features[node.feature]

    def decoded(x: float) -> str | float:
        return str(feature.levels[int(x)]) if feature.kind == "text" else float(x)

    operand: Any = None
    if node.test != "present":
        operand = list(map(decoded, node.levels)) if node.test == "in" else decoded(node.threshold)
    missing = "left" if node.missing_left else "right"
    left, right = _node(node.left, model, names), _node(node.right, model, names)
    return records.Split(feature.name, _TESTS[node.test], operand, missing, left, right)


def _leaf(leaf: _model.Leaf, model: Model, names: dict[int, str]) -> records.Leaf:
    sloped = np.flatnonzero(leaf.slopes.any(axis=0)).tolist()

    def by_name(table: Any, indices: list[int]) -> dict[str, list[float]]:
        return {names[index]: table[:, index].tolist() for index in indices}

    described = records.Leaf(leaf.value.tolist(), by_name(leaf.slopes, sloped))
    if np.isfinite([leaf.lower, leaf.upper]).any():
        described = described._replace(lower=leaf.lower.tolist(), upper=leaf.upper.tolist())
    if model.family != "compact":
        return described
    numeric = [index for index in sloped if not model.features[index].levels]
    return described._replace(
        limits=by_name(leaf.input_bounds, numeric), means=by_name(leaf.feature_mean, sloped)
    )
