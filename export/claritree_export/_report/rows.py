"""The rows that came with a report: a panel of the data in each leaf, and the errors by leaf."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.fit_notes import is_weighted
from claritree_export._analysis.paths import leaf_paths
from claritree_export._analysis.statistics import root_mean_squared_error
from claritree_export._analysis.steps import by_feature
from claritree_export._description import used_features
from claritree_export._drawing.chart import Chart, citing_rules, rule_pieces
from claritree_export._drawing.grid import signed
from claritree_export._drawing.trends import (
    Axis,
    axis_name,
    has_other_terms,
    number_axis,
    trend,
)
from claritree_export._evaluate import apply, predict, predict_interval
from claritree_export._model import Floats, Leaf, Model, leaves
from claritree_export._report.markup import (
    Html,
    div,
    heading,
    leaf_name,
    note,
    scrolling,
    section,
    sentence,
    span_of,
    table,
)
from claritree_export._report.plots import Plot, Scale, Ticks
from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE
from claritree_export._text.captions import weighted
from claritree_export._text.dates import is_date
from claritree_export._words import counted

MAX_PANELS, MAX_DOTS = 32, 400
BOX_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True)
class Rows:
    encoded: Floats
    leaves: NDArray[np.intp]
    predictions: Floats  # (rows, targets)
    targets: Floats | None  # likewise

    @classmethod
    def of(cls, model: Model, encoded: Floats, targets: Floats | None) -> "Rows":
        if len(encoded) == 0:
            raise ValueError("X has no rows. Pass some, or leave out X and y.")
        if targets is not None and np.isnan(targets).all(axis=0).any():
            raise ValueError("y has a target with no known value. Leave out y to draw predictions.")
        return cls(encoded, apply(model, encoded), predict(model, encoded), targets)

    def are_those_of_training(self, model: Model) -> bool:
        """Judged by each leaf's number of rows and, where no weights hide it, its mean target."""
        for number, leaf in enumerate(leaves(model.root)):
            own, summary = self.leaves == number, leaf.summary
            if self.targets is None or own.sum() != summary.n_rows:
                return False
            shift = np.abs(self.targets[own].mean(axis=0) - summary.target_mean)
            if not (is_weighted(model) or (shift <= 1e-6 * np.abs(self.targets).max(0)).all()):
                return False
        return True


def panels_section(chart: Chart, rows: Rows) -> Html:
    rules, ends = citing_rules(chart.model), leaf_paths(chart.model)
    counts = np.bincount(rows.leaves, minlength=len(ends))
    shown = np.sort(np.argsort(-counts, kind="stable")[:MAX_PANELS]).tolist()
    content = []
    for target, name in enumerate(chart.targets):
        panels = [
            div(
                "ct-panel",
                div(
                    "ct-panel-title",
                    leaf_name(number, chart.has_tree),
                    note(counted(int(counts[number]), "row")),
                ),
                sentence("ct-cited", rule_pieces(rules, ends[number][1]) * chart.has_tree),
                _panel(chart, rows, number, target) if counts[number] else div(""),
            )
            for number in shown
        ]
        content += [heading(name, 3)] * (len(chart.targets) > 1) + [div("ct-panels", *panels)]
    what = "the target" if len(chart.targets) > 1 else chart.targets[0]
    caption = (
        f"Each dot is a row: {'the prediction' if rows.targets is None else what} against the "
        f"number that matters most{' in its leaf' * chart.has_tree}, leaving out far outliers of "
        "that number. The line is the mean prediction."
    )
    caption += " Each panel has its own scales." * chart.has_tree
    caption += f" A panel shows a sample of {MAX_DOTS} rows at most." * bool(
        counts.max() > MAX_DOTS
    )
    caption += f" These are the {MAX_PANELS} largest leaves." * (len(ends) > MAX_PANELS)
    return section("The data" + " in each leaf" * chart.has_tree, note(caption), *content)


def errors_section(chart: Chart, rows: Rows) -> Html:
    if rows.targets is None:
        return Html()
    model, content = chart.model, []
    has_intervals = bool(model.confidences) and model.confidences[-1] >= DEFAULT_CONFIDENCE
    header = ["", "rows", "RMSE", weighted(model, "training RMSE"), "mean error"]
    header += [f"inside the {DEFAULT_CONFIDENCE:.0%} interval"] * has_intervals + ["errors"]
    for target, name in enumerate(chart.targets):
        errors = rows.targets[:, target] - rows.predictions[:, target]
        is_known = ~np.isnan(errors)
        errors, numbers = errors[is_known], rows.leaves[is_known]
        by_leaf = {int(number): errors[numbers == number] for number in np.unique(numbers)}
        reach = max(np.abs(np.quantile(own, BOX_QUANTILES)).max() for own in by_leaf.values())
        lines = []
        for number, own in by_leaf.items():
            trained = root_mean_squared_error(chart.leaves[number])[target]
            line = [leaf_name(number, chart.has_tree), f"{len(own):,}"]
            line += [chart.amount(each, target) for each in (np.sqrt(np.mean(own**2)), trained)]
            line.append(signed(chart.amount(own.mean(), target)))
            if has_intervals:
                here = is_known & (rows.leaves == number)
                ends = predict_interval(model, rows.encoded[here], DEFAULT_CONFIDENCE)[:, target]
                actual = rows.targets[here, target]
                line.append(f"{np.mean((ends[:, 0] <= actual) & (actual <= ends[:, 1])):.0%}")
            lines.append([*line, _box(own, Scale.around([-reach, reach]))])
        content += [heading(name, 3)] * (len(chart.targets) > 1)
        content.append(scrolling(table("ct-numbers ct-errors", header, lines)))
    caption = (
        "An error is the actual value less the prediction, so a positive one means that the model "
        "was too low. A box holds the middle half of the errors, and its whiskers nine tenths."
    )
    caption += " The rows given for this report are not weighted." * is_weighted(model)
    return section("Errors" + " by leaf" * chart.has_tree, note(caption), *content)


def _box(errors: Floats, scale: Scale) -> Html:
    least, lower, median, upper, greatest = scale.share(np.quantile(errors, BOX_QUANTILES))
    parts = span_of("ct-whisker", least, greatest), span_of("ct-box", lower, upper)
    return div("ct-zeroed", *parts, span_of("ct-median", median, median))


def _panel(chart: Chart, rows: Rows, number: int, target: int) -> Html:
    leaf, own = chart.leaves[number], np.flatnonzero(rows.leaves == number)
    predictions = rows.predictions[own, target]
    heights = predictions if rows.targets is None else rows.targets[own, target]
    index = _feature_to_draw(chart.model, leaf, target, rows.encoded, own)
    if index is None:
        name, axis, smooth = "prediction", number_axis(predictions), False
    else:
        name, axis = axis_name(chart.rules, index), number_axis(rows.encoded[own, index])
        smooth = has_other_terms(chart.model, leaf, index, target)
    if np.nanmin(axis.positions) == np.nanmax(axis.positions):
        name, axis = "", Axis(np.zeros(len(own)), np.ones(len(own), bool), {0.0: "all rows"}, 1.0)
    dots = axis.sample(heights, MAX_DOTS)
    strokes = trend(axis, axis.is_shown, predictions, smooth)
    across, up = np.vstack(strokes).T
    plot = Plot(Scale.around(across), Scale.around([*up, *heights[dots]]))
    marks = plot.dots("ct-dots", axis.spread_out(dots), heights[dots])
    marks += [plot.line("ct-fit", *stroke.T) for stroke in strokes]
    ticks = axis.slots | _number_ticks(chart.model, index, axis, plot.x)
    return plot.drawn(marks, ticks, name, chart.targets[target])


def _feature_to_draw(
    model: Model, leaf: Leaf, target: int, encoded: Floats, own: NDArray[np.intp]
) -> int | None:
    """The number with the strongest term here, or else another that the model uses."""
    strength = by_feature(model, np.abs(leaf.slopes * leaf.feature_deviation)[target])
    for index in sorted(used_features(model), key=lambda index: -strength[index]):
        values = encoded[own, index]
        is_number = model.features[index].kind == "continuous"
        if is_number and np.fmin.reduce(values) < np.fmax.reduce(values):
            return index
    return None


def _number_ticks(model: Model, index: int | None, axis: Axis, scale: Scale) -> Ticks:
    numbers = axis.positions[axis.is_shown & ~axis.in_slot]
    if len(numbers) == 0:
        return {}
    feature = None if index is None else model.features[index]
    if feature and is_date(feature):
        ticks = scale.date_ticks()
    else:
        ticks = scale.ticks(is_whole=bool(feature and feature.is_whole))
    end = numbers.max() + axis.slot_width / 2
    return {value: text for value, text in ticks.items() if value <= end}
