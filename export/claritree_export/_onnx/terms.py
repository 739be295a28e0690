"""The nodes for each kind of a curve model's tables, and for the links."""

from __future__ import annotations

import numpy as np

from claritree_export._model import Curve, Groups, Link, Model
from claritree_export._onnx.builder import Builder, cast
from claritree_export._onnx.levels import WideRows
from claritree_export._runtime.terms import EXP_ROUNDER, curve_pieces


def table_effect(node: Builder, model: Model, index: int, rows: WideRows) -> str:
    """A term's effect, as a float64 column."""
    term, column = model.terms[index], int(rows.regressors[0, index])
    assert isinstance(term.table, Curve | Groups)
    # A category's column already holds its effect.
    x = node("Slice", rows.name, [column], [column + 1], [1])
    if term.minus is not None:
        x = node("Sub", x, node("Slice", rows.name, [term.minus], [term.minus + 1], [1]))
    effect = _curve(node, term.table, x) if isinstance(term.table, Curve) else x
    return node("Where", node("IsNaN", x), np.array(term.table.missing, float), effect)


def _curve(node: Builder, curve: Curve, x: str) -> str:
    pieces = curve_pieces(curve.knots, curve.effects)
    knots = pieces[0]
    x = node("Min", node("Max", x, knots[:1]), knots[-1:])
    is_reached = cast(node, node("GreaterOrEqual", x, knots), np.int64)
    # A gap reaches no knot, and -1 is a valid position.
    piece = node("Sub", node("ReduceSum", is_reached, [1], keepdims=0), [1])
    start, effect, rate, low, high = parts = [node.new_name() for _ in pieces]
    node.add("Split", [node("Gather", pieces.T, piece), [1] * len(parts)], parts, axis=1)
    along = node("Add", effect, node("Mul", rate, node("Sub", x, start)))
    return node("Min", node("Max", along, low), high)


def inverse_link(node: Builder, link: Link, total: str) -> str:
    if link == "identity":
        return total
    rounder = np.array(EXP_ROUNDER)
    # onnxruntime's Exp rounds a row by its place in the batch, which would break monotonicity.
    return node("Pow", np.array(np.e), node("Sub", node("Add", total, rounder), rounder))


def interval_ends(node: Builder, link: Link, prediction: str, margins: str) -> str:
    if link == "identity":
        return node("Add", prediction, margins)
    return node("Mul", prediction, node("Add", np.array(1.0), margins))
