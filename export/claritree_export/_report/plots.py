"""Small plots that stretch to any width: marks in SVG, and labels in HTML that keep their size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from claritree_export._drawing.chart import typeset_number
from claritree_export._drawing.curves import CurveChart
from claritree_export._report.markup import Html, div, heading, tag
from claritree_export._text.dates import date_text, round_dates
from claritree_export._text.rules import SEPARATED_INPUT_DIGITS

# Marks stand on a grid of this many steps each way.
STEPS = 1000
PADDING = 0.04
MOST_Y_TICKS = 7
# What fits along the narrowest plot, and beyond its ends.
AXIS_CHARACTERS, OVERHANG_CHARACTERS = 30, 2
# Dots within one path do not darken each other, so they are dealt into several.
DOT_LAYERS = 4
NEW_YEAR = "-01-01"

Ticks = dict[float, str]


@dataclass(frozen=True)
class Scale:
    low: float
    high: float

    @classmethod
    def around(cls, values: ArrayLike) -> "Scale":
        low, high = float(np.min(values)), float(np.max(values))
        padding = PADDING * (high - low) or PADDING * abs(high) or 1.0
        return cls(low - padding, high + padding)

    def share(self, values: ArrayLike) -> np.ndarray:
        """From 0 to 1 along the scale; what lies beyond stands at its ends."""
        return np.clip((np.asarray(values) - self.low) / (self.high - self.low), 0, 1)

    def ticks(self, most: int = 5, is_whole: bool = False) -> Ticks:
        least_step = max((self.high - self.low) / most, float(is_whole))
        power = 10.0 ** math.floor(math.log10(least_step))
        step = next(power * each for each in (1, 2, 5, 10) if power * each >= least_step)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        is_large = max(abs(self.low), abs(self.high)) >= 10 ** (SEPARATED_INPUT_DIGITS - 1)
        digits = SEPARATED_INPUT_DIGITS - is_large
        return {n * step: typeset_number(n * step, step / 10, digits) for n in counts}

    def percent_ticks(self) -> Ticks:
        return {share: f"{100 * share:.10g}%".replace("-", "−") for share in self.ticks()}

    def date_ticks(self, count: int = 2) -> Ticks:
        step, ticks = (self.high - self.low) / count, {}
        for wanted in self.low + step * (np.arange(count) + 0.5):
            near = (day for day in round_dates(wanted) if abs(day - wanted) <= step / 5)
            day = next(near, round_dates(wanted)[-1])
            ticks[day] = date_text(day)
        if all(text.endswith(NEW_YEAR) for text in ticks.values()):
            return {day: text.removesuffix(NEW_YEAR) for day, text in ticks.items()}
        return ticks


@dataclass(frozen=True)
class Plot:
    x: Scale
    y: Scale

    def line(self, classes: str, x: ArrayLike, y: ArrayLike) -> Html:
        return tag("path", classes, d="M" + "L".join(self._points(x, y)))

    def ribbon(self, x: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Html:
        return self.line("ct-ribbon", np.r_[x, np.flip(x)], np.r_[lower, np.flip(upper)])

    def dots(self, classes: str, x: ArrayLike, y: ArrayLike) -> list[Html]:
        """Strokes of no length, whose round ends stay round however the plot is stretched."""
        points = self._points(x, y)
        layers = filter(None, (points[first::DOT_LAYERS] for first in range(DOT_LAYERS)))
        return [tag("path", classes, d="".join(f"M{p}h.01" for p in layer)) for layer in layers]

    def drawn(
        self,
        marks: Sequence[Html],
        x_ticks: Ticks,
        x_name: str,
        y_name: str,
        y_ticks: Ticks | None = None,
    ) -> Html:
        ticks = self._without_clashes(x_ticks), y_ticks or self.y.ticks(most=MOST_Y_TICKS)
        return self.framed(marks, *ticks, x_name, f"{y_name} against {x_name}")

    def framed(
        self, marks: Sequence[Html], x_ticks: Ticks, y_ticks: Ticks, x_name: str, description: str
    ) -> Html:
        grid = [self.line("ct-grid", [self.x.low, self.x.high], [y, y]) for y in y_ticks]
        grid += [self.line("ct-grid", [x, x], [self.y.low, self.y.high]) for x in x_ticks]
        picture = tag(
            "svg", "", *grid, *marks, viewBox=f"0 0 {STEPS} {STEPS}", preserveAspectRatio="none",
            role="img", aria_label=description,
        )  # fmt: skip
        labels = [div("ct-x", t, style=f"left:{self.x.share(x):.1%}") for x, t in x_ticks.items()]
        labels += [
            div("ct-y", t, style=f"bottom:{self.y.share(y):.1%}") for y, t in y_ticks.items()
        ]
        gutter = max(map(len, y_ticks.values()), default=0) + 1
        area = div("ct-area", picture, *labels)
        return div("ct-plot", area, div("ct-axis", x_name), style=f"--gutter:{gutter}ch")

    def _points(self, x: ArrayLike, y: ArrayLike) -> list[str]:
        across, down = STEPS * self.x.share(x), STEPS * (1 - self.y.share(y))
        return [f"{a:.0f} {b:.0f}" for a, b in zip(across, down, strict=True)]

    def _without_clashes(self, ticks: Ticks) -> Ticks:
        """The earlier ticks take precedence."""
        kept: Ticks = {}
        for value, text in ticks.items():
            middle = AXIS_CHARACTERS * self.x.share(value)
            is_inside = min(middle, AXIS_CHARACTERS - middle) + OVERHANG_CHARACTERS >= len(text) / 2
            if is_inside and all(
                abs(middle - AXIS_CHARACTERS * self.x.share(other)) > (len(text) + len(t) + 1) / 2
                for other, t in kept.items()
            ):
                kept[value] = text
        return kept


def curve_panel(chart: CurveChart) -> Html:
    plot, edges = Plot(Scale(0, 1), Scale(0, 1)), np.linspace(0, 1, len(chart.spread) + 1)
    marks = [plot.line("ct-spread", edges.repeat(2), [0, *chart.spread.repeat(2), 0])]
    legend = []
    for stroke in chart.strokes:
        own = (
            plot.line("ct-curve", *stroke.line.T),
            *[plot.line("ct-curve ct-dashed", *stroke.forecast.T)] * (len(stroke.forecast) > 1),
            *plot.dots("ct-knots", *stroke.dots.T),
        )
        hue = f"--positive:{stroke.color}"
        marks.append(tag("g", "", *own, style=hue))
        legend += [div("ct-legend", stroke.legend, style=hue)] * bool(stroke.legend)
    picture = plot.framed(marks, chart.x_ticks, chart.y_ticks, "", f"The effect of {chart.title}")
    return div("ct-curves", heading(chart.title, 3), picture, *legend)
