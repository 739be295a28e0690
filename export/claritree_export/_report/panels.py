"""A panel of the data in each leaf, and the errors by leaf."""

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.paths import leaf_paths
from claritree_export._analysis.statistics import root_mean_squared_error
from claritree_export._analysis.steps import by_feature
from claritree_export._description import used_features
from claritree_export._drawing.chart import citing_rules, rule_pieces
from claritree_export._drawing.grid import signed
from claritree_export._drawing.trends import (
    Axis,
    axis_name,
    has_other_terms,
    number_axis,
    trend,
)
from claritree_export._model import Floats, Leaf, Model
from claritree_export._report.markup import (
    Html,
    badge,
    div,
    heading,
    note,
    scrolling,
    section,
    sentence,
    span_of,
    table,
)
from claritree_export._report.plots import Plot, Scale, Ticks
from claritree_export._report.rows import Rows
from claritree_export._report.view import View
from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE
from claritree_export._text.captions import weighted
from claritree_export._text.dates import is_date
from claritree_export._text.names import leaf_words
from claritree_export._words import counted

MAX_PANELS, MAX_DOTS = 32, 400
BOX_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def panels_section(view: View, rows: Rows) -> Html:
    rules, ends = citing_rules(view.model), leaf_paths(view.model)
    counts = np.bincount(rows.leaves, minlength=len(ends))
    shown = np.sort(np.argsort(-counts, kind="stable")[:MAX_PANELS]).tolist()
    content = []
    for target, name in enumerate(view.targets):
        panels = [
            div(
                "ct-panel",
                div(
                    "ct-panel-title",
                    badge(view.leaf_name(number)),
                    note(counted(int(counts[number]), "row")),
                ),
                sentence("ct-cited", rule_pieces(rules, ends[number][1]) * view.has_tree),
                _panel(view, rows, number, target) if counts[number] else div(""),
            )
            for number in shown
        ]
        content += [heading(name, 3)] * (len(view.targets) > 1) + [div("ct-panels", *panels)]
    what = "the target" if len(view.targets) > 1 else view.axis()
    predicted = f"the predicted {what}" if view.is_by_totals else "the prediction"
    caption = (
        f"Each dot is a row: {predicted if rows.targets is None else what} against the "
        f"number that matters most{f' in its {view.leaf}' * view.has_tree}, leaving out far "
        "outliers of that number. The line is the mean prediction."
    )
    caption += " Each panel has its own scales." * view.has_tree
    if counts.max() > MAX_DOTS:
        caption += f" A panel shows a sample of {MAX_DOTS} rows at most."
    if len(ends) > MAX_PANELS:
        caption += f" These are the {MAX_PANELS} largest {leaf_words(view.model)[1]}."
    return section("The data" + f" in each {view.leaf}" * view.has_tree, note(caption), *content)


def errors_section(view: View, rows: Rows) -> Html:
    if rows.targets is None:
        return Html()
    model, content = view.model, []
    has_intervals = bool(model.confidences) and model.confidences[-1] >= DEFAULT_CONFIDENCE
    header = ["", "rows", "RMSE", weighted(model, "training RMSE"), "mean error"]
    header += [f"inside the {DEFAULT_CONFIDENCE:.0%} interval"] * has_intervals + ["errors"]
    for target in range(len(view.targets)):
        known, actual, predicted = rows.known(target)
        lines, boxes = [], []
        for number in np.unique(known.leaves).tolist():
            here = known.leaves == number
            errors, weight = (actual - predicted)[here], known.weight[here]
            boxes.append(np.quantile(errors, BOX_QUANTILES, weights=weight, method="inverted_cdf"))
            given = np.sqrt(np.average(errors**2, weights=weight))
            trained = root_mean_squared_error(view.leaves[number])[target]
            line = [badge(view.leaf_name(number)), f"{len(errors):,}"]
            line += [view.amount(each, target) for each in (given, trained)]
            line.append(signed(view.amount(np.average(errors, weights=weight), target)))
            if has_intervals:
                line.append(f"{known[here].coverage(model, target):.0%}")
            lines.append(line)
        scale = Scale.around(np.abs(boxes).max() * np.array([-1, 1]))
        lines = [[*line, _box(*scale.share(box))] for line, box in zip(lines, boxes, strict=True)]
        content += [heading(view.axis(target), 3)] * (len(view.targets) > 1)
        content.append(scrolling(table("ct-numbers ct-errors", header, lines)))
    caption = (
        "An error is the actual value less the prediction, so a positive one means that the model "
        "was too low. A box holds the middle half of the errors, and its whiskers nine tenths."
    )
    caption += rows.weights_note(model)
    return section("Errors" + f" by {view.leaf}" * view.has_tree, note(caption), *content)


def _box(least: float, lower: float, median: float, upper: float, greatest: float) -> Html:
    parts = span_of("ct-whisker", least, greatest), span_of("ct-box", lower, upper)
    return div("ct-zeroed", *parts, span_of("ct-median", median, median))


def _panel(view: View, rows: Rows, number: int, target: int) -> Html:
    leaf, own = view.leaves[number], np.flatnonzero(rows.leaves == number)
    predictions = rows.predictions[own, target]
    heights = predictions if rows.targets is None else rows.targets[own, target]
    index = _feature_to_draw(view.model, leaf, target, rows.encoded, own)
    if index is None:
        name, axis, smooth = "prediction", number_axis(predictions), False
    else:
        name, axis = axis_name(view.rules, index), number_axis(rows.encoded[own, index])
        smooth = has_other_terms(view.model, leaf, index, target)
    if np.nanmin(axis.positions) == np.nanmax(axis.positions):
        name, axis = "", Axis(np.zeros(len(own)), np.ones(len(own), bool), {0.0: "all rows"}, 1.0)
    dots = axis.sample(heights, MAX_DOTS)
    strokes = trend(axis, axis.is_shown, predictions, smooth)
    across, up = np.vstack(strokes).T
    plot = Plot(Scale.around(across), Scale.around([*up, *heights[dots]]))
    marks = plot.dots("ct-dots", axis.spread_out(dots), heights[dots])
    marks += [plot.line("ct-fit", *stroke.T) for stroke in strokes]
    ticks = axis.slots | _number_ticks(view.model, index, axis, plot.x)
    return plot.drawn(marks, ticks, name, view.axis(target))


def _feature_to_draw(
    model: Model, leaf: Leaf, target: int, encoded: Floats, own: NDArray[np.intp]
) -> int | None:
    """The number with the strongest term here, or else another that the model uses."""
    strength = by_feature(model, np.abs(leaf.slopes * leaf.feature_deviation)[target])
    for index in sorted(used_features(model), key=lambda index: -strength[index]):
        values = encoded[own, index]
        is_number = model.features[index].kind == "continuous" and index != model.exposure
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
