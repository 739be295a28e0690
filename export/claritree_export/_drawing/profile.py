"""The fit along one feature, drawn over the data."""

from datetime import UTC

import numpy as np
from matplotlib import dates, patheffects
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import ScalarFormatter

from claritree_export._analysis.paths import leaf_paths
from claritree_export._drawing.canvas import POINTS_PER_INCH, figure_of, new_figure
from claritree_export._drawing.chart import citing_rules
from claritree_export._drawing.curves import LEAF_COLORS
from claritree_export._drawing.fonts import BREAKS, NOTE, SMALL, Font
from claritree_export._drawing.trends import Axis, axis_along, axis_name, has_other_terms, trend
from claritree_export._evaluate import apply, exposures, predict
from claritree_export._model import Feature, Floats, Model
from claritree_export._text.dates import is_date
from claritree_export._text.digits import with_separators
from claritree_export._text.names import leaf_name, leaf_words
from claritree_export._text.outcome import outcome
from claritree_export._text.rules import SEPARATED_INPUT_DIGITS, Rules
from claritree_export._words import counted

MAX_DOTS = 4000
GREY = "#8c8c8c"
LABEL = Font(10)
# Unless the legend needs more.
FIGURE_INCHES = (10.5, 5.2)
# Of the axes' width and height: the rest is for the legend and the caption.
PLOT_SHARES = (0.65, 0.9)
# Of the plot's width.
LEGEND_SHARE = 0.65
# In points.
UPRIGHT_LABEL_LENGTH, NARROWEST_WRAPPED_LABEL, LEGEND_SPACING = 130, 70, 4.4
MAX_LABEL_CHARACTERS = 44
# A rule breaks between its conditions rather than within them.
RULE_BREAKS = ("(?<= )(?=and )", *BREAKS)


class SeparatedNumbers(ScalarFormatter):
    """Ticks in full, as 250,000, unless they are years or too long for that."""

    def __init__(self) -> None:
        super().__init__(useOffset=False, useMathText=False)
        self.set_powerlimits((-5, 12))

    def format_ticks(self, values: list[float]) -> list[str]:
        labels = super().format_ticks(values)
        if max(map(abs, values), default=0) < 10 ** (SEPARATED_INPUT_DIGITS - 1):
            return labels
        return list(map(with_separators, labels))


def plot_profile(
    model: Model, encoded: Floats, y: Floats | None, feature: int, target: int, ax: Axes | None
) -> Figure:
    rules = citing_rules(model)
    column = model.features[feature]
    # matplotlib also counts dates in days, from an epoch that the user may have moved.
    epoch = dates.date2num(np.datetime64(0, "D")) if is_date(column) else 0.0
    axis = axis_along(rules, feature, encoded[:, feature] + epoch)
    numbers, exposure = apply(model, encoded), exposures(model, encoded)
    # A row with twice the exposure would look like an effect of the feature.
    predictions = predict(model, encoded)[:, target] / exposure
    own_figure = None
    if ax is None:
        own_figure = new_figure(figsize=FIGURE_INCHES, layout="constrained")
        ax = own_figure.add_subplot()
    # The points that the plot itself will have, once a legend stands beside it.
    width, height = np.multiply(ax.bbox.size, PLOT_SHARES) * POINTS_PER_INCH / ax.figure.dpi
    ends = leaf_paths(model)
    counts = np.bincount(numbers[axis.is_shown], minlength=len(ends))
    labels = _leaf_labels(rules, counts, LEGEND_SHARE * width, height, own_figure)
    named = dict(zip(labels, LEAF_COLORS, strict=False))
    colors = to_rgba_array([named.get(number, GREY) for number in range(len(ends))])

    heights = predictions if y is None else y / exposure
    dots = axis.sample(heights, MAX_DOTS)
    size = 16 if len(dots) < MAX_DOTS / 4 else 7
    ax.scatter(axis.spread_out(dots), heights[dots], size, colors[numbers[dots]], alpha=0.35, lw=0)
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
    x_name, y_name = axis_name(rules, feature), outcome(rules, target)
    ax.set_title(NOTE.wrapped(note, width), loc="left", pad=14, c=NOTE.color, **NOTE.style(note))
    # The other words take their colour from the axes, which may follow a style of the user's.
    ax.set_xlabel(LABEL.wrapped(x_name, width), **LABEL.style(x_name))
    ax.set_ylabel(LABEL.wrapped(y_name, height), **LABEL.style(y_name))
    ax.spines[["top", "right"]].set_visible(False)
    _mark_axes(ax, width, axis, column)
    _add_legend(ax, model, lines, labels)
    return figure_of(ax)


def _leaf_labels(
    rules: Rules, counts: np.ndarray, width: float, height: float, growing: Figure | None
) -> dict[int, str]:
    """The rules of as many of the largest leaves as there are colours, from left to right.

    Our own figure grows to hold them all. The user's axes get those that fit.
    """
    model, ends = rules.model, leaf_paths(rules.model)
    largest = np.argsort(-counts, kind="stable")[: min(len(LEAF_COLORS), np.count_nonzero(counts))]
    texts = [
        f"{leaf_name(model, number)}: " * (model.family == "curves") + rules.rule(ends[number][1])
        for number in largest
    ]

    def wrapped(room: float) -> tuple[list[str], Floats]:
        labels = [SMALL.wrapped(text, room, RULE_BREAKS) for text in texts]
        return labels, np.cumsum([SMALL.height(each) + LEGEND_SPACING for each in labels])

    labels, depths = wrapped(width)
    if growing is None:
        labels = labels[: max(int((depths <= height).sum()), 1)]
    elif depths[-1] > height:
        labels, depths = wrapped(2 * width)
        growth = np.maximum([max(map(SMALL.width, labels)) - width, depths[-1] - height], 0)
        growing.set_size_inches(growing.get_size_inches() + growth / POINTS_PER_INCH)
    return dict(sorted(zip(largest.tolist(), labels, strict=False)))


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
        text.set(text=label, **SMALL.style(label))


def _note(axis: Axis, column: Feature, n_dots: int, has_targets: bool, leaf: str) -> str:
    """`leaf` is the word for one, or empty without a split."""
    note = "Dots: " + ("the data" if has_targets else "predictions")
    note += f", a sample of {n_dots:,} rows." if MAX_DOTS == n_dots < axis.is_shown.sum() else "."
    note += f" Lines: each {leaf}'s mean prediction." if leaf else " Line: the mean prediction."
    if n_hidden := int((~axis.is_shown).sum()):
        reason = "far outside this range" if column.kind == "continuous" else "of rarer levels"
        note += f" Not shown: {counted(n_hidden, 'row', 'rows')} {reason}."
    return note


def _mark_axes(ax: Axes, width: float, axis: Axis, column: Feature) -> None:
    ax.yaxis.set_major_formatter(SeparatedNumbers())
    if axis.numbers_end == -np.inf:
        _name_slots(ax, axis, width / len(axis.slots))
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
        start = ax.get_xlim()[0]
        ax.set_xticks([tick for tick in ax.get_xticks() if start <= tick <= axis.numbers_end])
        ax.set_xticks([*axis.slots], axis.slots.values(), minor=True)
        ax.tick_params(axis="x", which="minor", length=3.5)


def _name_slots(ax: Axes, axis: Axis, room: float) -> None:
    names = [*axis.slots.values()]
    upright = max(map(SMALL.width, names)) > room and room < NARROWEST_WRAPPED_LABEL
    if room < 3 * SMALL.height():
        labels = [*map(_shortened, names)]
    else:
        labels = [SMALL.wrapped(name, UPRIGHT_LABEL_LENGTH if upright else room) for name in names]
    ax.set_xticks([*axis.slots], labels, rotation=90 * upright, **SMALL.style("".join(names)))


def _shortened(name: str) -> str:
    # Levels that start alike often differ at the end.
    half = MAX_LABEL_CHARACTERS // 2
    return name if len(name) <= MAX_LABEL_CHARACTERS else f"{name[:half]}…{name[-half:]}"
