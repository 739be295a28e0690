"""The level effects below the tree's picture, as small bar charts side by side."""

from claritree_export._drawing.canvas import LINE, MARGIN, NEGATIVE, PAD, POSITIVE, Canvas
from claritree_export._drawing.effects import EffectChart
from claritree_export._drawing.fonts import HEADING, SMALL

MAX_NAME_CHARACTERS = 250
# In points.
MIN_CHART_WIDTH, BAR_LENGTH, BAR_HEIGHT, GUTTER = 320, 70, 7, 16


def draw_effects(canvas: Canvas, charts: list[EffectChart], top: float, width: float) -> float:
    """Each chart goes to the column that is shortest so far. Returns the bottom of the longest."""
    bottoms = [top] * min(max(int(width // MIN_CHART_WIDTH), 1), len(charts))
    pitch = width / len(bottoms)
    for chart in charts:
        column = bottoms.index(min(bottoms))
        left, short = MARGIN + PAD + column * pitch, chart.shortened(MAX_NAME_CHARACTERS)
        bottoms[column] = _draw(canvas, short, left, bottoms[column], pitch - GUTTER) + 2 * PAD
    return max(bottoms) - 2 * PAD


def _draw(canvas: Canvas, chart: EffectChart, left: float, top: float, width: float) -> float:
    first = y = canvas.write(HEADING.block(chart.title, width), left, top) + PAD / 2
    numbers_end = left + BAR_LENGTH + PAD + max(SMALL.width(bar.text) for bar in chart.bars)
    names_start = numbers_end + 2 * PAD
    for bar in chart.bars:
        start, length = left + BAR_LENGTH * bar.start, BAR_LENGTH * (bar.end - bar.start)
        canvas.box(start, y + 2, length, BAR_HEIGHT, NEGATIVE if bar.is_negative else POSITIVE)
        canvas.write(SMALL.block(bar.text), numbers_end, y, "right")
        names = SMALL.block(", ".join(bar.names), left + width - names_start)
        y = canvas.write(names, names_start, y) + PAD / 2
    canvas.box(left + BAR_LENGTH * chart.zero - 0.3, first, 0.6, y - first, LINE)
    return y
