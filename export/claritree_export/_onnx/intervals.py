"""The nodes for the ends of intervals, by the rules of `_runtime.intervals`."""

from __future__ import annotations

from typing import Any

import numpy as np

from claritree_export._model import Band, Curve, Link, Model
from claritree_export._onnx.builder import Builder, cast, clip, column, floor, look_up
from claritree_export._onnx.terms import curve_value
from claritree_export._runtime.intervals import MOST_WHOLE_SLACK, WHOLE_SLACK, Widths
from claritree_export._runtime.tables import LARGEST_EXACT_INTEGER


def intervals(
    node: Builder,
    model: Model,
    widths: Widths,
    rows: str,
    leaf: str,
    prediction: str,
    dtype: np.dtype[Any],
) -> str:
    """Of shape (rows, targets * 2)."""
    (margins, stretches), band = widths, model.band
    margin = look_up(node, margins.astype(dtype), leaf)
    if band is None:
        return node("Flatten", _ends(node, model.link, node("Unsqueeze", prediction, [2]), margin))
    assert stretches is not None
    curves = (curve_value(node, Curve(band.predictions, each), prediction) for each in stretches)
    stretch = node("Concat", *curves, axis=1)
    if horizon := band.horizon:
        widening = Curve(horizon.days, horizon.stretches, missing=1.0)
        days = column(node, rows, horizon.feature)
        stretch = node("Mul", stretch, curve_value(node, widening, days))
    ends = _ends(node, model.link, prediction, node("Mul", node("Flatten", margin), stretch))
    if band.is_whole:
        ends = _rounded_outwards(node, prediction, ends)
    # Runtimes differ in what Min and Max make of NaN.
    is_undefined = node("IsNaN", prediction)
    return node("Where", is_undefined, prediction, _limited(node, band, prediction, ends))


def _ends(node: Builder, link: Link, prediction: str, margins: str) -> str:
    if link == "identity":
        return node("Add", prediction, margins)
    return node("Mul", prediction, node("Add", np.array(1.0), margins))


def _rounded_outwards(node: Builder, prediction: str, ends: str) -> str:
    size = node("Add", np.array(1.0), node("Abs", prediction))
    slack = node("Min", node("Mul", np.array(WHOLE_SLACK), size), np.array(MOST_WHOLE_SLACK))
    mirrored = node("Add", node("Mul", ends, np.array([1.0, -1.0])), slack)
    whole = cast(node, node("Mul", floor(node, mirrored), [1, -1]), float)
    is_small = node("Less", node("Abs", ends), np.array(LARGEST_EXACT_INTEGER))
    return node("Where", is_small, whole, ends)


def _limited(node: Builder, band: Band, prediction: str, ends: str) -> str:
    """The floor raises the lower end only as far as the prediction, and likewise the ceiling."""
    least, greatest = np.array(band.floor, float), np.array(band.ceiling, float)
    lower = clip(node, column(node, ends, 0), node("Min", least, prediction), greatest)
    upper = clip(node, column(node, ends, 1), least, node("Max", greatest, prediction))
    return node("Concat", lower, upper, axis=1)
