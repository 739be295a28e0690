"""A graph's inputs, and the nodes that turn a block of them into encoded rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from claritree_export._model import UNSEEN_LEVEL, Feature, Model, column_of
from claritree_export._onnx.builder import ML_DOMAIN, Builder, cast
from claritree_export._onnx.dates import derive_parts
from claritree_export._onnx.levels import levels_in_use
from claritree_export._warn import warn

# What onnxruntime's Python binding makes of NaN, None and pandas.NA in an array of objects.
_PRINTED_GAPS = ("nan", "None", "<NA>")


class Input(NamedTuple):
    """A matrix that holds the next features. Text, dates and durations have one column each."""

    name: str
    dtype: np.dtype[Any]  # object for text
    features: list[int]


def features_by_column(model: Model) -> dict[str, list[int]]:
    columns: dict[str, list[int]] = {}
    for index, feature in enumerate(model.features):
        columns.setdefault(column_of(feature), []).append(index)
    return columns


def needs_own_input(feature: Feature) -> bool:
    return feature.kind == "text" or feature.source is not None


def missing_text(model: Model) -> str:
    """The string that stands for a missing value: the empty one, unless that is a level."""
    levels = {level for feature in model.features for level in feature.levels}
    marker = ""
    while marker in levels:
        marker = f"<{marker or 'missing'}>"
    return marker


def encode_block(
    node: Builder,
    model: Model,
    inputs: Sequence[Input],
    start: str,
    stop: str,
    dtype: np.dtype[Any],
) -> str:
    """The encoded rows from `start` to `stop`, of shape (rows, features)."""
    marker, in_use = missing_text(model), levels_in_use(model)
    parts = []
    for each in inputs:
        block, first = node("Slice", each.name, start, stop, [0]), each.features[0]
        if each.dtype.hasobject:
            block = _encode_text(node, block, model.features[first], in_use[first], marker)
        elif each.dtype == np.float32:
            for index in each.features:
                _warn_of_lost_levels(model.features[index], in_use[index])
        if each.dtype != dtype:
            block = cast(node, block, dtype)
        sources = [source for index in each.features if (source := model.features[index].source)]
        parts += derive_parts(node, block, [s.part for s in sources]) if sources else [block]
    return parts[0] if len(parts) == 1 else node("Concat", *parts, axis=1)


def _encode_text(
    node: Builder, column: str, feature: Feature, in_use: list[float], marker: str
) -> str:
    """Strings as float32 level positions. A level that is not in use counts as unseen."""
    codes = {gap: np.nan for gap in (marker, *_PRINTED_GAPS) if gap not in feature.levels}
    codes |= {str(feature.levels[int(position)]): position for position in in_use}
    return node(
        "LabelEncoder",
        column,
        domain=ML_DOMAIN,
        keys_strings=[key.encode(errors="surrogatepass") for key in codes],
        values_floats=[float(code) for code in codes.values()],
        default_float=UNSEEN_LEVEL,
    )


def _warn_of_lost_levels(feature: Feature, in_use: list[float]) -> None:
    with np.errstate(over="ignore"):
        lost = [level for level in in_use if float(np.float32(level)) != level]
    if lost:
        others = f", nor {len(lost) - 1} more" if len(lost) > 1 else ""
        warn(
            f"float32 cannot hold the level {lost[0]!r} of column {feature.name!r}{others}, so no "
            "float32 row will match. Export in float64, or fit on float32 data."
        )
