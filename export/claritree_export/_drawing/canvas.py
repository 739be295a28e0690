"""A matplotlib figure laid out in points."""

from __future__ import annotations

import re
from typing import Any, cast

import matplotlib
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import BoxStyle, FancyBboxPatch
from matplotlib.ticker import ScalarFormatter
from matplotlib.typing import ColorType

from claritree_export._drawing.fonts import LINE_SPACING, Block

LINE = "#a9b2c1"
POSITIVE, NEGATIVE, NEUTRAL = "#2f7ed8", "#e2702a", "#7d8aa0"
STRIPE, TRACK = "#f5f7fa", "#dde2ea"
POINTS_PER_INCH = 72
# In points.
MARGIN, PAD = 18, 4
LEAST_SEPARATED = 10_000


class ShownOnceFigure(Figure):
    """A notebook would otherwise show it twice: as the cell's result, and as an open figure."""

    def _repr_html_(self) -> str | None:
        if "inline" in matplotlib.get_backend():
            pyplot.close(self)
        return super()._repr_html_()  # type: ignore[misc]


def new_figure(**options: Any) -> Figure:
    return pyplot.figure(FigureClass=ShownOnceFigure, **options)


def figure_of(ax: Axes) -> Figure:
    """The whole figure, also for axes in a subfigure."""
    # matplotlib 3.9 has no `get_figure(root=True)`.
    return cast(Figure, ax.figure.figure)


class SeparatedNumbers(ScalarFormatter):
    """Ticks in full, as 250,000, unless they are years or too long for that."""

    def __init__(self) -> None:
        super().__init__(useOffset=False, useMathText=False)
        self.set_powerlimits((-5, 12))

    def format_ticks(self, values: list[float]) -> list[str]:
        labels = super().format_ticks(values)
        if max(map(abs, values), default=0) < LEAST_SEPARATED:
            return labels
        return [re.sub(r"\d+", lambda digits: f"{int(digits[0]):,}", x, count=1) for x in labels]


class Canvas:
    """Points from the top left corner. The figure takes its size in `finish`."""

    def __init__(self) -> None:
        self.figure = new_figure(facecolor="white", layout="none")
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set_axis_off()
        self._boxes: list[Any] = []
        self._lines: list[Any] = []

    def write(self, block: Block, x: float, top: float, align: str = "left") -> float:
        """Returns the bottom of the text."""
        font = block.font
        for number, line in enumerate(block.lines):
            baseline = top + font.size * (1 + number * LINE_SPACING)
            self.axes.text(x, baseline, line, ha=align, va="baseline", **font.style(line))
        return top + block.height

    def box(
        self, x: float, top: float, width: float, height: float, color: ColorType, radius: float = 0
    ) -> None:
        style = BoxStyle("round", pad=0, rounding_size=radius)
        self._boxes.append(FancyBboxPatch((x, top), width, height, style, color=color, lw=0))

    def line(self, *points: tuple[float, float]) -> None:
        self._lines.append(points)

    def finish(self, width: float, height: float) -> Figure:
        self.axes.add_collection(LineCollection(self._lines, colors=LINE, lw=1, zorder=1))
        self.axes.add_collection(PatchCollection(self._boxes, match_original=True, zorder=2))
        self.axes.set(xlim=(0, width), ylim=(height, 0))
        self.figure.set_size_inches(width / POINTS_PER_INCH, height / POINTS_PER_INCH)
        return self.figure
