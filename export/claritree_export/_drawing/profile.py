"""The fit along one feature, drawn over the data."""

import itertools
from datetime import UTC
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates, patheffects
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from claritree_export._analysis.paths import leaf_paths
from claritree_export._drawing.canvas import (
    POINTS_PER_INCH,
    SeparatedNumbers,
    figure_of,
    new_figure,
)
from claritree_export._drawing.chart import citing_rules, rule_pieces
from claritree_export._drawing.curves import COLORS
from claritree_export._drawing.fonts import LINE_SPACING, NOTE, SMALL, Font
from claritree_export._drawing.trends import Axis, axis_along, axis_name, has_other_terms, trend
from claritree_export._evaluate import apply, predict
from claritree_export._model import Feature, Floats, Model
from claritree_export._text.dates import is_date
from claritree_export._text.names import leaf_name, leaf_words
from claritree_export._text.outcome import outcome
from claritree_export._text.rules import Rules
from claritree_export._words import counted

MAX_DOTS = 4000
GREY = "#8c8c8c"
LABEL = Font(10)
# Unless the legend needs more.
FIGURE_INCHES = (10.5, 5.2)
# Of the axes' width, before the layout makes room for the legend.
PLOT_SHARE, LEGEND_SHARE = 0.65, 0.42
# Of the axes' height; the rest is for the caption.
HEIGHT_SHARE = 0.9
# In points.
UPRIGHT_LABEL_LENGTH, NARROWEST_WRAPPED_LABEL = 130, 70
MAX_LABEL_CHARACTERS = 44
# In lines, between the legend's entries.
LEGEND_SPACING = 0.4


class Room(NamedTuple):
    """The points that the plot itself will have, once a legend stands beside it."""

    width: float
    height: float

    @classmethod
    def within(cls, ax: Axes) -> "Room":
        points_per_pixel = POINTS_PER_INCH / ax.figure.dpi
        width, height = ax.bbox.width * points_per_pixel, ax.bbox.height * points_per_pixel
        return cls(PLOT_SHARE * width, HEIGHT_SHARE * height)


def draw_profile(
    model: Model, encoded: Floats, y: Floats | None, feature: int, target: int, ax: Axes | None
) -> Figure:
    rules = citing_rules(model)
    column = model.features[feature]
    # matplotlib also counts dates in days, from an epoch that the user may have moved.
    epoch = dates.date2num(np.datetime64(0, "D")) if is_date(column) else 0.0
    axis = axis_along(rules, feature, encoded[:, feature] + epoch)
    numbers, predictions = apply(model, encoded), predict(model, encoded)[:, target]
    if model.exposure is not None:
        # A row with twice the exposure would look like an effect of the feature.
        predictions = predictions / encoded[:, model.exposure]
        y = None if y is None else y / encoded[:, model.exposure]
    own_figure = None
    if ax is None:
        own_figure = new_figure(figsize=FIGURE_INCHES, layout="constrained")
        ax = own_figure.add_subplot()
    ends, room = leaf_paths(model), Room.within(ax)
    counts = np.bincount(numbers[axis.is_shown], minlength=len(ends))
    labels = _fitted_labels(rules, counts, room, own_figure)
    named = dict(zip(labels, COLORS, strict=False))
    colors = to_rgba_array([named.get(number, GREY) for number in range(len(ends))])

    heights = predictions if y is None else y
    dots = axis.sample(heights, MAX_DOTS)
    ax.scatter(
        axis.spread_out(dots),
        heights[dots],
        c=colors[numbers[dots]],
        s=16 if len(dots) < MAX_DOTS / 4 else 7,
        alpha=0.35,
        linewidths=0,
    )
    lines = {}
    for number in np.flatnonzero(counts).tolist():
        leaf, _ = ends[number]
        rows = axis.is_shown & (numbers == number)
        strokes = trend(axis, rows, predictions, has_other_terms(model, leaf, feature, target))
        (lines[number],) = ax.plot(
            *np.vstack([part for stroke in strokes for part in (stroke, [np.nan] * 2)]).T,
            color=colors[number],
            linewidth=2.2,
            solid_capstyle="round",
            path_effects=[patheffects.withStroke(linewidth=4, foreground=ax.get_facecolor())],
        )

    note = _note(axis, column, len(dots), y is not None, leaf_words(model)[0] * (len(ends) > 1))
    _label(ax, room, axis_name(rules, feature), outcome(rules, target), note)
    _mark_axes(ax, room, axis, column)
    _add_legend(ax, model, lines, labels)
    return figure_of(ax)


def _leaf_labels(rules: Rules, counts: np.ndarray, width: float) -> dict[int, str]:
    """The rules of as many leaves as there are colours, from the one with the most rows down."""
    paths = [path for _, path in leaf_paths(rules.model)]
    labels = {}
    for number in np.argsort(-counts, kind="stable")[: min(len(COLORS), np.count_nonzero(counts))]:
        lines = [f"{leaf_name(rules.model, number)}:"] * (rules.model.family == "curves")
        for part in rule_pieces(rules, paths[number]):
            if lines and SMALL.width(f"{lines[-1]} {part}") <= width:
                lines[-1] += f" {part}"
            else:
                lines += SMALL.block(part, width).lines
        labels[int(number)] = "\n".join(lines)
    return labels


def _fitted_labels(
    rules: Rules, counts: np.ndarray, room: Room, growing: Figure | None
) -> dict[int, str]:
    """Our own figure grows to hold every rule. The user's axes get those that fit."""

    def depths(labels: dict[int, str]) -> Floats:
        lines = [len(label.splitlines()) + LEGEND_SPACING for label in labels.values()]
        return np.cumsum(lines) * SMALL.size * LINE_SPACING

    width = room.width * LEGEND_SHARE / PLOT_SHARE
    labels = _leaf_labels(rules, counts, width)
    if growing is None:
        n_fitting = max(int((depths(labels) <= room.height).sum()), 1)
        labels = dict(itertools.islice(labels.items(), n_fitting))
    elif depths(labels)[-1] > room.height:
        labels = _leaf_labels(rules, counts, 2 * width)
        wider = max(map(SMALL.width, "\n".join(labels.values()).splitlines())) - width
        growth = np.maximum([wider, depths(labels)[-1] - room.height], 0) / POINTS_PER_INCH
        growing.set_size_inches(growing.get_size_inches() + growth)
    return dict(sorted(labels.items()))


def _add_legend(ax: Axes, model: Model, lines: dict[int, Line2D], labels: dict[int, str]) -> None:
    if len(lines) < 2:
        return
    entries = {lines[number]: label for number, label in labels.items()}
    if others := [line for line in lines.values() if line not in entries]:
        entries[others[0]] = counted(len(others), *(f"smaller {w}" for w in leaf_words(model)))
    legend = ax.legend(
        [*entries],
        # matplotlib 3.9 would drop a label that starts with an underscore.
        [""] * len(entries),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        fontsize=SMALL.size,
        handlelength=1.2,
    )
    for text, label in zip(legend.get_texts(), entries.values(), strict=True):
        text.set(text=label, **_style(SMALL, label))


def _note(axis: Axis, column: Feature, n_dots: int, has_targets: bool, leaf: str) -> str:
    """`leaf` is the word for one, or empty without a split."""
    note = "Dots: " + ("the data" if has_targets else "predictions")
    note += f", a sample of {n_dots:,} rows." if MAX_DOTS == n_dots < axis.is_shown.sum() else "."
    note += f" Lines: each {leaf}'s mean prediction." if leaf else " Line: the mean prediction."
    if n_hidden := int((~axis.is_shown).sum()):
        reason = "far outside this range" if column.kind == "continuous" else "of rarer levels"
        note += f" Not shown: {counted(n_hidden, 'row', 'rows')} {reason}."
    return note


def _style(font: Font, text: str) -> dict[str, Any]:
    """Without a colour, since the axes may follow a style of the user's."""
    return {name: value for name, value in font.style(text).items() if name != "color"}


def _label(ax: Axes, room: Room, feature: str, target: str, note: str) -> None:
    width, height = room
    ax.set_xlabel(LABEL.wrapped(feature, width), **_style(LABEL, feature))
    ax.set_ylabel(LABEL.wrapped(target, height), **_style(LABEL, target))
    ax.set_title(NOTE.wrapped(note, width), loc="left", pad=14, **NOTE.style(note))
    ax.spines[["top", "right"]].set_visible(False)


def _mark_axes(ax: Axes, room: Room, axis: Axis, column: Feature) -> None:
    ax.yaxis.set_major_formatter(SeparatedNumbers())
    numbers = axis.positions[axis.is_shown & ~axis.in_slot]
    if len(numbers) == 0:
        _name_slots(ax, axis, room.width / len(axis.slots))
        return
    if is_date(column):
        locator = dates.AutoDateLocator(UTC, minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, UTC))
    else:
        ax.xaxis.set_major_formatter(SeparatedNumbers())
        ax.locator_params(axis="x", nbins=7, integer=column.is_whole, steps=[1, 2, 5, 10])
    if axis.slots:
        # The slot has a minor tick, and the numbers' ticks stop short of it.
        start, end = ax.get_xlim()[0], numbers.max() + axis.slot_width / 2
        ax.set_xticks([tick for tick in ax.get_xticks() if start <= tick <= end])
        ax.set_xticks([*axis.slots], axis.slots.values(), minor=True)
        ax.tick_params(axis="x", which="minor", length=3.5)


def _name_slots(ax: Axes, axis: Axis, room: float) -> None:
    names = [*axis.slots.values()]
    upright = max(map(SMALL.width, names)) > room and room < NARROWEST_WRAPPED_LABEL
    if room < 3 * SMALL.size * LINE_SPACING:
        labels = [*map(_shortened, names)]
    else:
        labels = [SMALL.wrapped(name, UPRIGHT_LABEL_LENGTH if upright else room) for name in names]
    ax.set_xticks([*axis.slots], labels, rotation=90 * upright, **_style(SMALL, "".join(names)))


def _shortened(name: str) -> str:
    # Levels that start alike often differ at the end.
    half = MAX_LABEL_CHARACTERS // 2
    return name if len(name) <= MAX_LABEL_CHARACTERS else f"{name[:half]}…{name[-half:]}"
