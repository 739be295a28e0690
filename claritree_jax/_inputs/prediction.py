"""New rows, matched to a fitted model's features and encoded."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from claritree_export import _evaluate
from claritree_export._model import Feature, Model
from claritree_export._warn import warn
from claritree_jax._inputs.containers import Table, listed, open_features

# Tables are encoded in blocks of this many cells, so that predicting copies no whole table.
_BLOCK_CELLS = 2**21


def encode(
    X: Any, features: Sequence[Feature], by_name: bool
) -> Float[np.ndarray, "rows features"]:
    """All of `X` as encoded rows. With `by_name`, a DataFrame's columns are found by name."""
    table = open_features(X)
    order = _column_order(table, features, by_name)
    return np.asarray(_encode_block(table, features, order, slice(0, None)), np.float64)


def predict(model: Model, X: Any) -> Float[np.ndarray, "rows *targets"]:
    predictions = evaluate(_evaluate.predict, model, X)
    return predictions[:, 0] if model.flat_target else predictions


def apply(model: Model, X: Any) -> Int[np.ndarray, " rows"]:
    return evaluate(_evaluate.apply, model, X)


def evaluate(
    function: Callable[[Model, np.ndarray], np.ndarray],
    model: Model,
    X: Any,
    is_encoded: bool = False,
) -> np.ndarray:
    """`function(model, encoded rows)`. If `is_encoded`, text columns already hold their codes."""
    table, features = open_features(X), model.features
    order = _column_order(table, features, model.has_feature_names)
    if is_encoded:
        features = tuple(Feature(feature.name, "continuous") for feature in features)
    step = max(1024, _BLOCK_CELLS // len(features))
    for start in range(0, max(table.shape[0], 1), step):
        rows = slice(start, start + step)
        part = function(model, _encode_block(table, features, order, rows))
        if start == 0:
            results = np.empty((table.shape[0], *part.shape[1:]), part.dtype)
        results[rows] = part
    return results


def open_like_training(model: Model, X: Any, owner: str) -> Table:
    """Open `X` under scikit-learn's rule and wording: the training columns, in their order."""
    table, names = open_features(X), tuple(feature.name for feature in model.features)
    if model.has_feature_names and table.names and table.names != names:
        raise ValueError(_describe_difference(table.names, names))
    check_width(table.shape[1], len(names), owner)
    if model.has_feature_names and not table.names:
        warn(
            f"X does not have valid feature names, but {owner} was fitted with feature names. "
            "Its columns are taken in the order of feature_names_in_.",
        )
    return table


def check_width(n_columns: int, n_features: int, owner: str = "the tree") -> None:
    if n_columns != n_features:
        raise ValueError(
            f"X has {n_columns} features, but {owner} is expecting {n_features} features as "
            "input. Pass the columns used in fit, in the same order."
        )


def _describe_difference(given: Sequence[str], fitted: Sequence[str]) -> str:
    lines = ["The feature names should match those that were passed during fit."]
    for title, names in (
        ("Feature names unseen at fit time:", sorted(set(given) - set(fitted))),
        ("Feature names seen at fit time, yet now missing:", sorted(set(fitted) - set(given))),
    ):
        if names:
            lines += [title, *(f"- {name}" for name in names[:10]), *["- ..."] * (len(names) > 10)]
    if len(lines) == 1:
        lines.append("Feature names must be in the same order as they were in fit.")
    return "\n".join([*lines, "Pass X[list(model.feature_names_in_)] to select them from X."])


def _column_order(table: Table, features: Sequence[Feature], by_name: bool) -> Sequence[int]:
    """Each feature's position in the table."""
    names = [feature.name for feature in features]
    if table.names is None:
        check_width(table.shape[1], len(names))
        return range(len(names))
    positions = {name: position for position, name in enumerate(table.names)}
    if by_name:
        missing = [name for name in names if name not in positions]
        if missing:
            raise ValueError(
                f"X lacks the column(s) {listed(missing)}, which the tree was fitted with. "
                f"Its columns are {listed(table.names)}."
            )
        return [positions[name] for name in names]
    check_width(table.shape[1], len(names))
    # Columns called 1, 0, 2 or x1, x0, x2 say where they stood in training.
    for numbered in (names, [str(index) for index in range(len(names))]):
        if positions.keys() == set(numbered):
            return [positions[name] for name in numbered]
    warn(
        "X has feature names, but the tree was fitted without feature names. "
        "Its columns are taken by position.",
    )
    return range(len(names))


def _encode_block(
    table: Table, features: Sequence[Feature], order: Sequence[int], rows: slice
) -> np.ndarray:
    if table.matrix is not None and all(feature.kind != "text" for feature in features):
        block = table.matrix[rows]
        if not np.isinf(block).any():
            return block
    block = np.empty((len(range(table.shape[0])[rows]), len(features)), order="F")
    for index, (feature, position) in enumerate(zip(features, order, strict=True)):
        cells = table.read(position, rows)
        if feature.kind == "text":
            block[:, index] = cells.positions(feature.levels)
        else:
            block[:, index] = cells.numbers("The column held numbers in training: convert it.")
    return block
