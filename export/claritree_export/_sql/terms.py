"""The SQL for each kind of table, for the links, and for a classifier's label."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from claritree_export._model import Curve, Groups, Label, Link, Model, Term
from claritree_export._runtime.terms import EXP_ROUNDER, curve_pieces
from claritree_export._sql.dialects import Dialect
from claritree_export._sql.lines import Branches, Lines, case, enclosed, is_among
from claritree_export._words import cited

# Further out, EXP overflows or underflows, and either is an error in PostgreSQL.
_MOST_LOG_ODDS = 700.0


def table_effect(
    dialect: Dialect, model: Model, term: Term, target: int, names: Mapping[int, str]
) -> Lines:
    """`names` are the features'. A compact model's gap stays NULL, for its leaves to fill."""
    table, x = term.table, names[term.feature]
    assert isinstance(table, Curve | Groups)
    if term.minus is not None:
        x = f"({x} - {names[term.minus]})"
    if isinstance(table, Curve):
        return curve_value(dialect, table, x)
    branches = _groups(dialect, model.features[term.feature].levels, table.effects[target], x)
    gap = dialect.number(table.missing) if model.family == "curves" else ""
    return case([*branches, (f"{x} IS NOT NULL", dialect.number(0))], gap)


def curve_value(dialect: Dialect, curve: Curve, x: str) -> Lines:
    number = dialect.number
    branches: Branches = [(f"{x} < {number(curve.knots[0])}", number(curve.effects[0]))]
    pieces = curve_pieces(curve.knots, curve.effects).T.tolist()
    for end, (start, effect, rate, low, high) in zip(curve.knots[1:], pieces, strict=False):
        # The slope 0 stands for the leaves' coefficients, which may be small too.
        distance = f"({x} {signed(dialect, -dialect.center(start, 0))})"
        along = [f"{number(effect)} {signed(dialect, rate)} * {distance}"]
        value = bounded(dialect, along, low, high) if rate else number(effect)
        branches.append((f"{x} < {number(end)}", value))
    return case([*branches, (f"{x} IS NOT NULL", number(curve.effects[-1]))], number(curve.missing))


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
    rounded = enclosed("", total, f" + {rounder} - {rounder}")
    if link == "log":
        return enclosed("EXP(", rounded, ")")
    log_odds = bounded(dialect, rounded, -_MOST_LOG_ODDS, _MOST_LOG_ODDS)
    return enclosed("1 / (1 + EXP(-", log_odds, "))")


def label_of(dialect: Dialect, classes: Sequence[Label], probability: str) -> Lines:
    def literal(label: Label) -> str:
        if isinstance(label, float):
            return f"CAST({dialect.number(label)} AS {dialect.double})"
        if isinstance(label, str) and not dialect.can_hold(label):
            raise ValueError(
                f"{dialect.title} cannot hold the label {cited(label)}. Rename it, and fit again."
            )
        return dialect.text(label) if isinstance(label, str) else str(label)

    is_second = f"{probability} > {dialect.number(0.5)}"
    if isinstance(classes[0], bool):
        return [is_second]
    return case([(is_second, literal(classes[1]))], literal(classes[0]))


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
