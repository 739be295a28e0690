"""The reader's own row: its prediction, and the terms that lead there."""

import itertools

import numpy as np

from claritree_export._drawing.prediction import Prediction
from claritree_export._model import Floats
from claritree_export._report.markup import (
    Html,
    div,
    figure,
    joined,
    note,
    section,
    span_of,
    table,
)
from claritree_export._report.plots import Scale
from claritree_export._report.view import View, percent
from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE


def row_section(view: View, row: Floats) -> Html:
    parts = (_story(view, row, target) for target in range(len(view.targets)))
    return section("The prediction for your row", *parts)


def _story(view: View, row: Floats, target: int) -> Html:
    prediction = Prediction(view.model, row, target, DEFAULT_CONFIDENCE)
    written = percent if view.classes else prediction.amount
    figures = [figure(view.with_unit(written(prediction.value), target), prediction.title, "")]
    if prediction.interval is not None:
        ends = " to ".join(view.ends(map(written, prediction.interval), target))
        figures.append(figure(ends, prediction.interval_name, ""))
    turns = "; ".join(f"{turn.condition} (here {turn.value})" for turn in prediction.turns)
    path = [div("ct-convention", f"It is in {prediction.leaf_name}: {turns}.")] * bool(turns)

    totals = prediction.start + np.cumsum([0.0, *(step.change for step in prediction.steps)])
    places = itertools.pairwise(Scale.around(totals).share(totals))
    start, number = prediction.opening
    lines = [[start, number if view.classes else "", written(prediction.start), ""]]
    for step, total, span in zip(prediction.steps, totals[1:], places, strict=True):
        bar = span_of("ct-positive" if step.change > 0 else "ct-negative", *sorted(span))
        label = joined([step.label, *[note(step.mark)] * bool(step.mark)], " ")
        lines.append([label, step.text, written(total), div("ct-lane", bar)])
    header = ["", *(("odds", "probability") if view.classes else ("effect", "so far")), ""]
    terms = table("ct-lanes ct-steps", header, lines)
    return joined([div("ct-figures ct-roomy", *figures), *path, terms])
