"""A panel for each column of a curve model, with the tables of all its leaves."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from claritree_export._analysis.fit_notes import is_weighted
from claritree_export._analysis.paths import Condition, leaf_paths
from claritree_export._analysis.uses import Use
from claritree_export._drawing.effects import Bar, EffectChart, scaled_chart
from claritree_export._model import Curve, Floats
from claritree_export._text.effects import Effects, Entry

# matplotlib's usual colours but grey, then others that differ from them all.
COLORS = (
    "#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#bcbd22",
    "#17becf", "#1a2470", "#f5c400", "#00604f", "#c4009f", "#8fb8ff", "#ff9d8a", "#7ddb8a",
)  # fmt: skip
# A panel spans at least this share of the widest one's effects, so that a weak term looks weak.
LEAST_SPAN = 0.25
# The rows are shown up to this share of a curve's length beyond its ends.
OVERHANG = 0.2
# A curve whose last point is this many times its first gets a logarithmic axis, where it bends.
LOGARITHMIC_RATIO, N_BENDS = 200, 100
N_BINS, N_SAMPLES, TALLEST_BIN = 32, 2000, 0.35
# What fits along a panel, and up its side.
AXIS_CHARACTERS, AXIS_LINES = 44, 8


@dataclass(frozen=True)
class Stroke:
    color: str
    # Both have the shape (points, 2).
    line: Floats
    dots: Floats
    legend: str
    # The part after the last training date, which is drawn dashed.
    forecast: Floats


@dataclass(frozen=True)
class CurveChart:
    """Positions run from 0 to 1, rightwards and upwards."""

    title: str
    strokes: list[Stroke]
    # The heights of evenly spaced bins of training rows.
    spread: Floats
    x_ticks: dict[float, str]
    y_ticks: dict[float, str]


def panels(effects: Effects) -> list[CurveChart | EffectChart]:
    """The strongest column first."""
    columns = [[*map(effects.reached, uses)] for uses in effects.variables]
    spans = [np.ptp(_heights(effects, uses)) for uses in columns]
    least_span = LEAST_SPAN * max(spans, default=0.0)
    return [
        (_curves if any(effects.is_curve(use.term) for use in uses) else _bars)(
            effects, sorted(uses, key=lambda use: use.leaves), least_span
        )
        for uses in columns
    ]


def panels_note(effects: Effects) -> str:
    whole = "the odds" if effects.model.classes else "the prediction"
    what = f"multiplies {whole} by" if effects.multiplies else f"adds to {whole}"
    uses = (use for uses in effects.variables for use in uses)
    has_forecast = any(each.is_forecast for use in uses for each in effects.entries(use.term))
    return (
        f"Each panel shows what one column {what}, on a scale of its own. The strongest come "
        "first. The grey behind a curve shows where the training rows lie."
    ) + " A dashed line is a forecast, past the last training date." * has_forecast


def _heights(effects: Effects, uses: list[Use]) -> list[float]:
    entries = (entry for use in uses for entry in effects.entries(use.term, use.multiple))
    return [0.0, *(entry.effect for entry in entries)]


def _curves(effects: Effects, uses: list[Use], least_span: float) -> CurveChart:
    points = {
        use: [each for each in effects.entries(use.term, use.multiple) if each.kind == "point"]
        for use in uses
    }
    named = [(use, each) for use, own in points.items() for each in own]
    knots, heights = np.array([(each.x, each.effect) for _, each in named]).T
    rows, weights = _training_rows(effects, uses)
    is_log = knots.max() >= LOGARITHMIC_RATIO * knots.min() > 0
    is_log = is_log and not effects.reads_dates(uses[0].term)

    def on_axis(x: Any) -> Any:
        return np.log(np.maximum(x, np.finfo(float).tiny)) if is_log else x

    first, last, rows = on_axis(knots.min()), on_axis(knots.max()), on_axis(rows)
    left = max(rows.min(initial=first), first - OVERHANG * (last - first))
    right = min(rows.max(initial=last), last + OVERHANG * (last - first))
    low, high = min(heights.min(), 0.0), max(heights.max(), 0.0)
    padding = max(least_span - (high - low), 0.15 * (high - low)) / 2 or 1.0

    def across(x: Any) -> Any:
        return (on_axis(x) - left) / (right - left)

    def up(effect: Any) -> Any:
        return (effect - low + padding) / (high - low + 2 * padding)

    strokes = []
    grid = np.exp(np.linspace(left, right, N_BENDS)) if is_log else np.array([left, right])
    for use, own in points.items():
        x, y = np.array([(each.x, each.effect) for each in own]).T
        ends = np.clip(_reach(effects, use), grid[0], grid[-1])
        last_date = effects.forecast_start(use.term) if own[-1].is_forecast else np.inf
        drawn = np.unique(np.r_[grid, x, last_date].clip(*ends))
        line = np.column_stack([across(drawn), up(np.interp(drawn, x, y))])
        # A leaf keeps its colour from panel to panel.
        color = COLORS[use.leaves[0] % len(COLORS)]
        past, ahead = line[drawn <= last_date], line[drawn >= last_date]
        strokes.append(Stroke(color, past, line[np.isin(drawn, x)], _legend(effects, use), ahead))
    counts, _ = np.histogram(rows, N_BINS, (left, right), weights=weights)
    # The ticks are the model's own points, the outermost first.
    by_x = sorted(named, key=lambda pair: -abs(across(pair[1].x) - 0.5))
    by_effect = sorted(named, key=lambda pair: -abs(up(pair[1].effect) - 0.5))
    y_ticks = [(up(each.effect), effects.effect_in(use, each.effect)) for use, each in by_effect]
    return CurveChart(
        effects.label(uses[0].term) + " (logarithmic axis)" * bool(is_log),
        strokes,
        TALLEST_BIN * counts / (counts.max() or 1.0),
        _apart(
            ((across(each.x), each.names[0]) for use, each in by_x if effects.is_curve(use.term)),
            is_across=True,
        ),
        _apart([*y_ticks[:1], (up(0.0), effects.effect(0.0)), *y_ticks[1:]], is_across=False),
    )


def _reach(effects: Effects, use: Use) -> tuple[float, float]:
    """The least and the greatest value that the splits let through to a use's leaves."""
    ends, anything = leaf_paths(effects.model), Condition(use.term.feature)
    rules = [ends[number][1].conditions.get(use.term.feature, anything) for number in use.leaves]
    rules = rules if use.term.minus is None else [anything]
    return min(each.above for each in rules), max(each.at_most for each in rules)


def _training_rows(effects: Effects, uses: list[Use]) -> tuple[Floats, Floats]:
    """Values and weights that stand for them."""
    rows, weights = [], []
    for use in uses:
        table = use.term.table
        if isinstance(table, Curve) and table.quantiles:
            ranks = np.linspace(0, len(table.quantiles) - 1, N_SAMPLES)
            rows.append(np.interp(ranks, range(len(table.quantiles)), table.quantiles))
            weights.append(sum(effects.leaves[number].summary.weight for number in use.leaves))
    return np.ravel(rows), np.repeat(weights, N_SAMPLES)


def _legend(effects: Effects, use: Use) -> str:
    last = effects.entries(use.term, use.multiple)[-1]
    gap = f"{effects.effect_in(use, last.effect)} if missing" * (last.kind == "missing")
    parts = effects.rate(use.term, use.multiple), gap
    return ": ".join(filter(None, [effects.scope(use), "; ".join(filter(None, parts))]))


def _apart(ticks: Iterable[tuple[float, str]], is_across: bool) -> dict[float, str]:
    """The earlier ticks take precedence."""

    def room(text: str) -> float:
        return (len(text) + 1) / AXIS_CHARACTERS if is_across else 1 / AXIS_LINES

    kept: dict[float, str] = {}
    for at, text in ticks:
        if all(abs(at - other) >= (room(text) + room(words)) / 2 for other, words in kept.items()):
            kept[at] = text
    return kept


def _bars(effects: Effects, uses: list[Use], least_span: float) -> EffectChart:
    """A multiple of a table that is drawn anyway is only named."""
    plain = {use.position: use for use in uses if use.multiple == 1}
    bars = []
    for use in sorted(uses, key=lambda use: (use.position, use.multiple != 1)):
        drawn, heading = plain.get(use.position, use), effects.scope(use)
        if drawn is not use:
            heading += f": as in {effects.scope(drawn)}, {effects.multiple(use.multiple)}"
        bars += [Bar("", [heading], 0, 0, False, is_heading=True)] * bool(heading)
        if drawn is use:
            bars += [_bar(effects, use, each) for each in effects.entries(use.term, use.multiple)]
    return scaled_chart(effects.label(uses[0].term), bars, least_span)


def _bar(effects: Effects, use: Use, entry: Entry) -> Bar:
    share = "under 1%" if entry.share < 0.005 else f"{entry.share:.0%}"
    whole = "the weight" if is_weighted(effects.model) else "rows"
    if effects.model.exposure is not None:
        whole = effects.rules.feature_name(effects.model.exposure)
    note = f"{share} of ".replace(" ", "\N{NO-BREAK SPACE}") + whole
    note = "" if np.isnan(entry.share) else note
    return Bar.of(effects.effect_in(use, entry.effect), entry.names, entry.effect, note)
