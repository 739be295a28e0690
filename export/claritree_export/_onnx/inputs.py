"""A graph's inputs, and the nodes that turn a block of them into encoded rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from claritree_export._model import Feature, Groups, Model, column_of, encoded_levels, splits
from claritree_export._onnx.dates import derive_parts
from claritree_export._onnx.tensors import ML_DOMAIN, Tensor, node, side_by_side
from claritree_export._runtime.levels import UNSEEN_LEVEL
from claritree_export._warn import warn

# What onnxruntime's Python binding makes of NaN, None and pandas.NA in an array of objects.
_PRINTED_GAPS = ("nan", "None", "<NA>")


class Input(NamedTuple):
    """A matrix that holds the next features. Text, dates and durations have one column each."""

    tensor: Tensor
    dtype: np.dtype  # object for text
    features: list[int]


def features_by_column(model: Model) -> dict[str, list[int]]:
    columns: dict[str, list[int]] = {}
    for index, feature in enumerate(model.features):
        columns.setdefault(column_of(feature), []).append(index)
    return columns


def missing_text(model: Model) -> str:
    """The string that stands for a missing value: the empty one, unless that is a level."""
    levels = {level for feature in model.features for level in feature.levels}
    marker = ""
    while marker in levels:
        marker = f"<{marker or 'missing'}>"
    return marker


def encode_block(
    model: Model, inputs: Sequence[Input], start: Tensor, stop: Tensor, dtype: np.dtype
) -> Tensor:
    """The encoded rows from `start` to `stop`, of shape (rows, features)."""
    marker, in_use = missing_text(model), _levels_in_use(model)
    columns = []
    for each in inputs:
        block, first = node("Slice", each.tensor, start, stop, [0]), each.features[0]
        if each.dtype.hasobject:
            block = _encode_text(block, model.features[first], in_use[first], marker)
        elif each.dtype == np.float32:
            for index in each.features:
                _warn_of_lost_levels(model.features[index], in_use[index])
        if each.dtype != dtype:
            block = block.cast(dtype)
        parts = [source.part for index in each.features if (source := model.features[index].source)]
        columns += derive_parts(block, parts) if parts else [block]
    return side_by_side(columns)


def _levels_in_use(model: Model) -> list[list[float]]:
    """For each feature, the encoded levels that the model tells from an unseen one."""
    in_use: list[set[float]] = [set() for _ in model.features]
    for term in model.terms:
        if isinstance(term.table, Groups):
            levels = encoded_levels(model.features[term.feature])
            in_use[term.feature].update(levels[np.any(term.table.effects, axis=0)].tolist())
    for split in splits(model.root):
        in_use[split.feature].update([split.threshold] if split.test == "equals" else split.levels)
    return [sorted(levels) for levels in in_use]


def _encode_text(text: Tensor, feature: Feature, in_use: list[float], marker: str) -> Tensor:
    """Strings as float32 level positions. A level that is not in use counts as unseen."""
    codes = {gap: np.nan for gap in (marker, *_PRINTED_GAPS) if gap not in feature.levels}
    codes |= {str(feature.levels[int(position)]): float(position) for position in in_use}
    keys = [key.encode(errors="surrogatepass") for key in codes]
    table = {"keys_strings": keys, "values_floats": list(codes.values())}
    return node("LabelEncoder", text, domain=ML_DOMAIN, default_float=UNSEEN_LEVEL, **table)


def _warn_of_lost_levels(feature: Feature, in_use: list[float]) -> None:
    with np.errstate(over="ignore"):
        lost = [level for level in in_use if float(np.float32(level)) != level]
    if lost:
        others = f", nor {len(lost) - 1} more" if len(lost) > 1 else ""
        warn(
            f"float32 cannot hold the level {lost[0]!r} of column {feature.name!r}{others}, so no "
            "float32 row will match. Export in float64, or fit on float32 data."
        )
