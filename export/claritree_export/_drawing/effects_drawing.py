"""The effects below the tree's picture, as small charts side by side."""

from collections.abc import Sequence

from claritree_export._drawing.canvas import LINE, MARGIN, NEGATIVE, PAD, POSITIVE, TRACK, Canvas
from claritree_export._drawing.curves import CurveChart
from claritree_export._drawing.effects import EffectChart
from claritree_export._drawing.fonts import HEADING, NOTE, SMALL

MAX_NAME_CHARACTERS = 250
# In points.
MIN_CHART_WIDTH, BAR_LENGTH, BAR_HEIGHT, GUTTER = 320, 70, 7, 16
CURVE_HEIGHT, AXIS_WIDTH, OVERHANG, DOT, SWATCH = 96, 44, 22, 5, 14


def draw_effects(
    canvas: Canvas, charts: Sequence[EffectChart | CurveChart], top: float, width: float
) -> float:
    """Each chart goes to the column that is shortest so far. Returns the bottom of the longest."""
    bottoms = [top] * min(max(int(width // MIN_CHART_WIDTH), 1), len(charts))
    pitch = width / len(bottoms)
    for chart in charts:
        column = bottoms.index(min(bottoms))
        place = MARGIN + PAD + column * pitch, bottoms[column], pitch - GUTTER
        if isinstance(chart, CurveChart):
            bottom = _draw_curves(canvas, chart, *place)
        else:
            bottom = _draw_bars(canvas, chart.shortened(MAX_NAME_CHARACTERS), *place)
        bottoms[column] = bottom + 3 * PAD
    return max(bottoms) - 3 * PAD


def _draw_bars(canvas: Canvas, chart: EffectChart, left: float, top: float, width: float) -> float:
    y = canvas.write(HEADING.block(chart.title, width), left, top) + PAD / 2
    numbers_end = left + BAR_LENGTH + PAD + max(SMALL.width(bar.text) for bar in chart.bars)
    names_start = numbers_end + 2 * PAD
    for bar in chart.bars:
        if bar.is_heading:
            y = canvas.write(NOTE.block(bar.words, width), left, y) + PAD / 2
            continue
        start, length = left + BAR_LENGTH * bar.start, BAR_LENGTH * (bar.end - bar.start)
        canvas.box(start, y + 2, length, BAR_HEIGHT, NEGATIVE if bar.is_negative else POSITIVE)
        canvas.write(SMALL.block(bar.text), numbers_end, y, "right")
        names = SMALL.block(bar.words, left + width - names_start)
        canvas.box(left + BAR_LENGTH * chart.zero - 0.3, y, 0.6, names.height + PAD / 2, LINE)
        y = canvas.write(names, names_start, y) + PAD / 2
    return y


def _draw_curves(canvas: Canvas, chart: CurveChart, left: float, top: float, width: float) -> float:
    top = canvas.write(HEADING.block(chart.title, width), left, top) + 1.5 * PAD
    start = left + max(AXIS_WIDTH, *(NOTE.width(text) + PAD for text in chart.y_ticks.values()))
    length, bottom = left + width - OVERHANG - start, top + CURVE_HEIGHT
    step = length / len(chart.spread)
    for number, height in enumerate(CURVE_HEIGHT * chart.spread):
        canvas.box(start + number * step, bottom - height, step, height, TRACK)
    canvas.box(start, bottom, length, 0.6, LINE)
    for at, text in chart.y_ticks.items():
        y, words = bottom - at * CURVE_HEIGHT, NOTE.block(text)
        canvas.box(start, y - 0.15, length, 0.3, LINE)
        canvas.write(words, start - PAD, y - words.height / 2, "right")
    for at, text in chart.x_ticks.items():
        canvas.box(start + at * length - 0.3, bottom, 0.6, PAD, LINE)
        canvas.write(NOTE.block(text), start + at * length, bottom + PAD, "center")
    y = bottom + PAD + NOTE.block("").height
    for stroke in chart.strokes:
        line, dots, forecast = (
            each * (length, -CURVE_HEIGHT) + (start, bottom)
            for each in (stroke.line, stroke.dots, stroke.forecast)
        )
        if len(forecast):
            canvas.axes.plot(*forecast.T, color=stroke.color, lw=1.8, ls=(0, (2, 1.5)), zorder=3)
        canvas.axes.plot(*line.T, color=stroke.color, lw=1.8, zorder=3)
        canvas.axes.scatter(
            dots[:, 0], dots[:, 1], s=DOT**2, c=stroke.color, linewidths=0, zorder=3
        )
        if stroke.legend:
            canvas.box(start, y + 1.5 * PAD, SWATCH - PAD, 2, stroke.color)
            y = canvas.write(SMALL.block(stroke.legend, length), start + SWATCH, y + 1)
    return y
