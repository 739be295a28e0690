"""A matplotlib figure laid out in points, whose text is measured before it is placed."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib import pyplot
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import BoxStyle, FancyBboxPatch
from matplotlib.textpath import text_to_path

INK, MUTED, LINE = "#1c2330", "#5b6576", "#a9b2c1"
# A name such as `$5 to $10` or `a_b` must never be read as mathematics.
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
POINTS_PER_INCH = 72
LINE_SPACING = 1.3
# Hinting makes text on a screen a little wider than its outline.
HINTING_ALLOWANCE = 1.05


class ShownOnceFigure(Figure):
    """A notebook would otherwise show it twice: as the cell's result, and as an open figure."""

    def _repr_html_(self) -> str | None:
        if "inline" in matplotlib.get_backend():
            pyplot.close(self)
        return super()._repr_html_()  # type: ignore[misc]


def new_figure(**options: Any) -> Figure:
    return pyplot.figure(FigureClass=ShownOnceFigure, **options)


@dataclass(frozen=True)
class Font:
    size: float
    color: str = INK
    weight: str = "normal"

    def width(self, text: str) -> float:
        font = FontProperties(size=self.size, weight=self.weight)
        width, _, _ = text_to_path.get_text_width_height_descent(text, font, ismath=False)
        return width * HINTING_ALLOWANCE

    def block(self, text: str, width: float = float("inf")) -> Block:
        """`text` in lines no wider than `width`, broken between words wherever that suffices."""
        lines = [""]
        for word in re.findall(r"[^ _/]*[ _/]|[^ _/]+", text):
            for piece in [word] if self.width(word.rstrip()) <= width else word:
                if lines[-1] and self.width((lines[-1] + piece).rstrip()) > width:
                    lines.append("")
                lines[-1] += piece
        return Block(tuple(line.rstrip() for line in lines), self)


@dataclass(frozen=True)
class Block:
    """Lines of text in one font."""

    lines: tuple[str, ...]
    font: Font

    @property
    def width(self) -> float:
        return max(map(self.font.width, self.lines))

    @property
    def height(self) -> float:
        return len(self.lines) * self.font.size * LINE_SPACING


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
            self.axes.text(
                x, baseline, line, ha=align, va="baseline",
                size=font.size, color=font.color, weight=font.weight, **PLAIN_TEXT,
            )  # fmt: skip
        return top + block.height

    def box(
        self, x: float, top: float, width: float, height: float, color: str, radius: float = 0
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
