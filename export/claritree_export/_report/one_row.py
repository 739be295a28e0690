"""The reader's own row: its prediction, and the terms that lead there."""

from claritree_export._drawing.prediction import Prediction
from claritree_export._drawing.scales import Scale
from claritree_export._model import Floats
from claritree_export._report.markup import Html, div, figure, joined, note, section, table
from claritree_export._report.plots import lane
from claritree_export._report.view import View, percent
from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE


def row_section(view: View, row: Floats) -> Html:
    parts = (_story(view, row, target) for target in range(len(view.targets)))
    return section("The prediction for your row", "", *parts)


def _story(view: View, row: Floats, target: int) -> Html:
    prediction = Prediction(view.model, row, target, DEFAULT_CONFIDENCE)
    written = percent if view.classes else prediction.amount
    figures = [figure(view.with_unit(written(prediction.value), target), prediction.title, "")]
    if prediction.interval:
        ends = " to ".join(view.ends(map(written, prediction.interval), target))
        figures.append(figure(ends, prediction.interval_name, ""))
    turns = "; ".join(f"{condition} (here {value})" for condition, value in prediction.turns)
    path = [div("ct-convention", f"It is in {prediction.leaf_name}: {turns}.")] * bool(turns)

    totals, scale = prediction.totals, Scale.around(prediction.totals)
    start, number = prediction.opening
    lines = [[start, number if view.classes else "", written(totals[0]), ""]]
    for step, before, after in zip(prediction.steps, totals, totals[1:], strict=False):
        label = joined([step.label, *[note(step.mark)] * bool(step.mark)], " ")
        lines.append([label, step.text, written(after), lane("ct-lane", scale.span(before, after))])
    header = ["", *(("odds", "probability") if view.classes else ("effect", "so far")), ""]
    terms = table("ct-lanes ct-steps", header, lines)
    return joined([div("ct-figures ct-roomy", *figures), *path, terms])
