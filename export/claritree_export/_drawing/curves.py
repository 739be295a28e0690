"""A panel for each column of a curve model, with the tables of all its leaves."""

from dataclasses import dataclass

import numpy as np

from claritree_export._analysis.fit_notes import is_weighted
from claritree_export._analysis.paths import leaf_paths
from claritree_export._analysis.uses import Use
from claritree_export._drawing.bars import Bar, BarChart
from claritree_export._drawing.scales import Mark, Scale
from claritree_export._model import Curve, Floats
from claritree_export._text.effects import Effects, Entry

# matplotlib's usual colours but grey, then others that differ from them all.
LEAF_COLORS = (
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
# Above and below the effects, as a share of their span.
PADDING = 0.075
# What fits along a panel, and up its side.
AXIS_CHARACTERS, AXIS_LINES = 44, 8


@dataclass(frozen=True)
class CurveChart:
    title: str
    x: Scale
    y: Scale
    # The "spread" of the training rows, then each table's "curve", "knots" and "dashed" forecast.
    marks: list[Mark]
    # Colours with their words.
    legend: list[tuple[str, str]]


def panels(effects: Effects) -> list[CurveChart | BarChart]:
    """The strongest column first."""
    columns = [[*map(effects.reached, uses)] for uses in effects.variables]
    least_span = LEAST_SPAN * max((_span(effects, uses) for uses in columns), default=0.0)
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


def _span(effects: Effects, uses: list[Use]) -> float:
    entries = (entry for use in uses for entry in effects.entries(use.term, use.multiple))
    return np.ptp([0.0, *(entry.effect for entry in entries)])


def _curves(effects: Effects, uses: list[Use], least_span: float) -> CurveChart:
    points = {
        use: [each for each in effects.entries(use.term, use.multiple) if each.kind == "point"]
        for use in uses
    }
    named = [(use, each) for use, own in points.items() for each in own]
    knots, heights = np.array([(each.x, each.effect) for _, each in named]).T
    is_log = knots.max() >= LOGARITHMIC_RATIO * knots.min() > 0
    is_log = is_log and not effects.reads_dates(uses[0].term)

    def on_axis(x: Floats) -> Floats:
        return np.log(np.maximum(x, np.finfo(float).tiny)) if is_log else x

    rows, weights = _training_rows(effects, uses)
    rows, knots = on_axis(rows), on_axis(knots)
    limits = Scale.around(knots, padding=OVERHANG)
    left = max(rows.min(initial=knots.min()), limits.low)
    right = min(rows.max(initial=knots.max()), limits.high)
    across, up = Scale(left, right), Scale.around([0.0, *heights], least_span, PADDING)
    counts, edges = np.histogram(rows, N_BINS, (left, right), weights=weights)
    shares = np.r_[0, TALLEST_BIN * counts.repeat(2) / (counts.max() or 1.0), 0]
    marks, legend = [Mark("spread", edges.repeat(2), up.low + (up.high - up.low) * shares)], []

    grid = np.exp(np.linspace(left, right, N_BENDS)) if is_log else np.array([left, right])
    for use, own in points.items():
        x, y = np.array([(each.x, each.effect) for each in own]).T
        last_date = effects.forecast_start(use.term) if own[-1].is_forecast else np.inf
        ends = np.clip(_reach(effects, use), grid[0], grid[-1])
        drawn = np.unique(np.r_[grid, x, last_date].clip(*ends))
        parts = {
            "dashed": drawn >= last_date,
            "curve": drawn <= last_date,
            "knots": np.isin(drawn, x),
        }
        # A leaf keeps its colour from panel to panel.
        color = LEAF_COLORS[use.leaves[0] % len(LEAF_COLORS)]
        for kind, part in parts.items():
            if part.any():
                marks.append(Mark(kind, on_axis(drawn[part]), np.interp(drawn[part], x, y), color))
        if words := _legend(effects, use):
            legend.append((color, words))

    # The ticks are the model's own points, the outermost first.
    x_ticks = [
        (at, each.names[0])
        for at, (use, each) in zip(knots, named, strict=True)
        if effects.is_curve(use.term)
    ]
    y_ticks = [(each.effect, effects.effect_in(use, each.effect)) for use, each in named]
    x_ticks.sort(key=lambda tick: -abs(across.share(tick[0]) - 0.5))
    y_ticks.sort(key=lambda tick: -abs(up.share(tick[0]) - 0.5))
    # The two extremes, the stronger first, and then no effect, come before all others.
    extremes = sorted([min(y_ticks), max(y_ticks)], key=lambda tick: -abs(tick[0]))
    y_ticks[:0] = *extremes, (0.0, effects.effect(0.0))
    across = across.with_labels(x_ticks, AXIS_CHARACTERS)
    up = up.with_labels(y_ticks, AXIS_LINES, is_upright=True)
    title = effects.label(uses[0].term) + " (logarithmic axis)" * bool(is_log)
    return CurveChart(title, across, up, marks, legend)


def _reach(effects: Effects, use: Use) -> tuple[float, float]:
    """The least and the greatest value that the splits let through to a use's leaves."""
    if use.term.minus is not None:
        return -np.inf, np.inf
    ends = leaf_paths(effects.model)
    rules = [ends[number][1].condition(use.term.feature) for number in use.leaves]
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


def _bars(effects: Effects, uses: list[Use], least_span: float) -> BarChart:
    """A multiple of a table that is drawn anyway is only named."""
    plain = {use.position: use for use in uses if use.multiple == 1}
    bars = []
    for use in sorted(uses, key=lambda use: (use.position, use.multiple != 1)):
        drawn, heading = plain.get(use.position, use), effects.scope(use)
        if drawn is not use:
            heading += f": as in {effects.scope(drawn)}, {effects.multiple(use.multiple)}"
        bars += [Bar("", [heading])] * bool(heading)
        if drawn is use:
            bars += [_bar(effects, use, each) for each in effects.entries(use.term, use.multiple)]
    return BarChart(effects.label(uses[0].term), bars, least_span)


def _bar(effects: Effects, use: Use, entry: Entry) -> Bar:
    share = "under 1%" if entry.share < 0.005 else f"{entry.share:.0%}"
    whole = "the weight" if is_weighted(effects.model) else "rows"
    if effects.model.exposure is not None:
        whole = effects.rules.feature_name(effects.model.exposure)
    note = f"{share} of ".replace(" ", "\N{NO-BREAK SPACE}") + whole
    note = "" if np.isnan(entry.share) else note
    return Bar(effects.effect_in(use, entry.effect), entry.names, entry.effect, note)
