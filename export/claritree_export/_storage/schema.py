"""The fields that each version of the format has, and a model as those JSON values."""

from __future__ import annotations

import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from claritree_export._model import Curve, Feature, Groups, Leaf, Model, Node, Split, Term, walk

FIRST_VERSION, COMPACT_VERSION, CURVES_VERSION = 1, 2, 3
TABLE_KINDS: dict[type, str] = {Curve: "curve", Groups: "groups"}

# A document has its records' fields, less those that came with a later version.
_SINCE_VERSION_2: dict[type, tuple[str, ...]] = {
    Feature: ("source", "order", "is_whole", "monotone"),
    Leaf: ("input_bounds", "margins"),
    Split: ("levels",),
    Model: ("confidences", "tuning"),
}
# Version 3 holds the curve models and no others, so no version needs a field for the family.
_NEVER_SAVED: dict[type, tuple[str, ...]] = {Model: ("family",)}
# These are written only where they differ from their defaults.
OPTIONAL_FIELDS = {
    name: getattr(Model, name) for name in ("loss", "power", "exposure", "classes", "band")
}
_ONLY_IN_VERSION_3: dict[type, tuple[str, ...]] = {Model: ("terms", "link", *OPTIONAL_FIELDS)}
_NOT_IN_VERSION_3: dict[type, tuple[str, ...]] = {Leaf: ("input_bounds",)}


def field_names(record_type: type, version: int) -> tuple[str, ...]:
    absent = [_NEVER_SAVED, _NOT_IN_VERSION_3 if version == CURVES_VERSION else _ONLY_IN_VERSION_3]
    absent += [_SINCE_VERSION_2] * (version < COMPACT_VERSION)
    left_out = {*(name for each in absent for name in each.get(record_type, ()))}
    names = [field.name for field in fields(record_type) if field.name not in left_out]
    if record_type is Feature and version == COMPACT_VERSION:
        # Version 2 has no terms: a category's table stands in its feature.
        names.insert(names.index("source") + 1, "effects")
    return tuple(names)


def version_of(model: Model) -> int:
    """The earliest version that holds the whole model."""
    if model.family == "curves":
        return CURVES_VERSION
    if any(isinstance(term.table, Groups) for term in model.terms):
        return COMPACT_VERSION
    for record in (model, *model.features, *walk(model.root)):
        for name in _SINCE_VERSION_2[type(record)]:
            value = getattr(record, name)
            if isinstance(value, np.ndarray) or value:
                return COMPACT_VERSION
    return FIRST_VERSION


def to_document(model: Model) -> dict[str, Any]:
    version = version_of(model)
    positions = {node: position for position, node in enumerate(walk(model.root))}

    def fields_of(record: Any, **given: Any) -> dict[str, Any]:
        names = field_names(type(record), version)
        return {name: given[name] if name in given else getattr(record, name) for name in names}

    def describe(node: Node) -> dict[str, Any]:
        if isinstance(node, Split):
            return fields_of(node) | {"left": positions[node.left], "right": positions[node.right]}
        return fields_of(node)

    header = fields_of(model) | {"parameters": dict(model.parameters)}
    del header["root"], header["features"]
    if version == CURVES_VERSION:
        del header["terms"]
        if labels := _jsonable(model.classes):
            # Some JSON libraries would rewrite 1.0 as 1.
            header["classes"] = {"type": type(labels[0]).__name__, "labels": labels}
        for name, default in OPTIONAL_FIELDS.items():
            if header[name] == default:
                del header[name]
        header["terms"] = list(map(_term_fields, model.terms))
    effects = {t.feature: t.table.effects for t in model.terms if isinstance(t.table, Groups)}
    features = [
        fields_of(each, effects=effects.get(k, ())) for k, each in enumerate(model.features)
    ]
    nodes = [describe(node) for node in positions]
    return _jsonable({"version": version, **header, "features": features, "nodes": nodes})


def _term_fields(term: Term) -> dict[str, Any]:
    table = {"kind": TABLE_KINDS[type(term.table)], **vars(term.table)}
    return {"feature": term.feature, "minus": term.minus, "table": table}


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    elif is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
