"""The effects below the tree's picture, as small charts side by side."""

from collections.abc import Sequence

from claritree_export._drawing.bars import BarChart
from claritree_export._drawing.canvas import COLORS, MARGIN, PAD, Canvas
from claritree_export._drawing.curves import CurveChart
from claritree_export._drawing.fonts import HEADING, NOTE, SMALL

MAX_NAME_CHARACTERS = 250
# In points.
MIN_CHART_WIDTH, BAR_LENGTH, BAR_HEIGHT, GUTTER = 320, 70, 7, 16
CURVE_HEIGHT, AXIS_WIDTH, OVERHANG, DOT, SWATCH = 96, 44, 22, 5, 14
DASHES = (0, (2, 1.5))


def draw_panels(canvas: Canvas, charts: Sequence[BarChart | CurveChart]) -> None:
    """Each chart goes to the column that is shortest so far."""
    canvas.rule()
    width = canvas.right - MARGIN
    tops = [canvas.y + PAD] * min(max(int(width // MIN_CHART_WIDTH), 1), len(charts))
    pitch = width / len(tops)
    for chart in charts:
        column = tops.index(min(tops))
        left, room = MARGIN + PAD + column * pitch, pitch - GUTTER
        y = canvas.write(HEADING, chart.title, left, tops[column], room) + PAD / 2
        if isinstance(chart, CurveChart):
            y = _draw_curves(canvas, chart, left, y + PAD, left + room)
        else:
            y = _draw_bars(canvas, chart.shortened(MAX_NAME_CHARACTERS), left, y, left + room)
        tops[column], canvas.y = y + 3 * PAD, max(canvas.y, y)


def _draw_bars(canvas: Canvas, chart: BarChart, left: float, y: float, right: float) -> float:
    numbers_end = left + BAR_LENGTH + PAD + max(SMALL.width(bar.text) for bar in chart.bars)
    names_start, scale = numbers_end + 2 * PAD, chart.scale()
    for bar in chart.bars:
        if not bar.text:
            y = canvas.write(NOTE, bar.words, left, y, right - left) + PAD / 2
            continue
        canvas.bar(scale.span(0, bar.effect), left, BAR_LENGTH, y + SMALL.height() / 2, BAR_HEIGHT)
        canvas.write(SMALL, bar.text, numbers_end, y, ha="right")
        top, y = y, canvas.write(SMALL, bar.words, names_start, y, right - names_start) + PAD / 2
        canvas.bar(scale.span(0, 0), left, BAR_LENGTH, (top + y) / 2, y - top)
    return y


def _draw_curves(canvas: Canvas, chart: CurveChart, left: float, top: float, right: float) -> float:
    left += max(AXIS_WIDTH, *(NOTE.width(text) + PAD for text in chart.y.ticks.values()))
    length, bottom = right - OVERHANG - left, top + CURVE_HEIGHT
    canvas.box(left, bottom, length, 0.6, "line")
    for at, text in chart.y.ticks.items():
        y = bottom - CURVE_HEIGHT * float(chart.y.share(at))
        canvas.box(left, y - 0.15, length, 0.3, "line")
        canvas.write(NOTE, text, left - PAD, y - NOTE.height() / 2, ha="right")
    for at, text in chart.x.ticks.items():
        x = left + length * float(chart.x.share(at))
        canvas.box(x - 0.3, bottom, 0.6, PAD, "line")
        canvas.write(NOTE, text, x, bottom + PAD, ha="center")
    for kind, xs, ys, color in chart.marks:
        points = left + length * chart.x.share(xs), bottom - CURVE_HEIGHT * chart.y.share(ys)
        if kind == "spread":
            canvas.axes.fill(*points, color=COLORS["track"], lw=0)
        elif kind == "knots":
            canvas.axes.scatter(*points, s=DOT**2, c=color, linewidths=0, zorder=3)
        else:
            style = DASHES if kind == "dashed" else "-"
            canvas.axes.plot(*points, color=color, lw=1.8, ls=style, zorder=3)
    y = bottom + PAD + NOTE.height()
    for color, text in chart.legend:
        canvas.box(left, y + 1.5 * PAD, SWATCH - PAD, 2, color)
        y = canvas.write(SMALL, text, left + SWATCH, y + 1, length)
    return y
