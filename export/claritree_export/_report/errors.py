"""How far off a prediction may be, and how far off those of the rows given were."""

from collections.abc import Iterator

import numpy as np

from claritree_export._analysis.fit_notes import is_weighted
from claritree_export._analysis.statistics import root_mean_squared_error
from claritree_export._drawing.scales import Scale
from claritree_export._evaluate import predictor_of, widths_at
from claritree_export._model import Band, Floats
from claritree_export._report.markup import Html, note, numbers, section, sentence
from claritree_export._report.plots import lane
from claritree_export._report.rows import Rows
from claritree_export._report.view import View, day_text, three_digits
from claritree_export._runtime.intervals import interval_ends
from claritree_export._text.digits import signed

CONFIDENCES = (0.5, 0.8, 0.9)
# Where along a band's points a model with no split takes a low, a middling and a high prediction.
EXAMPLES = (0.25, 0.5, 0.75)
BOX_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def interval_section(view: View, rows: Rows | None) -> Html:
    model, highest = view.model, max(view.model.confidences, default=0)
    if highest <= 0:
        return Html()
    confidences = [each for each in CONFIDENCES if each <= highest] or [highest]
    shares = [f"{each:.0%} of rows" for each in confidences]

    def margins(target: int) -> Html:
        ends = np.stack([widths_at(model, each).margins[:, target] for each in confidences], axis=1)
        lines = [
            [view.badge(number), *(_margins(view, target, pair) for pair in own)]
            for number, own in enumerate(ends)
        ]
        return numbers(["", *shares], lines)

    if model.band:
        lines = _examples(view, model.band, confidences)
        content = [numbers(["", "if the prediction is", *shares], lines)]
        caption = f"Examples of intervals for {view.targets[0]}, whose width follows the prediction"
    else:
        content = [view.by_target(margins)]
        how = "Change a prediction by these" if model.link == "log" else "Add these to a prediction"
        caption = f"{how} for its interval"
    caption += (
        ". They come from errors on held-out rows, so about this share of new rows falls inside, "
        "if new rows are like the training rows."
    )
    caption += " The shares are weighted, as the fit was." * is_weighted(model)
    caption += "".join(_band_notes(view, model.band)) if model.band else ""
    # Otherwise the errors by leaf say this.
    if view.is_by_totals and view.interval and rows and rows.targets is not None:
        share = rows.coverage(model, 0)
        content.append(note(f"The {view.interval}s hold {share:.0%} of the rows given."))
    return section("How far off a prediction may be", caption, *content)


def _margins(view: View, target: int, ends: Floats) -> Html:
    if view.model.link == "log":
        return _from_to(*(f"{signed(view.rules.number(100 * end, 0.05))}%" for end in ends))
    return _from_to(*view.ends((signed(view.amount(end, target)) for end in ends), target))


def _examples(view: View, band: Band, confidences: list[float]) -> Iterator[list[str]]:
    """Each leaf's mean, or a few predictions if there is one leaf."""
    model, stored, no_date = view.model, predictor_of(view.model).formula.band, np.full(1, np.nan)
    assert stored is not None
    if view.has_tree:
        exposure = 1.0 if model.exposure is None else model.features[model.exposure].mean
        cases = [(n, exposure * leaf.summary.target_mean[0]) for n, leaf in enumerate(view.leaves)]
    else:
        cases = [(0, each) for each in np.unique(np.quantile(band.predictions, EXAMPLES))]
    for number, value in cases:
        prediction, cells = np.full((1, 1), float(f"{value:.3g}")), []
        for widths in (widths_at(model, each) for each in confidences):
            ends = interval_ends(np, model.link, stored, widths, prediction, [number], no_date)
            cells.append(_from_to(*map(view.mean, ends.flat)))
        name = view.badge(number) if view.has_tree else ""
        yield [name, view.with_unit(view.mean(prediction.item())), *cells]


def _band_notes(view: View, band: Band) -> Iterator[str]:
    if band.is_whole:
        yield " Their ends are rounded outwards to whole numbers, so they may hold more."
    if limits := [each for each in (band.floor, band.ceiling) if np.isfinite(each)]:
        yield f" They stop at {' and '.join(view.with_unit(three_digits(x)) for x in limits)}."
    if band.horizon and max(band.horizon.stretches) > 1:
        days, stretches = band.horizon.days, band.horizon.stretches
        first, widest = day_text(days[0]), day_text(days[np.argmax(stretches)])
        yield (
            f" The table holds where {view.rules.feature_name(band.horizon.feature)} is up to "
            f"{first}. Later they widen, to {max(stretches):.1f} times as far by {widest}."
        )


def _from_to(lower: str, upper: str) -> Html:
    return sentence("ct-interval", [lower, f"to {upper}"])


def errors_section(view: View, rows: Rows) -> Html:
    caption = (
        "An error is the actual value less the prediction, so a positive one means that the model "
        "was too low. A box holds the middle half of the errors, and its whiskers nine tenths."
    ) + rows.weights_note(view.model)
    tables = view.by_target(lambda target: _errors(view, rows, target))
    return section("Errors" + f" by {view.leaf}" * view.has_tree, caption, tables)


def _errors(view: View, rows: Rows, target: int) -> Html:
    known, actual, predicted = rows.known(target)
    lines, boxes = [], []
    for number in np.unique(known.leaves).tolist():
        here = known.leaves == number
        errors, weight = (actual - predicted)[here], known.weight[here]
        boxes.append(np.quantile(errors, BOX_QUANTILES, weights=weight, method="inverted_cdf"))
        mean, square = np.average([errors, errors**2], axis=1, weights=weight)
        trained = root_mean_squared_error(view.leaves[number])[target]
        *sizes, bias = (view.amount(each, target) for each in (np.sqrt(square), trained, mean))
        inside = [f"{known[here].coverage(view.model, target):.0%}"] if view.interval else []
        lines.append([view.badge(number), f"{len(errors):,}", *sizes, signed(bias), *inside])
    span = Scale.around(np.r_[boxes, np.negative(boxes)]).span
    for line, (least, lower, median, upper, greatest) in zip(lines, boxes, strict=True):
        parts = span(least, greatest, "whisker"), span(lower, upper, "box")
        line.append(lane("ct-zeroed", *parts, span(median, median, "median")))
    header = ["", "rows", "RMSE", view.weighted("training RMSE"), "mean error"]
    header += [f"inside the {view.interval}"] * bool(view.interval)
    return numbers([*header, "errors"], lines, "ct-errors")
