"""The fields that each version of the format has, and a model as those JSON values."""

import math
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from claritree_export._model import Curve, Family, Feature, Groups, Leaf, Model, Split, walk

# The families by version, from 1. Each has a version of its own, so no field needs to name it.
FAMILIES: tuple[Family, ...] = ("paper", "compact", "curves")
TABLE_KINDS: dict[type, str] = {Curve: "curve", Groups: "groups"}

# A curve model's, which are written only where they differ from these defaults.
OPTIONAL_FIELDS = {
    name: getattr(Model, name) for name in ("loss", "power", "exposure", "classes", "band")
}
# A document has its records' fields, less these, which are read as their defaults.
ABSENT_FIELDS: dict[Family, dict[type, tuple[str, ...]]] = {
    "paper": {
        Model: ("confidences", "tuning", "terms", "link", *OPTIONAL_FIELDS),
        Feature: ("source", "order", "is_whole", "monotone"),
        Split: ("levels",),
        Leaf: ("input_bounds", "margins"),
    },
    "compact": {Model: ("terms", "link", *OPTIONAL_FIELDS)},
    "curves": {Leaf: ("input_bounds",)},
}


@dataclass(frozen=True)
class Classes:
    """Labels with the name of their type, since some JSON libraries would rewrite 1.0 as 1."""

    type: str
    labels: list[Any]


def field_names(record_type: type, family: Family) -> list[str]:
    """In the order in which they are written."""
    names = [field.name for field in fields(record_type)]
    if record_type is Model:
        header = (name for name in names if name not in ("root", "features", "terms", "family"))
        names = ["version", *header, "terms", "features", "nodes"]
    elif record_type is Feature and family == "compact":
        # Version 2 has no terms: a category's table stands in its feature.
        names.insert(names.index("source") + 1, "effects")
    elif record_type in TABLE_KINDS:
        names.insert(0, "kind")
    return [name for name in names if name not in ABSENT_FIELDS[family].get(record_type, ())]


def to_document(model: Model) -> dict[str, Any]:
    def fields_of(record: Any, **given: Any) -> dict[str, Any]:
        names = field_names(type(record), model.family)
        return {name: given[name] if name in given else getattr(record, name) for name in names}

    positions = {node: position for position, node in enumerate(walk(model.root))}
    nodes = [
        fields_of(node, left=positions[node.left], right=positions[node.right])
        if isinstance(node, Split)
        else fields_of(node)
        for node in positions
    ]
    effects = {t.feature: t.table.effects for t in model.terms if isinstance(t.table, Groups)}
    features = [fields_of(f, effects=effects.get(k, ())) for k, f in enumerate(model.features)]
    terms = []
    for term in model.terms:
        table = fields_of(term.table, kind=TABLE_KINDS.get(type(term.table)))
        terms.append({"feature": term.feature, "minus": term.minus, "table": table})
    labels = _jsonable(model.classes)
    document = fields_of(
        model,
        version=FAMILIES.index(model.family) + 1,
        parameters=dict(model.parameters),
        classes=Classes(type(labels[0]).__name__, labels) if labels else (),
        terms=terms,
        features=features,
        nodes=nodes,
    )
    for name, default in OPTIONAL_FIELDS.items():
        if name in document and document[name] == default:
            del document[name]
    return _jsonable(document)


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
