"""The nodes that find each row's leaf."""

from typing import Any

import numpy as np
from onnx import numpy_helper

from claritree_export._model import Leaf, Model, Node, Split, walk
from claritree_export._onnx.levels import WideRows
from claritree_export._onnx.tensors import ML_DOMAIN, Tensor, node


def find_leaves(model: Model, rows: WideRows, dtype: np.dtype) -> Tensor:
    """Leaf numbers, int64 of shape (rows, 1)."""
    tree, x = list(walk(model.root)), rows.tensor
    modes, columns, thresholds = zip(*(_test(each, rows, dtype) for each in tree), strict=True)
    if dtype == np.float32:
        return _descend(x, tree, modes, columns, nodes_values=thresholds)

    with x.graph.nested() as direct:
        exact = numpy_helper.from_array(np.array(thresholds))
        leaf = _descend(x, tree, modes, columns, nodes_values_as_tensor=exact)
        direct.output.append(leaf.declared(np.int64, [None, 1]))
    # Slower, but with thresholds that float32 holds: each test gets a column of differences.
    with x.graph.nested() as shifted:
        shifts = np.where(np.isfinite(thresholds), thresholds, 0)
        differences, rest = node("Gather", x, list(columns), axis=1) - shifts, thresholds - shifts
        leaf = _descend(differences, tree, modes, range(len(tree)), nodes_values=rest.tolist())
        shifted.output.append(leaf.declared(np.int64, [None, 1]))
    # A lone leaf gives 1 if float64 attributes are read. Up to onnx 1.24, onnx.reference's are not.
    zero, one = x.graph.constant(np.zeros((1, 1))), numpy_helper.from_array(np.ones(1))
    probe = _descend(zero, tree[-1:], ["LEAF"], [0], nodes_values=[0.0], base_values_as_tensor=one)
    return node("If", node("Equal", probe, 1), then_branch=direct, else_branch=shifted)


def _descend(rows: Tensor, tree: list[Node], modes: Any, columns: Any, **values: Any) -> Tensor:
    """TreeEnsembleRegressor compares in the rows' own type and follows one path.

    Its output is float32, which holds a leaf's number exactly, though not its prediction.
    """
    ids = {each: position for position, each in enumerate(tree)}
    leaf_ids = [ids[each] for each in tree if isinstance(each, Leaf)]
    splits = [each if isinstance(each, Split) else None for each in tree]
    return node(
        "TreeEnsembleRegressor",
        rows,
        domain=ML_DOMAIN,
        n_targets=1,
        nodes_treeids=[0] * len(tree),
        nodes_nodeids=list(ids.values()),
        nodes_modes=modes,
        nodes_featureids=columns,
        nodes_missing_value_tracks_true=[int(each.missing_left) if each else 0 for each in splits],
        nodes_truenodeids=[ids[each.left] if each else 0 for each in splits],
        nodes_falsenodeids=[ids[each.right] if each else 0 for each in splits],
        target_treeids=[0] * len(leaf_ids),
        target_ids=[0] * len(leaf_ids),
        target_nodeids=leaf_ids,
        target_weights=[float(number) for number in range(len(leaf_ids))],
        **values,
    ).cast(np.int64)


def _test(split: Node, rows: WideRows, dtype: np.dtype) -> tuple[str, int, float]:
    """A mode, column and threshold that hold for a value of type `dtype` when the split does."""
    if isinstance(split, Leaf):
        return "LEAF", 0, 0.0
    if split.test == "in":
        return "BRANCH_GT", rows.places[split], 0.0
    if split.test == "present":
        return "BRANCH_LEQ", split.feature, np.inf
    with np.errstate(over="ignore"):
        nearest = dtype.type(split.threshold)
        below = np.nextafter(nearest, dtype.type(-np.inf))
    threshold = float(below if float(nearest) > split.threshold else nearest)
    if split.test == "at_most":
        return "BRANCH_LEQ", split.feature, threshold
    if threshold == split.threshold:
        return "BRANCH_EQ", split.feature, threshold
    return "BRANCH_LT", split.feature, -np.inf
