"""The nodes that evaluate each row's leaf equation."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from claritree_export._description import used_terms
from claritree_export._model import Floats, Model, leaves
from claritree_export._onnx.builder import Builder, branch, clip, column, look_up
from claritree_export._onnx.levels import WideRows
from claritree_export._onnx.terms import inverse_link, table_effect


class _Terms(NamedTuple):
    """Each of shape (leaves, targets or 1, features). The last three are centred."""

    slopes: NDArray[Any]
    center: NDArray[Any]
    fill: NDArray[Any]
    least: NDArray[Any]
    greatest: NDArray[Any]

    def of(self, features: slice | NDArray[np.intp]) -> _Terms:
        return _Terms(*(table[..., features] for table in self))


def evaluate(node: Builder, model: Model, rows: WideRows, leaf: str, dtype: np.dtype[Any]) -> str:
    """Predictions of shape (rows, targets), from rows and their leaf numbers."""
    if model.family == "curves":
        total = sum_of_tables(node, model, rows, leaf)
    else:
        total = _sum_of_regressors(node, model, rows, leaf, dtype)
    total = inverse_link(node, model.link, total)
    with np.errstate(over="ignore"):
        lower, upper = (_stack(model, name).astype(dtype) for name in ("lower", "upper"))
    if np.isfinite([lower, upper]).any():
        total = _clip(node, total, lower, upper, leaf)
    if model.exposure is None:
        return total
    exposure = column(node, rows.name, model.exposure)
    is_positive = node("Greater", exposure, np.array(0.0))
    return node("Where", is_positive, node("Mul", total, exposure), np.array(np.nan))


def sum_of_tables(node: Builder, model: Model, rows: WideRows, leaf: str) -> str:
    total, slopes = look_up(node, _stack(model, "value"), leaf), _stack(model, "slopes")
    for index in used_terms(model):
        term = table_effect(node, model, index, rows)
        if (slopes[..., index] != 1).any():
            term = node("Mul", term, look_up(node, slopes[..., index], leaf))
        total = node("Add", total, term)
    return total


def _sum_of_regressors(
    node: Builder, model: Model, rows: WideRows, leaf: str, dtype: np.dtype[Any]
) -> str:
    with np.errstate(over="ignore", invalid="ignore"):
        value, terms = _equations(model, dtype)
    if not (np.isfinite(value).all() and np.isfinite(terms.slopes).all()):
        raise ValueError("This model's coefficients are too large for float32. Export in float64.")

    total, used = look_up(node, value, leaf), np.flatnonzero(terms.slopes.any(axis=(0, 1)))
    if len(used) and model.family == "compact":
        x = node("Gather", rows.name, rows.regressors[:, used], axis=1)
        total = _add_bounded_terms(node, total, terms.of(used), x, leaf)
    elif len(used):
        x, span = rows.name, slice(used[0], used[-1] + 1)
        if span.stop - span.start < len(model.features):
            x = node("Slice", x, [span.start], [span.stop], [1])
        total = node("Add", total, _sum_terms(node, terms.of(span), x, leaf))
    return total


def _stack(model: Model, field: str) -> Floats:
    return np.array([getattr(leaf, field) for leaf in leaves(model.root)], np.float64)


def _equations(model: Model, dtype: np.dtype[Any]) -> tuple[NDArray[Any], _Terms]:
    value, slopes = _stack(model, "value"), _stack(model, "slopes")
    is_used = slopes.any(axis=1, keepdims=True)
    leaf_mean = _stack(model, "feature_mean").reshape(len(slopes), -1, len(model.features))
    center = np.broadcast_to([feature.center for feature in model.features], is_used.shape)
    if dtype == np.float32:
        # float32 has no digits to spare, so each equation moves to a float32 point in the
        # middle of its own leaf.
        own = np.where(is_used, leaf_mean, 0).astype(dtype).astype(np.float64)
        value = value + np.where(is_used, slopes * (own - center), 0).sum(axis=2)
        center = own
    if model.family == "compact":
        # Zero times infinity is NaN, so a column that a leaf does not use is held at 0.
        ends = np.split(_stack(model, "input_bounds"), 2, axis=1)
        least, greatest = (np.where(is_used, end - center, 0) for end in ends)
        fill = leaf_mean - center
    else:
        fill = np.array([feature.mean for feature in model.features]) - center
        least, greatest = (np.full(center.shape, end) for end in (-np.inf, np.inf))
    tables = (slopes, center, fill, least, greatest)
    return value.astype(dtype), _Terms(*(table.astype(dtype) for table in tables))


def _clip(node: Builder, x: str, lower: NDArray[Any], upper: NDArray[Any], leaf: str) -> str:
    return clip(node, x, look_up(node, lower, leaf), look_up(node, upper, leaf))


def _add_bounded_terms(node: Builder, value: str, terms: _Terms, x: str, leaf: str) -> str:
    """A compact model's equation, for x of shape (rows, targets, features)."""
    centered = node("Sub", x, look_up(node, terms.center, leaf))
    bounded = _clip(node, centered, terms.least, terms.greatest, leaf)
    filled = node("Where", node("IsNaN", x), look_up(node, terms.fill, leaf), bounded)
    products = node("Mul", filled, look_up(node, terms.slopes, leaf))
    # ReduceSum's order depends on where a row lies in memory, which would break monotonicity.
    each = [node.new_name() for _ in range(terms.slopes.shape[2])]
    node.add("Split", [products, [1] * len(each)], each, axis=2)
    return node("Squeeze", node("Sum", node("Unsqueeze", value, [2]), *each), [2])


def _sum_terms(node: Builder, terms: _Terms, x: str, leaf: str) -> str:
    """The sum of slope × (x - center). Only a block whose plain sum is NaN pays for gaps."""
    dtype, n_targets = terms.slopes.dtype, terms.slopes.shape[1]
    slopes = look_up(node, terms.slopes, leaf)
    centered = node("Sub", node("Unsqueeze", x, [1]), look_up(node, terms.center, leaf))
    sums = node("ReduceSum", node("Mul", centered, slopes), [2], keepdims=0)

    plain, careful = node.nested(), node.nested()
    zero = careful.constant(np.zeros((), dtype))
    fill = look_up(careful, terms.fill, leaf)
    filled = careful("Where", careful("IsNaN", centered), fill, centered)
    # Zero times infinity is NaN, but a column that the leaf does not use must not matter.
    kept = careful("Where", careful("Equal", slopes, zero), zero, careful("Mul", filled, slopes))
    return node(
        "If",
        node("IsNaN", node("ReduceSum", sums, keepdims=0)),
        then_branch=branch(careful, careful("ReduceSum", kept, [2], keepdims=0), dtype, n_targets),
        else_branch=branch(plain, plain("Identity", sums), dtype, n_targets),
    )
