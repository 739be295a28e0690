"""The matplotlib side of the plot along one feature."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from claritree_export._analysis.paths import leaf_paths
from claritree_export._analysis.statistics import equation_at, regressors
from claritree_export._drawing.canvas import MUTED, PLAIN_TEXT, POINTS_PER_INCH, Font, new_figure
from claritree_export._drawing.chart import CHART_DIGITS
from claritree_export._evaluate import apply, predict
from claritree_export._model import Floats, Leaf, Model
from claritree_export._text.digits import counted
from claritree_export._text.rules import Rules

MAX_DOTS = 4000
MAX_LEVELS = 12
MAX_LEGEND_ENTRIES = 32
# Beyond this many lines the legend names the leaves without their rules.
MAX_LEGEND_LINES = 24
# The strong colours first, then their darker relatives.
COLORS = [*map(colormaps["tab10"], range(10)), *map(colormaps["tab20b"], range(0, 20, 2))]
LABEL, SMALL = Font(10), Font(8.5)


@dataclass(frozen=True)
class _Axis:
    """Where the rows stand. A level, or "missing", has a slot; a number stands at its value."""

    positions: Floats  # NaN for a row that is left out
    in_slot: np.ndarray
    slots: dict[float, str]
    slot_width: float


def draw_profile(
    model: Model, encoded: Floats, y: Floats | None, feature: int, target: int, ax: Axes | None
) -> Figure:
    rules, values = Rules(model, CHART_DIGITS, typeset=True), encoded[:, feature]
    is_continuous = model.features[feature].kind == "continuous"
    axis = _number_axis(values) if is_continuous else _level_axis(rules, feature, values)
    if ax is None:
        ax = new_figure(figsize=(9.5, 5.2), layout="constrained").add_subplot()
    numbers, shown = apply(model, encoded), ~np.isnan(axis.positions)

    rng = np.random.default_rng(0)
    dots = rng.permutation(np.flatnonzero(shown))[:MAX_DOTS]
    jitter = rng.uniform(-0.4, 0.4, len(dots)) * axis.slot_width * axis.in_slot[dots]
    ax.scatter(
        axis.positions[dots] + jitter,
        predict(model, encoded[dots])[:, target] if y is None else y[dots],
        c=np.array(COLORS)[numbers[dots] % len(COLORS)],
        s=16 if len(dots) < 1000 else 7,
        alpha=0.35,
        linewidths=0,
    )
    entries = {}
    for number, (leaf, path) in enumerate(leaf_paths(model)):
        rows = shown & (numbers == number)
        if rows.any():
            (line,) = ax.plot(
                *_curve(model, leaf, feature, target, axis, rows),
                color=COLORS[number % len(COLORS)],
                linewidth=2.2,
                solid_capstyle="round",
                label=f"leaf {number}",
                path_effects=[patheffects.withStroke(linewidth=4, foreground=ax.get_facecolor())],
            )
            first, *rest = rules.parts(path)
            entries[line] = [f"leaf {number}: {first}", *(f"and {part}" for part in rest)]

    notes = ["Dots: " + ("predictions" if y is None else "the data")]
    notes[0] += f", a sample of {len(dots):,} rows." if len(dots) < shown.sum() else "."
    notes.append("Lines: each leaf's equation")
    others = set(regressors(model)) - {feature}
    notes[1] += ", with the other features at the leaf's means." if others else "."
    if not shown.all():
        reason = "far outside this range" if is_continuous else "of rarer levels"
        notes.append(f"Not shown: {counted(int((~shown).sum()), 'row', 'rows')} {reason}.")
    _label(ax, rules.feature_name(feature), rules.name(model.target_names[target]), " ".join(notes))
    _mark_slots(ax, axis)
    _add_legend(ax, entries)
    return cast(Figure, ax.figure.figure)


def _number_axis(values: Floats) -> _Axis:
    missing, positions = np.isnan(values), values.copy()
    if missing.all():
        return _Axis(np.zeros(len(values)), missing, {0.0: "missing"}, 0.6)
    # A few wild values would squeeze all the others into one stripe.
    low, high = np.nanquantile(values, [0.01, 0.99], method="nearest")
    reach = 3 * (high - low) or np.inf
    positions[(values < low - reach) | (values > high + reach)] = np.nan
    last = np.nanmax(positions)
    span = last - np.nanmin(positions) or max(abs(last), 1.0)
    positions[missing] = slot = last + 0.15 * span
    return _Axis(positions, missing, {slot: "missing"} if missing.any() else {}, 0.06 * span)


def _level_axis(rules: Rules, feature: int, values: Floats) -> _Axis:
    levels, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    kept = np.sort(np.argsort(-counts, kind="stable")[:MAX_LEVELS])
    slot_of_level = np.full(len(levels), np.nan)
    slot_of_level[kept] = np.arange(len(kept))
    is_text = rules.model.features[feature].kind == "text"

    def name(level: float) -> str:
        if np.isnan(level):
            return "missing"
        return "unseen" if is_text and level < 0 else rules.level(feature, level)

    slots = {float(slot): name(level) for slot, level in enumerate(levels[kept])}
    return _Axis(slot_of_level[places], np.ones(len(values), bool), slots, 0.6)


def _curve(
    model: Model, leaf: Leaf, feature: int, target: int, axis: _Axis, rows: np.ndarray
) -> tuple[Floats, Floats]:
    """A leaf's line over its rows' values, then a dash in each of their slots, parted by NaN."""
    along: list[float] = []
    at: list[float] = []
    numbers = axis.positions[rows & ~axis.in_slot]
    if len(numbers):
        # Enough points to show where clipping bends the line.
        along = at = [*np.linspace(numbers.min(), numbers.max(), 200), np.nan]
    for slot in np.unique(axis.positions[rows & axis.in_slot]):
        along = [*along, slot - axis.slot_width / 2, slot + axis.slot_width / 2, np.nan]
        at = [*at, *[model.features[feature].mean] * 2, np.nan]
    level = equation_at(model, leaf, leaf.feature_mean)[target]
    heights = level + leaf.slopes[target, feature] * (np.array(at) - leaf.feature_mean[feature])
    return np.array(along), np.clip(heights, leaf.lower[target], leaf.upper[target])


def _wrapped(font: Font, text: str, width: float) -> str:
    return "\n".join(font.block(text, width).lines)


def _size_in_points(ax: Axes) -> Floats:
    """The room that the plot itself will have, once a legend stands beside it."""
    return np.array([0.65 * ax.bbox.width, 0.9 * ax.bbox.height]) * POINTS_PER_INCH / ax.figure.dpi


def _label(ax: Axes, feature: str, target: str, note: str) -> None:
    width, height = _size_in_points(ax)
    ax.set_xlabel(_wrapped(LABEL, feature, width), size=LABEL.size, **PLAIN_TEXT)
    ax.set_ylabel(_wrapped(LABEL, target, height), size=LABEL.size, **PLAIN_TEXT)
    ax.set_title(_wrapped(SMALL, note, width), loc="left", size=SMALL.size, color=MUTED, pad=14)
    ax.spines[["top", "right"]].set_visible(False)


def _mark_slots(ax: Axes, axis: _Axis) -> None:
    if not axis.slots:
        return
    numbers = axis.positions[~axis.in_slot]
    if len(numbers) == 0:
        room = _size_in_points(ax)[0] / len(axis.slots)
        upright = max(map(SMALL.width, axis.slots.values())) > room and room < 70
        labels = [_wrapped(SMALL, name, 130 if upright else room) for name in axis.slots.values()]
        ax.set_xticks([*axis.slots], labels, size=SMALL.size, rotation=90 * upright, **PLAIN_TEXT)
        return
    # The slot has a minor tick, and the numbers' ticks stop short of it.
    limits, end = ax.get_xlim(), np.nanmax(numbers) + axis.slot_width / 2
    ax.set_xticks([tick for tick in ax.get_xticks() if limits[0] <= tick <= end])
    ax.set_xticks([*axis.slots], axis.slots.values(), minor=True)
    ax.tick_params(axis="x", which="minor", length=3.5)


def _add_legend(ax: Axes, entries: dict[Line2D, list[str]]) -> None:
    if not 1 < len(entries) <= MAX_LEGEND_ENTRIES:
        return
    room = 0.55 * _size_in_points(ax)[0]
    labels = ["\n".join(_wrapped(SMALL, part, room) for part in rule) for rule in entries.values()]
    if sum(label.count("\n") + 1 for label in labels) > MAX_LEGEND_LINES:
        labels = [str(line.get_label()) for line in entries]
    legend = ax.legend(
        [*entries],
        labels,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        fontsize=SMALL.size,
        handlelength=1.2,
        ncols=1 + (len(labels) > MAX_LEGEND_ENTRIES / 2),
    )
    for text in legend.get_texts():
        text.set(**PLAIN_TEXT)
