"""The nodes that find each row's leaf."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from onnx import numpy_helper

from claritree_export._model import Leaf, Model, Node, Split, walk
from claritree_export._onnx.builder import ML_DOMAIN, Builder, branch, cast
from claritree_export._onnx.levels import WideRows


class _Test(NamedTuple):
    mode: str
    column: int
    threshold: float


_NO_TEST = _Test("LEAF", 0, 0.0)


def find_leaves(node: Builder, model: Model, rows: WideRows, dtype: np.dtype[Any]) -> str:
    """Leaf numbers, int64 of shape (rows, 1)."""
    tree = list(walk(model.root))
    tests = [_test(each, rows, dtype) if isinstance(each, Split) else _NO_TEST for each in tree]
    modes, columns, thresholds = (list(each) for each in zip(*tests, strict=True))
    shape = _shape(tree) | {"nodes_modes": modes}
    if dtype == np.float32:
        return _descend(node, rows.name, **shape, nodes_featureids=columns, nodes_values=thresholds)

    direct, shifted = node.nested(), node.nested()
    exact = numpy_helper.from_array(np.array(thresholds))
    leaf = _descend(
        direct, rows.name, **shape, nodes_featureids=columns, nodes_values_as_tensor=exact
    )
    # Slower, but with thresholds that float32 holds: each test gets a column of differences.
    shifts = np.where(np.isfinite(thresholds), thresholds, 0)
    same_leaf = _descend(
        shifted,
        shifted("Sub", shifted("Gather", rows.name, columns, axis=1), shifts),
        **shape,
        nodes_featureids=list(range(len(tree))),
        nodes_values=(thresholds - shifts).tolist(),
    )
    return node(
        "If",
        _reads_float64_attributes(node, tree[-1]),
        then_branch=branch(direct, leaf, np.int64, 1),
        else_branch=branch(shifted, same_leaf, np.int64, 1),
    )


def _reads_float64_attributes(node: Builder, leaf: Node) -> str:
    """A constant, which is false in onnx.reference: up to onnx 1.24, it ignores them."""
    one = _descend(
        node,
        node.constant(np.zeros((1, 1))),
        **_shape([leaf]),
        nodes_modes=["LEAF"],
        nodes_featureids=[0],
        nodes_values=[0.0],
        base_values_as_tensor=numpy_helper.from_array(np.ones(1)),
    )
    return node("Equal", one, [1])


def _descend(node: Builder, rows: str, **attributes: Any) -> str:
    """TreeEnsembleRegressor compares in the rows' own type and follows one path.

    Its output is float32, which holds a leaf's number exactly, though not its prediction.
    """
    numbers = node("TreeEnsembleRegressor", rows, domain=ML_DOMAIN, n_targets=1, **attributes)
    return cast(node, numbers, np.int64)


def _shape(tree: list[Node]) -> dict[str, Any]:
    """The attributes that link the nodes and number the leaves."""
    ids = {each: position for position, each in enumerate(tree)}
    leaf_ids = [ids[each] for each in tree if isinstance(each, Leaf)]
    links = [
        (int(each.missing_left), ids[each.left], ids[each.right])
        if isinstance(each, Split)
        else (0, 0, 0)
        for each in tree
    ]
    missing_left, lefts, rights = zip(*links, strict=True)
    return {
        "nodes_treeids": [0] * len(tree),
        "nodes_nodeids": list(ids.values()),
        "nodes_missing_value_tracks_true": missing_left,
        "nodes_truenodeids": lefts,
        "nodes_falsenodeids": rights,
        "target_treeids": [0] * len(leaf_ids),
        "target_ids": [0] * len(leaf_ids),
        "target_nodeids": leaf_ids,
        "target_weights": [float(number) for number in range(len(leaf_ids))],
    }


def _test(split: Split, rows: WideRows, dtype: np.dtype[Any]) -> _Test:
    """A test that holds for a value of type `dtype` exactly when the split's does."""
    if split.test == "in":
        return _Test("BRANCH_GT", rows.memberships[split], 0.0)
    if split.test == "present":
        return _Test("BRANCH_LEQ", split.feature, np.inf)
    threshold = _round_down(split.threshold, dtype)
    if split.test == "at_most":
        return _Test("BRANCH_LEQ", split.feature, threshold)
    if threshold == split.threshold:
        return _Test("BRANCH_EQ", split.feature, threshold)
    return _Test("BRANCH_LT", split.feature, -np.inf)


def _round_down(value: float, dtype: np.dtype[Any]) -> float:
    with np.errstate(over="ignore"):
        nearest = dtype.type(value)
        below = np.nextafter(nearest, dtype.type(-np.inf))
    return float(below if float(nearest) > value else nearest)
