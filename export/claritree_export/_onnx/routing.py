"""The nodes that encode text and find each row's leaf."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from onnx import numpy_helper

from claritree_export._model import UNSEEN_LEVEL, Leaf, Model, Split, walk
from claritree_export._onnx.builder import ML_DOMAIN, Builder, element_type

# What onnxruntime's Python binding makes of NaN, None and pandas.NA in an array of objects.
_PRINTED_GAPS = ("nan", "None", "<NA>")


def missing_text(model: Model) -> str:
    """The string that stands for a missing value: the empty one, unless that is a level."""
    levels = {level for feature in model.features for level in feature.levels}
    marker = ""
    while marker in levels:
        marker = f"<{marker or 'missing'}>"
    return marker


def encode_text(node: Builder, model: Model, index: int, column: str, marker: str) -> str:
    """Strings as float32 level positions. Levels that no split tests are all alike."""
    levels = model.features[index].levels
    codes = {gap: np.nan for gap in (marker, *_PRINTED_GAPS) if gap not in levels}
    for split in walk(model.root):
        if isinstance(split, Split) and split.feature == index and split.test == "equals":
            codes[str(levels[int(split.threshold)])] = split.threshold
    return node(
        "LabelEncoder",
        column,
        domain=ML_DOMAIN,
        keys_strings=[key.encode(errors="surrogatepass") for key in codes],
        values_floats=[float(code) for code in codes.values()],
        default_float=UNSEEN_LEVEL,
    )


def find_leaves(node: Builder, model: Model, rows: str, dtype: np.dtype[Any]) -> str:
    """Leaf numbers, int64 of shape (rows, 1).

    TreeEnsembleRegressor compares in the rows' own type and follows one path, but its output is
    float32. That holds a leaf's number exactly, though not its prediction.
    """
    tree = list(walk(model.root))
    ids = {each: position for position, each in enumerate(tree)}
    leaf_ids = [ids[each] for each in tree if isinstance(each, Leaf)]
    records = [
        (
            *_comparison(model, each, dtype),
            each.feature,
            int(each.missing_left),
            ids[each.left],
            ids[each.right],
        )
        if isinstance(each, Split)
        else ("LEAF", 0.0, 0, 0, 0, 0)
        for each in tree
    ]
    modes, thresholds, features, missing_left, lefts, rights = zip(*records, strict=True)
    values: dict[str, Any] = {"nodes_values": thresholds}
    if dtype == np.float64:
        values = {"nodes_values_as_tensor": numpy_helper.from_array(np.array(thresholds))}
    numbers = node(
        "TreeEnsembleRegressor",
        rows,
        domain=ML_DOMAIN,
        n_targets=1,
        nodes_treeids=[0] * len(tree),
        nodes_nodeids=list(ids.values()),
        nodes_modes=modes,
        nodes_featureids=features,
        nodes_missing_value_tracks_true=missing_left,
        nodes_truenodeids=lefts,
        nodes_falsenodeids=rights,
        target_treeids=[0] * len(leaf_ids),
        target_ids=[0] * len(leaf_ids),
        target_nodeids=leaf_ids,
        target_weights=[float(number) for number in range(len(leaf_ids))],
        **values,
    )
    return node("Cast", numbers, to=element_type(np.int64))


def _comparison(model: Model, split: Split, dtype: np.dtype[Any]) -> tuple[str, float]:
    """A test that holds for a value of type `dtype` exactly when the split's does."""
    if split.test == "present":
        return "BRANCH_LEQ", np.inf
    threshold = _round_down(split.threshold, dtype)
    if split.test == "at_most":
        return "BRANCH_LEQ", threshold
    if threshold == split.threshold:
        return "BRANCH_EQ", threshold
    warnings.warn(
        f"float32 cannot hold the level {split.threshold!r} of column "
        f"{model.features[split.feature].name!r}, so no float32 row will match it. "
        "Export in float64, or fit on float32 data.",
        stacklevel=1,
    )
    return "BRANCH_LT", -np.inf


def _round_down(value: float, dtype: np.dtype[Any]) -> float:
    with np.errstate(over="ignore"):
        nearest = dtype.type(value)
        below = np.nextafter(nearest, dtype.type(-np.inf))
    return float(below if float(nearest) > value else nearest)
