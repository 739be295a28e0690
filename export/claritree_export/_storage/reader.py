"""From a document to a model, with every field checked."""

import reprlib
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from claritree_export import _model
from claritree_export._runtime.terms import curve_pieces
from claritree_export._storage.node_reader import CATEGORIES, NodeReader
from claritree_export._storage.schema import FAMILIES, OPTIONAL_FIELDS, TABLE_KINDS, Classes
from claritree_export._storage.values import MAX_COUNT, NO_LOWER, NO_UPPER, OVERFLOWED, Value

_MAX_PARAMETER_NESTING = 8
_POWERS = {"poisson": (1, 1), "gamma": (2, 2), "tweedie": (1, 2)}
_LABEL_READERS: dict[str, Callable[[Value], Any]] = {
    "str": Value.text,
    "bool": Value.flag,
    "int": lambda value: value.whole(-(2**63), 2**64 - 1),
    "float": Value.number,
}


def from_document(document: dict[str, Any]) -> _model.Model:
    """Raises a ValueError that names the first field that is wrong. The version must be known."""
    family = FAMILIES[int(document["version"]) - 1]
    defaults = OPTIONAL_FIELDS if family == "curves" else {}
    top = Value(defaults | document, "", family).record(_model.Model)
    targets = tuple(each.text() for each in top["target_names"].items())
    if len(targets) > 1 and family == "curves":
        top["target_names"].refuse("one name in a curve model")
    if len(targets) > 1 and top["flat_target"].flag():
        top["flat_target"].refuse("false for several targets")
    if not isinstance(top["parameters"].raw, dict):
        top["parameters"].refuse("an object")
    _check_parameter(top["parameters"], _MAX_PARAMETER_NESTING)
    confidences = top["confidences"].ascending(Value.number, 0)
    if confidences and not (confidences[0] == 0 and confidences[-1] <= 1):
        top["confidences"].refuse("empty, or run from 0 to at most 1")

    described = [each.record(_model.Feature) for each in top["features"].items()]
    features: list[_model.Feature] = []
    for record in described:
        features.append(_feature(record, features[-1].source if features else None))
    if len({feature.name for feature in features}) < len(features):
        raise ValueError("two features have the same name.")
    if family == "curves":
        terms = [_term(each, features) for each in top["terms"].items(0)]
    else:
        terms = [_model.Term(k, _own_table(each, len(targets))) for k, each in enumerate(described)]

    model = _model.Model(
        root=NodeReader(features, terms, len(targets), len(confidences)).tree(top["nodes"]),
        features=tuple(features),
        has_feature_names=top["has_feature_names"].flag(),
        target_names=targets,
        flat_target=top["flat_target"].flag(),
        objective=top["objective"].number(OVERFLOWED),
        is_optimal=top["is_optimal"].flag(),
        stopped_early=top["stopped_early"].flag(),
        parameters=top["parameters"].raw,
        confidences=confidences,
        tuning=top["tuning"].optional(_tuning),
        terms=tuple(terms),
        link=top["link"].choice(*get_args(_model.Link)),
        family=family,
        loss=top["loss"].choice(*get_args(_model.LossName)),
        power=top["power"].number(),
        exposure=top["exposure"].optional(Value.whole, 0, len(features) - 1),
        classes=_labels(top["classes"]) if "classes" in document else (),
        band=top["band"].optional(_band, features, len(confidences)),
    )
    _check_outcome(model, top)
    return model


def _check_parameter(value: Value, nesting_left: int) -> None:
    raw = value.raw
    if isinstance(raw, dict | list):
        if nesting_left == 0:
            value.refuse("nested less deeply")
        for key, item in raw.items() if isinstance(raw, dict) else enumerate(raw):
            _check_parameter(value.part(item, f"[{reprlib.repr(key)}]"), nesting_left - 1)
    elif not (raw is None or isinstance(raw, str | int)):
        value.number()


def _check_outcome(model: _model.Model, top: dict[str, Value]) -> None:
    """The loss, the link, the classes and the exposure must suit each other and the tree."""
    least, most = _POWERS.get(model.loss, (0, 0))
    if not least <= model.power <= most:
        allowed = f"{least} to {most}" if most > least else least
        top["power"].refuse(f"{allowed} under the loss {model.loss!r}")
    if model.exposure is not None:
        used = {each for term in model.terms for each in (term.feature, term.minus)}
        used |= {split.feature for split in _model.splits(model.root)}
        if model.exposure in used or _unit(model.features[model.exposure]) in (None, "date"):
            top["exposure"].refuse(
                "the position of a number or a duration that no term or split uses"
            )
    if len({model.link == "logit", model.loss == "log_loss", bool(model.classes)}) > 1:
        raise ValueError('the link "logit", the loss "log_loss" and "classes" must go together.')
    bounds = {(leaf.lower[0], leaf.upper[0]) for leaf in _model.leaves(model.root)}
    if model.family == "curves" and len(bounds) > 1:
        raise ValueError('the leaves of a curve model must share "lower" and "upper".')
    if model.classes and (model.confidences or model.exposure is not None):
        raise ValueError('a classifier must have no "confidences" and no "exposure".')
    if model.classes and bounds != {(0, 1)}:
        raise ValueError('the leaves of a classifier must have "lower" 0 and "upper" 1.')


def _feature(record: dict[str, Value], previous: _model.Source | None) -> _model.Feature:
    kind = record["kind"].choice("continuous", "binary", *CATEGORIES)
    read_level = Value.text if kind == "text" else Value.number
    levels = record["levels"].ascending(read_level, 0, sys.maxsize if kind in CATEGORIES else 0)
    order = tuple(each.whole(0, len(levels) - 1) for each in record["order"].items(0, len(levels)))
    if order and len(set(order)) < len(levels):
        record["order"].refuse("empty, or the position of each level once")
    return _model.Feature(
        name=record["name"].text(),
        kind=kind,
        levels=levels,
        center=record["center"].number(),
        mean=record["mean"].number(),
        deviation=record["deviation"].number(NO_UPPER, least=0),
        has_missing=record["has_missing"].flag(),
        source=record["source"].optional(_source, record["name"].text(), kind, previous),
        order=order,
        is_whole=record["is_whole"].flag(),
        monotone=record["monotone"].whole(-1, 1),
    )


def _source(value: Value, name: str, kind: str, previous: _model.Source | None) -> _model.Source:
    record, parts = value.record(_model.Source), get_args(_model.DatePart)
    if kind == "text":
        value.refuse("null for text")
    numbers = ("date", *get_args(_model.DurationUnit))
    codes = [part for part in parts if part not in numbers]
    part = record["part"].choice(*(codes if kind == "code" else numbers))
    source = _model.Source(record["column"].text(), part, record["time_zone"].optional(Value.text))
    follows = previous and previous.part in parts and replace(previous, part=part) == source
    if part in codes and not follows:
        value.refuse("a part of the same dates as the feature before it")
    if part in numbers and source.column != name:
        record["column"].refuse("the name of its feature")
    return source


def _unit(feature: _model.Feature) -> str | None:
    """None for a category."""
    if feature.kind in CATEGORIES:
        return None
    return feature.source.part if feature.source else "number"


def _own_table(record: dict[str, Value], n_targets: int) -> _model.Table:
    """Before version 3, each feature is a term."""
    n_levels = len(record["levels"].raw)
    if "effects" in record and record["effects"].items(0, n_targets if n_levels else 0):
        return _model.Groups(
            tuple(map(tuple, record["effects"].array(n_targets, n_levels).tolist()))
        )
    return _model.Line()


def _term(value: Value, features: list[_model.Feature]) -> _model.Term:
    record = value.record(_model.Term)
    index = record["feature"].whole(0, len(features) - 1)
    minus = record["minus"].optional(Value.whole, 0, len(features) - 1)
    feature, unit, table = features[index], _unit(features[index]), record["table"]
    if minus is not None and (minus == index or unit is None or unit != _unit(features[minus])):
        record["minus"].refuse("null, or another number, date or duration in the same unit")
    if isinstance(table.raw, dict) and "kind" in table.raw:
        table.part(table.raw["kind"], ".kind").choice(
            TABLE_KINDS[_model.Curve if unit else _model.Groups]
        )
    if unit is None:
        return _model.Term(index, _groups(table, len(feature.levels)))
    return _model.Term(index, _curve(table, feature.kind == "binary" and minus is None), minus)


def _groups(value: Value, n_levels: int) -> _model.Groups:
    record = value.record(_model.Groups)
    (effects,) = record["effects"].array(1, n_levels)
    shares = record["shares"].numbers(n_levels, least=0)
    if effects[np.equal(shares, 0)].any():
        record["effects"].refuse("0 for a level with no share")
    return _model.Groups((tuple(effects.tolist()),), record["missing"].number(), shares)


def _curve(value: Value, is_yes_no: bool) -> _model.Curve:
    record = value.record(_model.Curve)
    knots = record["knots"].ascending(Value.number, 1)
    effects = record["effects"].numbers(len(knots))
    with np.errstate(all="ignore"):
        if not np.isfinite([*np.diff(knots), *curve_pieces(knots, effects).flat]).all():
            record["knots"].refuse("spaced so that each piece has a finite width and rate")
    if is_yes_no and not set(knots) <= {0, 1}:
        record["knots"].refuse("0 and 1 for a yes/no feature")
    quantiles = [each.number() for each in record["quantiles"].items(0)]
    if quantiles != sorted(quantiles):
        record["quantiles"].refuse("sorted")
    return _model.Curve(knots, effects, record["missing"].number(), tuple(quantiles))


def _tuning(value: Value) -> _model.Tuning:
    record = value.record(_model.Tuning)
    sizes = tuple(each.whole(1, MAX_COUNT) for each in record["sizes"].items())
    return _model.Tuning(
        sizes=sizes,
        scores=record["scores"].numbers(len(sizes), OVERFLOWED),
        standard_errors=record["standard_errors"].numbers(len(sizes), OVERFLOWED, least=0),
        chosen=record["chosen"].whole(0, len(sizes) - 1),
        n_folds=record["n_folds"].whole(1, MAX_COUNT),
    )


def _labels(value: Value) -> tuple[_model.Label, ...]:
    record = value.record(Classes)
    return record["labels"].ascending(_LABEL_READERS[record["type"].choice(*_LABEL_READERS)], 2, 2)


def _band(value: Value, features: list[_model.Feature], n_confidences: int) -> _model.Band:
    if not n_confidences:
        value.refuse('null without "confidences"')
    record = value.record(_model.Band)
    predictions = record["predictions"].ascending(Value.number, 1)
    floor = record["floor"].number(NO_LOWER)
    return _model.Band(
        predictions=predictions,
        stretches=record["stretches"].array(len(predictions), 2, n_confidences, least=0),
        floor=floor,
        ceiling=record["ceiling"].number(NO_UPPER, least=floor),
        is_whole=record["is_whole"].flag(),
        horizon=record["horizon"].optional(_horizon, features),
    )


def _horizon(value: Value, features: list[_model.Feature]) -> _model.Horizon:
    record = value.record(_model.Horizon)
    index = record["feature"].whole(0, len(features) - 1)
    if _unit(features[index]) != "date":
        record["feature"].refuse('the position of the part "date" of a column')
    days = record["days"].ascending(Value.number, 1)
    stretches = record["stretches"].numbers(len(days), least=0)
    if stretches[0] != 1:
        record["stretches"].refuse("a list that starts with 1")
    return _model.Horizon(index, days, stretches)
