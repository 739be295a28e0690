"""The fit along one feature, drawn over the data."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from claritree_export._extras import import_extra
from claritree_export._model import Floats, Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_profile(
    model: Model,
    encoded: Floats,
    y: ArrayLike | None,
    feature: str | int,
    *,
    target: str | int = 0,
    ax: Axes | None = None,
) -> Figure:
    """Draw the leaves' predictions along `feature`, over the rows.

    `feature` and `target` are names or positions.
    """
    column = _position("feature", feature, [each.name for each in model.features])
    output = _position("target", target, model.target_names)
    if len(encoded) == 0:
        raise ValueError("X has no rows, so there is nothing to draw.")
    observed = None if y is None else _target_column(model, y, len(encoded), output)
    import_extra("matplotlib", "plot", "Plotting")
    from claritree_export._drawing.profile_drawing import draw_profile

    return draw_profile(model, np.asarray(encoded, np.float64), observed, column, output, ax)


def _position(argument: str, key: str | int, names: Sequence[str]) -> int:
    if isinstance(key, str):
        if key in names:
            return names.index(key)
    elif hasattr(key, "__index__") and -len(names) <= key < len(names):
        return operator.index(key) % len(names)
    listed = ", ".join(map(repr, names[:20])) + ", ..." * (len(names) > 20)
    raise ValueError(
        f"{argument}={key!r} is not in the model. "
        f"Pass a position from 0 to {len(names) - 1}, or one of {listed}."
    )


def _target_column(model: Model, y: ArrayLike, n_rows: int, target: int) -> Floats:
    values = np.asarray(y, dtype=np.float64)
    table = values[:, None] if values.ndim == 1 else values
    expected = (n_rows, len(model.target_names))
    if table.shape != expected:
        raise ValueError(
            f"y has shape {values.shape}, but X has {n_rows} rows and the model has "
            f"{expected[1]} target(s). Pass the targets of these rows, or y=None."
        )
    return table[:, target]
