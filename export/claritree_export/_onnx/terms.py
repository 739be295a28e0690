"""The nodes for each kind of a curve model's tables, and for the links."""

from __future__ import annotations

import numpy as np

from claritree_export._model import Curve, Groups, Link, Model
from claritree_export._onnx.builder import Builder, cast, clip, column
from claritree_export._onnx.levels import WideRows
from claritree_export._runtime.terms import EXP_ROUNDER, curve_pieces


def table_effect(node: Builder, model: Model, index: int, rows: WideRows) -> str:
    """A term's effect, as a float64 column."""
    term = model.terms[index]
    assert isinstance(term.table, Curve | Groups)
    # A category's column already holds its effect.
    x = column(node, rows.name, int(rows.regressors[0, index]))
    if term.minus is not None:
        x = node("Sub", x, column(node, rows.name, term.minus))
    if isinstance(term.table, Curve):
        return curve_value(node, term.table, x)
    return node("Where", node("IsNaN", x), np.array(term.table.missing, float), x)


def curve_value(node: Builder, curve: Curve, x: str) -> str:
    is_missing = node("IsNaN", x)
    pieces = curve_pieces(curve.knots, curve.effects)
    knots = pieces[0]
    x = clip(node, x, knots[:1], knots[-1:])
    is_reached = cast(node, node("GreaterOrEqual", x, knots), np.int64)
    # A gap reaches no knot, and -1 is a valid position.
    piece = node("Sub", node("ReduceSum", is_reached, [1], keepdims=0), [1])
    start, effect, rate, low, high = parts = [node.new_name() for _ in pieces]
    node.add("Split", [node("Gather", pieces.T, piece), [1] * len(parts)], parts, axis=1)
    along = node("Add", effect, node("Mul", rate, node("Sub", x, start)))
    return node("Where", is_missing, np.array(curve.missing, float), clip(node, along, low, high))


def rounded_for_exp(node: Builder, total: str) -> str:
    rounder = np.array(EXP_ROUNDER)
    return node("Sub", node("Add", total, rounder), rounder)


def inverse_link(node: Builder, link: Link, total: str) -> str:
    if link == "identity":
        return total
    # onnxruntime's Exp rounds a row by its place in the batch, which would break monotonicity.
    base, exponent, one = np.array(np.e), rounded_for_exp(node, total), np.array(1.0)
    if link == "log":
        return node("Pow", base, exponent)
    return node("Div", one, node("Add", one, node("Pow", base, node("Neg", exponent))))
