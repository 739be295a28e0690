"""The pictures of rows: their arguments are checked before matplotlib is imported."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from claritree_export._drawing.prediction import Prediction
from claritree_export._extras import import_extra
from claritree_export._model import Floats, Model, column_names
from claritree_export._words import counted, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_profile(
    model: Model,
    encoded: Floats,
    y: Floats | None,
    feature: str | int,
    *,
    target: str | int = 0,
    ax: Axes | None = None,
) -> Figure:
    """Draw the leaves' predictions along `feature`, over the rows.

    `feature` and `target` are names or positions.
    """
    # A position counts the user's columns. Only a name reaches a later part of a date.
    names, columns = [each.name for each in model.features], column_names(model.features)
    if not isinstance(feature, str):
        feature = columns[_position("feature", feature, columns)]
    column = _position("feature", feature, names)
    output = _position("target", target, model.target_names)
    if len(encoded) == 0:
        raise ValueError("X has no rows, so there is nothing to draw.")
    observed = None if y is None else y[:, output]
    import_extra("matplotlib", "plot", "Plotting")
    from claritree_export._drawing.profile import draw_profile

    return draw_profile(model, np.asarray(encoded, np.float64), observed, column, output, ax)


def plot_prediction(
    model: Model, encoded: Floats, row: int, target: str | int, confidence: float | None
) -> Figure:
    output = _position("target", target, model.target_names)
    if not (hasattr(row, "__index__") and -len(encoded) <= row < len(encoded)):
        raise ValueError(
            f"row={row!r} is not in X, which has {counted(len(encoded), 'row')}. "
            "Pass a position, counted from 0."
        )
    prediction = Prediction(model, encoded[operator.index(row)], output, confidence)
    import_extra("matplotlib", "plot", "plot_prediction()")
    from claritree_export._drawing.prediction_drawing import draw_prediction

    return draw_prediction(prediction, row % len(encoded))


def _position(argument: str, key: str | int, names: Sequence[str]) -> int:
    if isinstance(key, str):
        if key in names:
            return names.index(key)
    elif hasattr(key, "__index__") and -len(names) <= key < len(names):
        return operator.index(key) % len(names)
    raise ValueError(
        f"{argument}={key!r} is not in the model. Pass one of {listed(names, most=20)}"
        + ("." if isinstance(key, str) else f", or a position from 0 to {len(names) - 1}.")
    )
