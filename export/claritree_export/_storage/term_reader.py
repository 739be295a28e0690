"""From a document to a model's terms, with every field checked."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from claritree_export._model import Curve, Feature, Groups, Line, Table, Term
from claritree_export._runtime.terms import curve_pieces
from claritree_export._storage.schema import CURVES_VERSION, TABLE_KINDS, field_names
from claritree_export._storage.values import Value


def read_terms(
    top: dict[str, Value], features: Sequence[Feature], n_targets: int
) -> tuple[Term, ...]:
    if "terms" in top:
        return tuple(_term(each, features) for each in top["terms"].items(0))
    # The earlier versions have one for each feature.
    terms = []
    for index, value in enumerate(top["features"].items()):
        effects = Value(value.raw.get("effects", []), f"{value.path}.effects")
        n_levels = len(features[index].levels)
        table: Table = Line()
        if effects.items(0, n_targets if n_levels else 0):
            table = Groups(tuple(map(tuple, effects.numbers(n_targets, n_levels).tolist())))
        terms.append(Term(index, table))
    return tuple(terms)


def _term(value: Value, features: Sequence[Feature]) -> Term:
    record = value.record(field_names(Term, CURVES_VERSION))
    index, minus = record["feature"].whole(0, len(features) - 1), None
    if record["minus"].raw is not None:
        minus = record["minus"].whole(0, len(features) - 1)
        first, second = (_unit(features[each]) for each in (index, minus))
        if minus == index or first is None or first != second:
            record["minus"].refuse("null, or another number, date or duration in the same unit")
    return Term(index, _table(record["table"], features[index], minus is not None), minus)


def _unit(feature: Feature) -> str | None:
    if feature.kind in ("text", "code"):
        return None
    return feature.source.part if feature.source else "number"


def _table(value: Value, feature: Feature, is_difference: bool) -> Table:
    kind = Groups if feature.kind in ("text", "code") else Curve
    if isinstance(value.raw, dict) and "kind" in value.raw:
        Value(value.raw["kind"], f"{value.path}.kind").choice((TABLE_KINDS[kind],))
    record = value.record(("kind", *field_names(kind, CURVES_VERSION)))
    if kind is Groups:
        return _groups(record, len(feature.levels))
    curve = _curve(record)
    if feature.kind == "binary" and not is_difference and not set(curve.knots) <= {0, 1}:
        record["knots"].refuse("0 and 1 for a yes/no feature")
    return curve


def _groups(record: dict[str, Value], n_levels: int) -> Groups:
    (effects,) = record["effects"].numbers(1, n_levels)
    shares = record["shares"].numbers(n_levels, least=0)
    if effects[shares == 0].any():
        record["effects"].refuse("0 for a level with no share")
    return Groups((tuple(effects.tolist()),), record["missing"].number(), tuple(shares.tolist()))


def _curve(record: dict[str, Value]) -> Curve:
    knots = record["knots"].ascending(Value.number, 1)
    effects = tuple(record["effects"].numbers(len(knots)).tolist())
    with np.errstate(all="ignore"):
        if not np.isfinite([*np.diff(knots), *curve_pieces(knots, effects).flat]).all():
            record["knots"].refuse("spaced so that each piece has a finite width and rate")
    quantiles = [each.number() for each in record["quantiles"].items(0)]
    if quantiles != sorted(quantiles):
        record["quantiles"].refuse("sorted")
    return Curve(knots, effects, record["missing"].number(), tuple(quantiles))
