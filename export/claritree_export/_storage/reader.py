"""From a document to a model, with every field checked."""

from __future__ import annotations

import reprlib
import sys
from dataclasses import replace
from typing import Any, get_args

from claritree_export._model import (
    DatePart,
    DurationUnit,
    Family,
    Feature,
    Link,
    Model,
    Source,
    Tuning,
)
from claritree_export._storage.node_reader import MAX_COUNT, NodeReader
from claritree_export._storage.outcome_reader import with_outcome
from claritree_export._storage.schema import (
    COMPACT_VERSION,
    CURVES_VERSION,
    OPTIONAL_FIELDS,
    field_names,
)
from claritree_export._storage.term_reader import read_terms
from claritree_export._storage.values import NO_UPPER, OVERFLOWED, Value

_CATEGORIES = ("text", "code")
_MAX_PARAMETER_NESTING = 8
_FAMILIES: dict[int, Family] = {1: "paper", COMPACT_VERSION: "compact", CURVES_VERSION: "curves"}


def from_document(document: dict[str, Any]) -> Model:
    """Raises a ValueError that names the first field that is wrong. The version must be known."""
    version = document["version"]
    names = {*field_names(Model, version), "version", "nodes"} - {"root"}
    defaults = OPTIONAL_FIELDS if version == CURVES_VERSION else {}
    top = Value(defaults | document, "").record(names)
    target_names = tuple(each.text() for each in top["target_names"].items())
    family = _FAMILIES[version]
    if family == "curves" and len(target_names) > 1:
        top["target_names"].refuse("one name in a curve model")
    flat_target = top["flat_target"].flag()
    if flat_target and len(target_names) > 1:
        top["flat_target"].refuse("false for several targets")
    features: list[Feature] = []
    for each in top["features"].items():
        features.append(_feature(each, version, features))
    if len({feature.name for feature in features}) < len(features):
        raise ValueError("two features have the same name.")
    if not isinstance(top["parameters"].raw, dict):
        top["parameters"].refuse("an object")
    _check_parameter(top["parameters"], _MAX_PARAMETER_NESTING)
    confidences = _confidences(top["confidences"]) if "confidences" in top else ()
    terms = read_terms(top, features, len(target_names))
    nodes = NodeReader(version, features, terms, len(target_names), len(confidences))
    model = Model(
        root=nodes.tree(top["nodes"]),
        features=tuple(features),
        has_feature_names=top["has_feature_names"].flag(),
        target_names=target_names,
        flat_target=flat_target,
        objective=top["objective"].number(OVERFLOWED),
        is_optimal=top["is_optimal"].flag(),
        stopped_early=top["stopped_early"].flag(),
        parameters=top["parameters"].raw,
        confidences=confidences,
        tuning=_tuning(top["tuning"]) if "tuning" in top else None,
        terms=terms,
        link=top["link"].choice(get_args(Link)) if "link" in top else "identity",
        family=family,
    )
    return with_outcome(model, top) if family == "curves" else model


def _feature(value: Value, version: int, earlier: list[Feature]) -> Feature:
    record = value.record(field_names(Feature, version))
    kind = record["kind"].choice(("continuous", "binary", *_CATEGORIES))
    read_level = Value.text if kind == "text" else Value.number
    feature = Feature(
        name=record["name"].text(),
        kind=kind,
        levels=record["levels"].ascending(read_level, 0, sys.maxsize if kind in _CATEGORIES else 0),
        center=record["center"].number(),
        mean=record["mean"].number(),
        deviation=record["deviation"].number(NO_UPPER, least=0),
        has_missing=record["has_missing"].flag(),
    )
    if version < COMPACT_VERSION:
        return feature
    n_levels = len(feature.levels)
    order = tuple(each.whole(0, n_levels - 1) for each in record["order"].items(0, n_levels))
    if order and len(set(order)) < n_levels:
        record["order"].refuse("empty, or the position of each level once")
    return replace(
        feature,
        source=_source(record["source"], feature, earlier[-1].source if earlier else None),
        order=order,
        is_whole=record["is_whole"].flag(),
        monotone=record["monotone"].whole(-1, 1),
    )


def _source(value: Value, feature: Feature, previous: Source | None) -> Source | None:
    if value.raw is None:
        return None
    record = value.record(field_names(Source, COMPACT_VERSION))
    numbers = ("date", *get_args(DurationUnit))
    codes = tuple(part for part in get_args(DatePart) if part not in numbers)
    if feature.kind == "text":
        value.refuse("null for text")
    source = Source(
        column=record["column"].text(),
        part=record["part"].choice(codes if feature.kind == "code" else numbers),
        time_zone=None if record["time_zone"].raw is None else record["time_zone"].text(),
    )
    if source.part in numbers:
        if source.column != feature.name:
            record["column"].refuse("the name of its feature")
    elif not (
        previous
        and previous.part in get_args(DatePart)
        and replace(previous, part=source.part) == source
    ):
        value.refuse("a part of the same dates as the feature before it")
    return source


def _confidences(value: Value) -> tuple[float, ...]:
    confidences = value.ascending(Value.number, 0)
    if confidences and not (confidences[0] == 0 and confidences[-1] <= 1):
        value.refuse("empty, or run from 0 to at most 1")
    return confidences


def _tuning(value: Value) -> Tuning | None:
    if value.raw is None:
        return None
    record = value.record(field_names(Tuning, COMPACT_VERSION))
    sizes = tuple(each.whole(1, MAX_COUNT) for each in record["sizes"].items())
    errors = record["standard_errors"].numbers(len(sizes), also=OVERFLOWED, least=0)
    return Tuning(
        sizes=sizes,
        scores=tuple(record["scores"].numbers(len(sizes), also=OVERFLOWED).tolist()),
        standard_errors=tuple(errors.tolist()),
        chosen=record["chosen"].whole(0, len(sizes) - 1),
        n_folds=record["n_folds"].whole(1, MAX_COUNT),
    )


def _check_parameter(value: Value, nesting_left: int) -> None:
    raw = value.raw
    if isinstance(raw, dict | list):
        if nesting_left == 0:
            value.refuse("nested less deeply")
        for key, item in raw.items() if isinstance(raw, dict) else enumerate(raw):
            _check_parameter(Value(item, f"{value.path}[{reprlib.repr(key)}]"), nesting_left - 1)
    elif not (raw is None or isinstance(raw, str | int)):
        value.number()
