"""A model as JSON values, and back again with every field checked."""

from __future__ import annotations

import itertools
import math
import reprlib
import sys
from collections.abc import Callable
from dataclasses import fields
from typing import Any, NoReturn

import numpy as np

from claritree_export._model import (
    MAX_DEPTH,
    Feature,
    Leaf,
    Model,
    Node,
    NodeSummary,
    Split,
    walk,
)

# JSON has no infinities or NaN, so they are written as these strings, where they may occur.
_NO_LOWER, _NO_UPPER = ("-inf",), ("inf",)
_OVERFLOWED = ("inf", "-inf", "nan")
_TESTS = {
    "continuous": ("at_most", "present"),
    "binary": ("at_most", "present"),
    "text": ("equals", "present"),
    "code": ("equals", "present"),
}
_MAX_PARAMETER_NESTING = 8
_COMPACT_FIELDS: dict[type, set[str]] = {
    Feature: {"source", "effects", "order", "is_whole", "monotone"},
    Leaf: {"input_bounds", "margins"},
    Split: {"levels"},
    Model: {"confidences", "tuning"},
}


def to_document(model: Model) -> dict[str, Any]:
    positions = {node: position for position, node in enumerate(walk(model.root))}

    def describe(node: Node) -> dict[str, Any]:
        record = _fields_of(node) | {"summary": vars(node.summary)}
        if isinstance(node, Split):
            record |= {"left": positions[node.left], "right": positions[node.right]}
        return record

    header = {
        key: value for key, value in _fields_of(model).items() if key not in ("root", "features")
    }
    return _jsonable(
        header
        | {
            "parameters": dict(model.parameters),
            "features": [_fields_of(feature) for feature in model.features],
            "nodes": [describe(node) for node in positions],
        }
    )


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def from_document(document: dict[str, Any]) -> Model:
    """Raises a ValueError that names the first field that is wrong."""
    top = _Value(document, "").record(_field_names(Model) - {"root"} | {"nodes"})
    features = tuple(_feature(each) for each in top["features"].items())
    if len({feature.name for feature in features}) < len(features):
        raise ValueError("two features have the same name.")
    target_names = tuple(each.text() for each in top["target_names"].items())
    flat_target = top["flat_target"].flag()
    if flat_target and len(target_names) > 1:
        top["flat_target"].refuse("false for several targets")
    if not isinstance(top["parameters"].raw, dict):
        top["parameters"].refuse("an object")
    _check_parameter(top["parameters"], _MAX_PARAMETER_NESTING)
    return Model(
        root=_tree(top["nodes"], features, len(target_names)),
        features=features,
        has_feature_names=top["has_feature_names"].flag(),
        target_names=target_names,
        flat_target=flat_target,
        objective=top["objective"].number(_OVERFLOWED),
        is_optimal=top["is_optimal"].flag(),
        stopped_early=top["stopped_early"].flag(),
        parameters=top["parameters"].raw,
    )


def _feature(value: _Value) -> Feature:
    record = value.record(_field_names(Feature))
    kind = record["kind"].choice(tuple(_TESTS))
    read: Callable[[_Value], Any] = _Value.text if kind == "text" else _Value.number
    most = sys.maxsize if kind in ("text", "code") else 0
    levels = tuple(read(each) for each in record["levels"].items(0, most))
    if any(low >= high for low, high in itertools.pairwise(levels)):
        record["levels"].refuse("sorted and distinct")
    return Feature(
        name=record["name"].text(),
        kind=kind,
        levels=levels,
        center=record["center"].number(),
        mean=record["mean"].number(),
        deviation=record["deviation"].number(("inf",), least=0),
        has_missing=record["has_missing"].flag(),
    )


def _tree(value: _Value, features: tuple[Feature, ...], n_targets: int) -> Node:
    nodes = value.items(1, 2 ** (MAX_DEPTH + 1) - 1)
    unreached = set(range(1, len(nodes)))

    def follow(link: _Value, depth: int) -> Node:
        position = link.whole(0, len(nodes) - 1)
        if position not in unreached:
            raise ValueError(
                f"{link.path} leads to node {position} a second time: the nodes form a cycle "
                "or share a child."
            )
        if depth > MAX_DEPTH:
            raise ValueError(f"the tree is deeper than {MAX_DEPTH} levels.")
        unreached.remove(position)
        return build(nodes[position], depth)

    def build(node: _Value, depth: int) -> Node:
        if not (isinstance(node.raw, dict) and "test" in node.raw):
            return _leaf(node, features, n_targets)
        record = node.record(_field_names(Split))
        feature = record["feature"].whole(0, len(features) - 1)
        test = record["test"].choice(_TESTS[features[feature].kind])
        if test == "present" and record["missing_left"].flag():
            record["missing_left"].refuse('false for the test "present"')
        return Split(
            feature=feature,
            test=test,
            threshold=_threshold(record["threshold"], test, features[feature]),
            missing_left=record["missing_left"].flag(),
            left=follow(record["left"], depth + 1),
            right=follow(record["right"], depth + 1),
            summary=_summary(record["summary"], n_targets),
        )

    root = build(nodes[0], 0)
    if unreached:
        raise ValueError(f"no split leads to node {min(unreached)}.")
    return root


def _threshold(value: _Value, test: str, feature: Feature) -> float:
    threshold = value.number()
    if test == "present" and threshold != 0:
        value.refuse('0 for the test "present"')
    if test == "equals" and feature.kind == "code" and threshold not in feature.levels:
        value.refuse("one of its feature's levels")
    is_position = threshold.is_integer() and 0 <= threshold < len(feature.levels)
    if test == "equals" and feature.kind == "text" and not is_position:
        value.refuse("the position of one of its feature's levels")
    return threshold


def _leaf(value: _Value, features: tuple[Feature, ...], n_targets: int) -> Leaf:
    record = value.record(_field_names(Leaf))
    n_features = len(features)
    rows = record["slopes"].items(n_targets, n_targets)
    leaf = Leaf(
        value=record["value"].numbers(n_targets),
        slopes=np.array([row.numbers(n_features) for row in rows]),
        lower=record["lower"].numbers(n_targets, _NO_LOWER),
        upper=record["upper"].numbers(n_targets, _NO_UPPER),
        feature_mean=record["feature_mean"].numbers(n_features, _OVERFLOWED),
        feature_deviation=record["feature_deviation"].numbers(n_features, _OVERFLOWED, least=0),
        summary=_summary(record["summary"], n_targets),
    )
    if (leaf.lower > leaf.upper).any():
        record["lower"].refuse('at most "upper"')
    regressors = np.flatnonzero(leaf.slopes.any(axis=0))
    if any(features[index].kind in ("text", "code") for index in regressors):
        record["slopes"].refuse("0 for every category")
    return leaf


def _summary(value: _Value, n_targets: int) -> NodeSummary:
    record = value.record(_field_names(NodeSummary))
    return NodeSummary(
        n_rows=record["n_rows"].whole(1, 2**53),
        weight=record["weight"].number(_OVERFLOWED, least=0),
        target_mean=record["target_mean"].numbers(n_targets, _OVERFLOWED),
        total_squares=record["total_squares"].numbers(n_targets, _OVERFLOWED, least=0),
        squared_error=record["squared_error"].numbers(n_targets, _OVERFLOWED, least=0),
    )


def _check_parameter(value: _Value, nesting_left: int) -> None:
    raw = value.raw
    if isinstance(raw, dict | list):
        if nesting_left == 0:
            value.refuse("nested less deeply")
        for key, item in raw.items() if isinstance(raw, dict) else enumerate(raw):
            _check_parameter(_Value(item, f"{value.path}[{reprlib.repr(key)}]"), nesting_left - 1)
    elif not (raw is None or isinstance(raw, str | int)):
        value.number()


def is_whole(value: Any) -> bool:
    """JSON has one type of number, so 3.0 is as good as 3."""
    return type(value) is int or (type(value) is float and value.is_integer())


def _field_names(record_type: type) -> set[str]:
    return {field.name for field in fields(record_type)} - _COMPACT_FIELDS.get(record_type, set())


def _fields_of(record: Any) -> dict[str, Any]:
    names = _field_names(type(record))
    return {each.name: getattr(record, each.name) for each in fields(record) if each.name in names}


class _Value:
    """A JSON value and its place in the document. Each method returns it checked, or raises."""

    def __init__(self, raw: Any, path: str) -> None:
        self.raw = raw
        self.path = path

    def refuse(self, expected: str) -> NoReturn:
        raise ValueError(f"{self.path} must be {expected}, not {reprlib.repr(self.raw)}.")

    def record(self, names: set[str]) -> dict[str, _Value]:
        if not isinstance(self.raw, dict):
            self.refuse("an object")
        place = self.path or "it"
        if missing := names - self.raw.keys():
            raise ValueError(f"{place} lacks the field {min(missing)!r}.")
        if unknown := self.raw.keys() - names:
            raise ValueError(f"{place} has an unknown field, {reprlib.repr(min(unknown))}.")
        return {name: _Value(self.raw[name], f"{self.path}.{name}".lstrip(".")) for name in names}

    def items(self, least: int = 1, most: int = sys.maxsize) -> list[_Value]:
        if not (isinstance(self.raw, list) and least <= len(self.raw) <= most):
            limit = " or more" if most == sys.maxsize else f" to {most}" * (most > least)
            self.refuse(f"a list of length {least}{limit}")
        return [_Value(item, f"{self.path}[{index}]") for index, item in enumerate(self.raw)]

    def text(self) -> str:
        return self.raw if isinstance(self.raw, str) else self.refuse("a string")

    def flag(self) -> bool:
        return self.raw if isinstance(self.raw, bool) else self.refuse("true or false")

    def choice(self, options: tuple[str, ...]) -> Any:
        return self.raw if self.raw in options else self.refuse(" or ".join(map(repr, options)))

    def whole(self, least: int, most: int) -> int:
        if not (is_whole(self.raw) and least <= self.raw <= most):
            self.refuse(f"a whole number from {least} to {most}")
        return int(self.raw)

    def number(self, also: tuple[str, ...] = (), least: float = -math.inf) -> float:
        is_finite = type(self.raw) in (int, float) and abs(self.raw) <= sys.float_info.max
        if not (is_finite or self.raw in also):
            self.refuse(" or ".join(["a finite number", *map(repr, also)]))
        if float(self.raw) < least:
            self.refuse(f"{least} or more")
        return float(self.raw)

    def numbers(self, n: int, also: tuple[str, ...] = (), least: float = -math.inf) -> np.ndarray:
        return np.array([item.number(also, least) for item in self.items(n, n)])
