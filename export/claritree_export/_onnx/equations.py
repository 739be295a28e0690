"""The nodes that evaluate each row's leaf equation."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from claritree_export._model import Model, leaves
from claritree_export._onnx.builder import Builder, tensor_info


class _Tables(NamedTuple):
    """The equations, one row a leaf, over the columns from the first regressor to the last."""

    columns: slice
    value: NDArray[Any]  # (leaves, targets)
    lower: NDArray[Any]
    upper: NDArray[Any]
    slopes: NDArray[Any]  # (leaves, targets, columns)
    center: NDArray[Any]  # (leaves, 1, columns)
    fill: NDArray[Any]  # (leaves, 1, columns): a missing value, centred


def _tables(model: Model, dtype: np.dtype[Any]) -> _Tables:
    value, lower, upper, slopes, leaf_mean = (
        np.array([getattr(leaf, name) for leaf in leaves(model.root)], np.float64)
        for name in ("value", "lower", "upper", "slopes", "feature_mean")
    )
    is_used = slopes.any(axis=1, keepdims=True)
    center = np.broadcast_to([feature.center for feature in model.features], is_used.shape)
    mean = np.array([feature.mean for feature in model.features])
    regressors = np.flatnonzero(slopes.any(axis=(0, 1)))
    columns = slice(regressors[0], regressors[-1] + 1) if len(regressors) else slice(0, 0)
    with np.errstate(over="ignore", invalid="ignore"):
        if dtype == np.float32:
            # float32 has no digits to spare, so each equation moves to a float32 point in the
            # middle of its own leaf.
            own = np.where(is_used, leaf_mean[:, None], 0).astype(dtype).astype(np.float64)
            value = value + np.where(is_used, slopes * (own - center), 0).sum(axis=2)
            center = own
        wide = (each[..., columns] for each in (slopes, center, mean - center))
        tables = _Tables(columns, *(each.astype(dtype) for each in (value, lower, upper, *wide)))
    if not (np.isfinite(tables.value).all() and np.isfinite(tables.slopes).all()):
        raise ValueError("This model's coefficients are too large for float32. Export in float64.")
    return tables


def evaluate(node: Builder, model: Model, rows: str, leaf: str, dtype: np.dtype[Any]) -> str:
    """Predictions of shape (rows, targets), from encoded rows and their leaf numbers."""
    tables = _tables(model, dtype)
    total = _look_up(node, tables.value, leaf)
    if tables.slopes.size:
        if tables.slopes.shape[2] < len(model.features):
            rows = node("Slice", rows, [tables.columns.start], [tables.columns.stop], [1])
        total = node("Add", total, _sum_terms(node, tables, rows, leaf))
    if np.isfinite([tables.lower, tables.upper]).any():
        total = node("Max", total, _look_up(node, tables.lower, leaf))
        total = node("Min", total, _look_up(node, tables.upper, leaf))
    return total


def _look_up(node: Builder, table: NDArray[Any], leaf: str) -> str:
    """`table[leaf]`. Gather costs about 10 ns a row, which two common cases can avoid."""
    if (table == table[0]).all():
        shape = node("Concat", node("Shape", leaf), list(table.shape[1:]), axis=0)
        return node("Expand", table[:1], shape)
    if table[0].size == 1:
        numbers = node("GatherElements", table.ravel(), leaf)
        return node("Unsqueeze", numbers, list(range(1, table.ndim)))
    return node("Gather", table, leaf)


def _sum_terms(node: Builder, tables: _Tables, rows: str, leaf: str) -> str:
    """The sum of slope × (x - center). Only a block whose plain sum is NaN pays for gaps."""
    dtype, n_targets = tables.slopes.dtype, tables.slopes.shape[1]
    slopes = _look_up(node, tables.slopes, leaf)
    centered = node("Sub", node("Unsqueeze", rows, [1]), _look_up(node, tables.center, leaf))
    sums = node("ReduceSum", node("Mul", centered, slopes), [2], keepdims=0)

    plain, careful = node.nested(), node.nested()
    zero = careful.constant(np.zeros((), dtype))
    fill = _look_up(careful, tables.fill, leaf)
    filled = careful("Where", careful("IsNaN", centered), fill, centered)
    # Zero times infinity is NaN, but a column that the leaf does not use must not matter.
    terms = careful("Where", careful("Equal", slopes, zero), zero, careful("Mul", filled, slopes))
    results = {
        "then_branch": (careful, careful("ReduceSum", terms, [2], keepdims=0)),
        "else_branch": (plain, plain("Identity", sums)),
    }
    branches = {
        name: branch.graph([], [tensor_info(result, dtype, [None, n_targets])])
        for name, (branch, result) in results.items()
    }
    return node("If", node("IsNaN", node("ReduceSum", sums, keepdims=0)), **branches)
