"""The SQL for each kind of table, and for the links."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from claritree_export._model import Curve, Groups, Link, Model, Term
from claritree_export._runtime.terms import EXP_ROUNDER, curve_pieces
from claritree_export._sql.dialects import Dialect
from claritree_export._sql.lines import Branches, Lines, case, enclosed, is_among


def table_effect(
    dialect: Dialect, model: Model, term: Term, target: int, names: Mapping[int, str]
) -> Lines:
    """`names` are the features'. A compact model's gap stays NULL, for its leaves to fill."""
    table, x = term.table, names[term.feature]
    assert isinstance(table, Curve | Groups)
    if term.minus is not None:
        x = f"({x} - {names[term.minus]})"
    if isinstance(table, Curve):
        branches, otherwise = _pieces(dialect, table, x), table.effects[-1]
    else:
        levels = model.features[term.feature].levels
        branches, otherwise = _groups(dialect, levels, table.effects[target], x), 0.0
    gap = dialect.number(table.missing) if model.family == "curves" else ""
    return case([*branches, (f"{x} IS NOT NULL", dialect.number(otherwise))], gap)


def _pieces(dialect: Dialect, curve: Curve, x: str) -> Branches:
    number = dialect.number
    branches: Branches = [(f"{x} < {number(curve.knots[0])}", number(curve.effects[0]))]
    pieces = curve_pieces(curve.knots, curve.effects).T.tolist()
    for end, (start, effect, rate, low, high) in zip(curve.knots[1:], pieces, strict=False):
        # The slope 0 stands for the leaves' coefficients, which may be small too.
        distance = f"({x} {signed(dialect, -dialect.center(start, 0))})"
        along = [f"{number(effect)} {signed(dialect, rate)} * {distance}"]
        value = bounded(dialect, along, low, high) if rate else number(effect)
        branches.append((f"{x} < {number(end)}", value))
    return branches


def _groups(dialect: Dialect, levels: Iterable[Any], effects: Iterable[float], x: str) -> Branches:
    groups: dict[float, list[Any]] = {}
    for level, effect in zip(levels, effects, strict=True):
        groups.setdefault(effect, []).append(level)
    nonzero = sorted(groups.keys() - {0})
    return [(is_level(dialect, x, groups[each]), dialect.number(each)) for each in nonzero]


def inverse_link(dialect: Dialect, link: Link, total: Lines) -> Lines:
    if link == "identity":
        return total
    rounder = dialect.number(EXP_ROUNDER)
    return enclosed("EXP(", total, f" + {rounder} - {rounder})")


def interval_end(link: Link, prediction: str, margin: Lines) -> Lines:
    if link == "identity":
        return enclosed(f"{prediction} + ", margin, "")
    return enclosed(f"{prediction} * (1 + ", margin, ")")


def is_level(dialect: Dialect, name: str, levels: Iterable[str | float]) -> Lines:
    literals = [
        dialect.text(level) if isinstance(level, str) else dialect.number(level)
        for level in levels
        if not isinstance(level, str) or dialect.can_hold(level)
    ]
    return is_among(name, literals)


def signed(dialect: Dialect, value: float) -> str:
    return f"{'-' if value < 0 else '+'} {dialect.number(abs(value))}"


def bounded(dialect: Dialect, lines: Lines, least: float, greatest: float) -> Lines:
    for function, bound in ((dialect.greatest, least), (dialect.least, greatest)):
        if math.isfinite(bound):
            lines = enclosed(f"{function}({dialect.number(bound)}, ", lines, ")")
    return lines
