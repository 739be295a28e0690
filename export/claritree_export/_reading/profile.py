"""The fit along one feature, drawn over the data."""

from __future__ import annotations

from typing import TYPE_CHECKING

from claritree_export._model import Floats, Model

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
    """Draw each leaf's equation along `feature` (a name or a position) over the rows."""
    raise NotImplementedError
