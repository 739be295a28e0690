"""The nodes that evaluate each row's leaf equation."""

import numpy as np

from claritree_export._model import Curve, Groups, Link, Model, leaves, used_terms
from claritree_export._onnx.levels import WideRows
from claritree_export._onnx.tensors import Tensor, look_up, node
from claritree_export._runtime.terms import EXP_ROUNDER, curve_pieces


def evaluate(model: Model, rows: WideRows, leaf: Tensor, dtype: np.dtype) -> Tensor:
    """Predictions of shape (rows, targets), from rows and their leaf numbers."""
    with np.errstate(over="ignore", invalid="ignore"):
        if model.family == "curves":
            total = _inverse_link(model.link, _sum_of_tables(model, rows, leaf))
        else:
            total = _sum_of_regressors(model, rows, leaf, dtype)
        lower, upper = (_stack(model, name).astype(dtype) for name in ("lower", "upper"))
    if np.isfinite([lower, upper]).any():
        total = total.clip(look_up(lower, leaf), look_up(upper, leaf))
    if model.exposure is None:
        return total
    exposure = rows.tensor.column(model.exposure)
    return node("Where", exposure > 0.0, total * exposure, np.nan)


def classify(model: Model, rows: WideRows, leaf: Tensor, raw_scores: bool) -> tuple[Tensor, Tensor]:
    """The label's position, and each class's probability or log-odds."""
    total = _sum_of_tables(model, rows, leaf)
    both = total * np.array([-1.0, 1.0])
    scores = _rounded_for_exp(both) if raw_scores else _inverse_link("logit", both)
    return (_rounded_for_exp(total) > 0.0).cast(np.int64), scores


def curve_value(curve: Curve, x: Tensor) -> Tensor:
    pieces = curve_pieces(curve.knots, curve.effects)
    knots, is_missing = pieces[0], node("IsNaN", x)
    x = x.clip(knots[:1], knots[-1:])
    # A gap reaches no knot, and -1 is a valid position.
    piece = node("ReduceSum", (x >= knots).cast(np.int64), [1], keepdims=0) - 1
    start, effect, rate, low, high = node("Gather", pieces.T, piece).split(len(pieces), axis=1)
    along = (effect + rate * (x - start)).clip(low, high)
    return node("Where", is_missing, float(curve.missing), along)


def _rounded_for_exp(total: Tensor) -> Tensor:
    return total + EXP_ROUNDER - EXP_ROUNDER


def _inverse_link(link: Link, total: Tensor) -> Tensor:
    # onnxruntime's Exp rounds a row by its place in the batch, which would break monotonicity.
    if link == "logit":
        return node("Div", 1.0, 1.0 + node("Pow", np.e, node("Neg", _rounded_for_exp(total))))
    return node("Pow", np.e, _rounded_for_exp(total)) if link == "log" else total


def _stack(model: Model, field: str) -> np.ndarray:
    return np.array([getattr(leaf, field) for leaf in leaves(model.root)], np.float64)


def _sum_of_tables(model: Model, rows: WideRows, leaf: Tensor) -> Tensor:
    total, slopes = look_up(_stack(model, "value"), leaf), _stack(model, "slopes")
    for index, term in used_terms(model).items():
        x = rows.tensor.column(rows.places.get((0, index), term.feature))
        if isinstance(term.table, Curve):
            x = x if term.minus is None else x - rows.tensor.column(term.minus)
            effect = curve_value(term.table, x)
        elif isinstance(term.table, Groups):
            effect = node("Where", node("IsNaN", x), float(term.table.missing), x)
        if (slopes[..., index] != 1).any():
            effect *= look_up(slopes[..., index], leaf)
        total += effect
    return total


def _sum_of_regressors(model: Model, rows: WideRows, leaf: Tensor, dtype: np.dtype) -> Tensor:
    """The tables here have the shape (leaves, targets or 1, features)."""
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
    value, slopes = value.astype(dtype), slopes.astype(dtype)
    if not (np.isfinite(value).all() and np.isfinite(slopes).all()):
        raise ValueError("This model's coefficients are too large for float32. Export in float64.")
    total, used = look_up(value, leaf), np.flatnonzero(slopes.any(axis=(0, 1))).tolist()
    if not used:
        return total
    if model.family == "paper":  # It reads one slice of the columns.
        used = list(range(used[0], used[-1] + 1))

    def of_leaf(table: np.ndarray) -> Tensor:
        return look_up(table[..., used].astype(dtype), leaf)

    if model.family == "compact":
        places = [rows.places.get((t, k), k) for t in range(value.shape[1]) for k in used]
        x = node("Gather", rows.tensor, np.array(places, np.int64).reshape(-1, len(used)), axis=1)
        # Zero times infinity is NaN, so a column that a leaf does not use is held at 0.
        ends = np.split(_stack(model, "input_bounds"), 2, axis=1)
        least, greatest = (of_leaf(np.where(is_used, end - center, 0)) for end in ends)
        bounded = (x - of_leaf(center)).clip(least, greatest)
        filled = node("Where", node("IsNaN", x), of_leaf(leaf_mean - center), bounded)
        # ReduceSum's order depends on where a row lies in memory, which would break monotonicity.
        products = (filled * of_leaf(slopes)).split(len(used), axis=2)
        return node("Squeeze", node("Sum", node("Unsqueeze", total, [2]), *products), [2])

    x = rows.tensor
    if len(used) < len(model.features):
        x = node("Slice", x, used[0], used[-1] + 1, [1])
    slope, centered = of_leaf(slopes), node("Unsqueeze", x, [1]) - of_leaf(center)
    sums, shape = node("ReduceSum", centered * slope, [2], keepdims=0), [None, value.shape[1]]
    with leaf.graph.nested() as plain:
        plain.output.append(node("Identity", sums).declared(dtype, shape))
    # Only a block whose plain sum is NaN pays for gaps.
    with leaf.graph.nested() as careful:
        means, zero = np.array([feature.mean for feature in model.features]), np.zeros((), dtype)
        filled = node("Where", node("IsNaN", centered), of_leaf(means - center), centered)
        # Zero times infinity is NaN, but a column that the leaf does not use must not matter.
        kept = node("Where", node("Equal", slope, zero), zero, filled * slope)
        careful.output.append(node("ReduceSum", kept, [2], keepdims=0).declared(dtype, shape))
    has_nan = node("IsNaN", node("ReduceSum", sums, keepdims=0))
    return total + node("If", has_nan, then_branch=careful, else_branch=plain)
