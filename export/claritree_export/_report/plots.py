"""Small plots that stretch to any width: marks in SVG, and labels in HTML that keep their size."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from claritree_export._drawing.bars import BarChart
from claritree_export._drawing.curves import CurveChart
from claritree_export._drawing.scales import Mark, Scale, Span
from claritree_export._report.markup import Html, div, heading, note, tag

# Marks stand on a grid of this many steps each way.
STEPS = 1000
MOST_Y_TICKS = 7
# What fits along the narrowest plot.
AXIS_CHARACTERS = 34
# The kinds of mark that are not lines.
DOTTED = ("dots", "knots", "actual", "observed", "ring", "ring-hole")
# Dots within one path do not darken each other, so they are dealt into several.
DOT_LAYERS = 4


def plot(x_name: str, x: Scale, y_name: str, y: Scale, marks: Iterable[Mark]) -> Html:
    """The upright scale gets round numbers, unless it has ticks of its own."""
    y = y if y.ticks else y.with_numbers(MOST_Y_TICKS)
    grid = [Mark("grid", [x.low, x.high], [at, at]) for at in y.ticks]
    grid += [Mark("grid", [at, at], [y.low, y.high]) for at in x.ticks]
    paths = [path for mark in (*grid, *marks) for path in _paths(mark, x, y)]
    stretch = {"viewBox": f"0 0 {STEPS} {STEPS}", "preserveAspectRatio": "none"}
    description = f"{y_name} against {x_name}" if x_name else y_name
    picture = tag("svg", "", *paths, **stretch, role="img", aria_label=description)
    labels = [div("ct-x", text, style=f"left:{x.share(at):.1%}") for at, text in x.ticks.items()]
    labels += [div("ct-y", text, style=f"bottom:{y.share(at):.1%}") for at, text in y.ticks.items()]
    gutter = max(map(len, y.ticks.values()), default=0) + 1
    area = div("ct-area", picture, *labels)
    return div("ct-plot", area, div("ct-axis", x_name), style=f"--gutter:{gutter}ch")


def ribbon(x: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Mark:
    return Mark("ribbon", np.r_[x, np.flip(x)], np.r_[lower, np.flip(upper)])


def lane(classes: str, *spans: Span) -> Html:
    """Boxes over parts of a track's width."""
    boxes = (div(f"ct-{kind}", style=f"left:{a:.1%};width:{b - a:.1%}") for kind, a, b in spans)
    return div(classes, *boxes)


def curve_panel(chart: CurveChart) -> Html:
    picture = plot("", chart.x, f"The effect of {chart.title}", chart.y, chart.marks)
    legend = [div("ct-legend", text, style=f"border-color:{hue}") for hue, text in chart.legend]
    return div("ct-curves", heading(chart.title), picture, *legend)


def bar_panel(chart: BarChart) -> Html:
    scale, cells = chart.scale(), list[Html]()
    for bar in chart.bars:
        track = lane("ct-zeroed", scale.span(0, bar.effect))
        line = track, div("ct-number", bar.text), div("ct-levels", bar.words)
        cells += line if bar.text else [note(bar.words)]
    return div("ct-effects", heading(chart.title), *cells, style=f"--zero:{scale.share(0):.1%}")


def _paths(mark: Mark, x: Scale, y: Scale) -> list[Html]:
    across, down = STEPS * x.share(mark.x), STEPS * (1 - y.share(mark.y))
    points = [f"{a:.0f} {b:.0f}" for a, b in zip(across, down, strict=True)]
    shapes = ["M" + "L".join(points)]
    if mark.kind in DOTTED:
        # Strokes of no length, whose round ends stay round however the plot is stretched.
        dots = [f"M{point}h.01" for point in points]
        shapes = ["".join(dots[first::DOT_LAYERS]) for first in range(DOT_LAYERS)]
    style = {"style": f"stroke:{mark.color}"} if mark.color else {}
    return [tag("path", f"ct-{mark.kind}", d=shape, **style) for shape in shapes if shape]
