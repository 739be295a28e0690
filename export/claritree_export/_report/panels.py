"""A panel of the data in each leaf."""

import numpy as np

from claritree_export._analysis.contributions import by_feature
from claritree_export._analysis.paths import leaf_paths
from claritree_export._drawing.chart import citing_rules, rule_pieces
from claritree_export._drawing.scales import Mark, Scale
from claritree_export._drawing.trends import Axis, axis_name, has_other_terms, number_axis, trend
from claritree_export._model import Feature, Floats, Leaf, Model, used_features
from claritree_export._report.markup import Html, div, note, section, sentence
from claritree_export._report.plots import AXIS_CHARACTERS, plot
from claritree_export._report.rows import Rows
from claritree_export._report.view import View
from claritree_export._text.dates import is_date
from claritree_export._words import counted

MAX_PANELS, MAX_DOTS = 32, 400
# How far a tick's label may reach beyond a panel's ends.
OVERHANG_CHARACTERS = 2


def panels_section(view: View, rows: Rows) -> Html:
    rules, ends = citing_rules(view.model), leaf_paths(view.model)
    counts = np.bincount(rows.leaves, minlength=len(ends))
    shown = np.sort(np.argsort(-counts, kind="stable")[:MAX_PANELS]).tolist()

    def panels(target: int) -> Html:
        parts = []
        for number in shown:
            own = rows[rows.leaves == number]
            title = div("ct-panel-title", view.badge(number), note(counted(len(own), "row")))
            rule = sentence("ct-cited", rule_pieces(rules, ends[number][1]) * view.has_tree)
            picture = _panel(view, own, view.leaves[number], target) if own else div("")
            parts.append(div("ct-panel", title, rule, picture))
        return div("ct-panels", *parts)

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
        caption += f" These are the {MAX_PANELS} largest {view.leaf_plural}."
    title = "The data" + f" in each {view.leaf}" * view.has_tree
    return section(title, caption, view.by_target(panels))


def _panel(view: View, rows: Rows, leaf: Leaf, target: int) -> Html:
    predictions = rows.predictions[:, target]
    heights = predictions if rows.targets is None else rows.targets[:, target]
    name, axis, feature, smooth = "prediction", number_axis(predictions), None, False
    if (index := _feature_to_draw(view.model, leaf, target, rows.encoded)) is not None:
        name, axis = axis_name(view.rules, index), number_axis(rows.encoded[:, index])
        feature, smooth = (
            view.model.features[index],
            has_other_terms(view.model, leaf, index, target),
        )
    if np.nanmin(axis.positions) == np.nanmax(axis.positions):
        name, axis = "", Axis(np.zeros(len(rows)), np.ones(len(rows), bool), {0.0: "all rows"}, 1.0)
    dots = axis.sample(heights, MAX_DOTS)
    strokes = trend(axis, axis.is_shown, predictions, smooth)
    marks = [Mark("dots", axis.spread_out(dots), heights[dots])]
    marks += [Mark("fit", *stroke.T) for stroke in strokes]
    across, up = np.vstack(strokes).T
    x, y = _with_ticks(Scale.around(across), axis, feature), Scale.around([*up, *heights[dots]])
    return plot(name, x, view.axis(target), y, marks)


def _feature_to_draw(model: Model, leaf: Leaf, target: int, encoded: Floats) -> int | None:
    """The number with the strongest term here, or else another that the model uses."""
    strength = by_feature(model, np.abs(leaf.slopes * leaf.feature_deviation)[target])
    for index in sorted(used_features(model), key=lambda index: -strength[index]):
        is_number = model.features[index].kind == "continuous" and index != model.exposure
        if is_number and np.fmin.reduce(encoded[:, index]) < np.fmax.reduce(encoded[:, index]):
            return index
    return None


def _with_ticks(scale: Scale, axis: Axis, feature: Feature | None) -> Scale:
    numbered = scale.with_numbers(is_whole=bool(feature and feature.is_whole))
    numbered = scale.with_dates() if feature and is_date(feature) else numbered
    ticks = [*axis.slots.items()]
    for at, text in numbered.ticks.items():
        to_edge = AXIS_CHARACTERS * (0.5 - abs(scale.share(at) - 0.5))
        if at <= axis.numbers_end and len(text) / 2 <= to_edge + OVERHANG_CHARACTERS:
            ticks.append((at, text))
    return scale.with_labels(ticks, AXIS_CHARACTERS)
