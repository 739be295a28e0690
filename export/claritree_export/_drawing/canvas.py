"""A matplotlib figure laid out in points."""

import math
from collections.abc import Iterable
from typing import Any, cast

import matplotlib
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import BoxStyle, FancyBboxPatch

from claritree_export._drawing.fonts import HEADING, INK, NOTE, SUBTITLE, TITLE, Font
from claritree_export._drawing.scales import Span

# By the names that the report's style sheet gives them.
COLORS = {
    "positive": "#2f7ed8",
    "negative": "#e2702a",
    "neutral": "#7d8aa0",
    "ink": INK,
    "line": "#a9b2c1",
    "track": "#dde2ea",
    "stripe": "#f5f7fa",
}
POINTS_PER_INCH = 72
# In points.
MARGIN, PAD = 18, 4
# So that a tiny term still shows on which side it is.
THINNEST_BAR = 0.6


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


class Canvas:
    """A page that is filled as far down as `y`. Points count from its top left corner."""

    def __init__(self, right: float, title: str, subtitle: str) -> None:
        self.figure = new_figure(facecolor="white", layout="none")
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.axes.set_axis_off()
        self.right, self.y = right, float(MARGIN)
        self._boxes: list[Any] = []
        self._lines: list[Any] = []
        self.paragraph(TITLE, title, indent=0)
        self.paragraph(SUBTITLE, subtitle, indent=0)

    def write(
        self, font: Font, text: str, x: float, top: float, room: float = math.inf, ha: str = "left"
    ) -> float:
        """In lines no wider than `room`, aligned as `ha` says. Returns their bottom."""
        for line in font.wrapped(text, room).split("\n"):
            self.axes.text(x, top + font.size, line, c=font.color, ha=ha, **font.style(line))
            top += font.height()
        return top

    def paragraph(self, font: Font, text: str, gap: float = 0, indent: float = PAD) -> None:
        left = MARGIN + indent
        self.y = self.write(font, text, left, self.y + gap, self.right - left)

    def rule(self) -> None:
        self.line((MARGIN, self.y + PAD), (self.right, self.y + PAD))
        self.y += 2 * PAD

    def heading(self, text: str) -> None:
        self.rule()
        self.paragraph(HEADING, text)
        self.y += PAD / 2

    def stripe(self, bottom: float) -> None:
        self.box(MARGIN, self.y, self.right - MARGIN, bottom - self.y, "stripe")

    def box(
        self, x: float, top: float, width: float, height: float, color: Any, radius: float = 0
    ) -> None:
        """`color` is one of ours by name, or any of matplotlib's."""
        style, color = BoxStyle("round", pad=0, rounding_size=radius), COLORS.get(color, color)
        self._boxes.append(FancyBboxPatch((x, top), width, height, style, color=color, lw=0))

    def bar(self, span: Span, left: float, length: float, middle: float, height: float) -> None:
        """On a track that starts at `left`."""
        width = max(length * (span.end - span.start), THINNEST_BAR)
        self.box(left + length * span.start, middle - height / 2, width, height, span.kind)

    def dot(self, x: float, y: float, size: float, color: str = "ink") -> None:
        self.box(x - size / 2, y - size / 2, size, size, color, radius=size / 2)

    def line(self, *points: tuple[float, float]) -> None:
        """It passes behind every box."""
        self._lines.append(points)

    def finish(self, notes: Iterable[str]) -> Figure:
        self.y += PAD
        for note in notes:
            self.paragraph(NOTE, note, gap=PAD)
        width, height = self.right + MARGIN, self.y + MARGIN
        self.axes.add_collection(LineCollection(self._lines, colors=COLORS["line"], lw=1, zorder=1))
        self.axes.add_collection(PatchCollection(self._boxes, match_original=True, zorder=2))
        self.axes.set(xlim=(0, width), ylim=(height, 0))
        self.figure.set_size_inches(width / POINTS_PER_INCH, height / POINTS_PER_INCH)
        return self.figure
