"""The nodes for the ends of intervals, by the rules of `_runtime.intervals`."""

import numpy as np

from claritree_export._model import Curve, Link, Model
from claritree_export._onnx.equations import curve_value
from claritree_export._onnx.tensors import Tensor, look_up, node, side_by_side
from claritree_export._runtime.intervals import MOST_WHOLE_SLACK, WHOLE_SLACK, Widths
from claritree_export._runtime.tables import LARGEST_EXACT_INTEGER


def intervals(
    model: Model, widths: Widths, rows: Tensor, leaf: Tensor, prediction: Tensor, dtype: np.dtype
) -> Tensor:
    """Of shape (rows, targets * 2)."""
    band, margin = model.band, look_up(widths.margins.astype(dtype), leaf)
    if band is None or widths.stretches is None:
        return node("Flatten", _ends(model.link, node("Unsqueeze", prediction, [2]), margin))
    curves = [Curve(band.predictions, each) for each in widths.stretches]
    stretch = side_by_side([curve_value(curve, prediction) for curve in curves])
    if horizon := band.horizon:
        widening = Curve(horizon.days, horizon.stretches, missing=1.0)
        stretch *= curve_value(widening, rows.column(horizon.feature))
    ends = _ends(model.link, prediction, node("Flatten", margin) * stretch)
    if band.is_whole:
        slack = node("Min", WHOLE_SLACK * (1.0 + node("Abs", prediction)), MOST_WHOLE_SLACK)
        outwards = ((ends * np.array([1.0, -1.0]) + slack).floor() * [1, -1]).cast(float)
        is_small = node("Less", node("Abs", ends), float(LARGEST_EXACT_INTEGER))
        ends = node("Where", is_small, outwards, ends)
    # The floor raises the lower end only as far as the prediction, and likewise the ceiling.
    floor, ceiling = float(band.floor), float(band.ceiling)
    lower = ends.column(0).clip(node("Min", floor, prediction), ceiling)
    upper = ends.column(1).clip(floor, node("Max", ceiling, prediction))
    # Runtimes differ in what Min and Max make of NaN.
    return node("Where", node("IsNaN", prediction), prediction, side_by_side([lower, upper]))


def _ends(link: Link, prediction: Tensor, margins: Tensor) -> Tensor:
    return prediction * (1.0 + margins) if link == "log" else prediction + margins
