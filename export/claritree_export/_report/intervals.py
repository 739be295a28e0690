"""How far off a prediction may be."""

from collections.abc import Iterator

import numpy as np

from claritree_export._analysis.fit_notes import is_weighted
from claritree_export._drawing.chart import typeset_number
from claritree_export._drawing.grid import signed
from claritree_export._evaluate import predictor_of, widths_at
from claritree_export._model import Band, Floats
from claritree_export._report.markup import (
    Html,
    badge,
    heading,
    joined,
    note,
    scrolling,
    section,
    sentence,
    table,
)
from claritree_export._report.rows import Rows
from claritree_export._report.view import View, three_digits
from claritree_export._runtime.intervals import interval_ends, settle_ends, stretch_at
from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE
from claritree_export._text.dates import DAY, date_text

CONFIDENCES = (0.5, 0.8, 0.9)
# Where along a band's points a model with no split takes a low, a middling and a high prediction.
EXAMPLES = (0.25, 0.5, 0.75)


def interval_section(view: View, rows: Rows | None) -> Html:
    model = view.model
    if not model.confidences or model.confidences[-1] <= 0:
        return Html()
    highest = model.confidences[-1]
    confidences = [each for each in CONFIDENCES if each <= highest] or [highest]
    shares = [f"{each:.0%} of rows" for each in confidences]
    if model.band:
        lines = _examples(view, model.band, confidences)
        tables = [scrolling(table("ct-numbers", ["", "if the prediction is", *shares], lines))]
        caption = (
            f"Examples of intervals for {view.targets[0]}, whose width follows the prediction."
        )
    else:
        tables = list(_margin_tables(view, confidences, shares))
        how = "Change a prediction by these" if model.link == "log" else "Add these to a prediction"
        caption = f"{how} for its interval."
    caption += (
        " They come from errors on held-out rows, so about this share of new rows falls inside, "
        "if new rows are like the training rows."
    )
    caption += " The shares are weighted, as the fit was." * is_weighted(model)
    caption += "".join(_band_notes(view, model.band)) if model.band else ""
    # Otherwise the errors by leaf say this.
    if view.is_by_totals and rows and rows.targets is not None and highest >= DEFAULT_CONFIDENCE:
        share = rows.coverage(model, 0)
        tables.append(
            note(f"The {DEFAULT_CONFIDENCE:.0%} intervals hold {share:.0%} of the rows given.")
        )
    return section("How far off a prediction may be", note(caption), joined(tables))


def _margin_tables(view: View, confidences: list[float], shares: list[str]) -> Iterator[Html]:
    margins = np.stack([widths_at(view.model, each).margins for each in confidences], axis=2)
    for target, name in enumerate(view.targets):
        lines = [
            [badge(view.leaf_name(number)), *(_margins(view, target, ends) for ends in own)]
            for number, own in enumerate(margins[:, target])
        ]
        yield from [heading(name, 3)] * (len(view.targets) > 1)
        yield scrolling(table("ct-numbers", ["", *shares], lines))


def _margins(view: View, target: int, ends: Floats) -> Html:
    if view.model.link == "log":
        return _from_to(*(f"{signed(typeset_number(100 * end, 0.05))}%" for end in ends))
    return _from_to(*view.ends((signed(view.amount(end, target)) for end in ends), target))


def _examples(view: View, band: Band, confidences: list[float]) -> Iterator[list[str]]:
    """Each leaf's mean, or a few predictions if there is one leaf."""
    model, stored = view.model, predictor_of(view.model).formula.band
    assert stored is not None
    if view.has_tree:
        exposure = 1.0 if model.exposure is None else model.features[model.exposure].mean
        cases = [(n, exposure * leaf.summary.target_mean[0]) for n, leaf in enumerate(view.leaves)]
    else:
        cases = [(0, each) for each in np.unique(np.quantile(band.predictions, EXAMPLES))]
    for number, value in cases:
        prediction, cells = np.full((1, 1, 1), float(f"{value:.3g}")), []
        for margins, stretches in (widths_at(model, each) for each in confidences):
            own = margins[number] * stretch_at(
                np, stored, stretches, prediction, np.full(1, np.nan)
            )
            ends = settle_ends(np, stored, prediction, interval_ends(model.link, prediction, own))
            cells.append(_from_to(*map(view.mean, ends.flat)))
        name = badge(view.leaf_name(number)) if view.has_tree else ""
        yield [name, view.with_unit(view.mean(prediction.item())), *cells]


def _band_notes(view: View, band: Band) -> Iterator[str]:
    if band.is_whole:
        yield " Their ends are rounded outwards to whole numbers, so they may hold more."
    if limits := [each for each in (band.floor, band.ceiling) if np.isfinite(each)]:
        yield f" They stop at {' and '.join(view.with_unit(three_digits(x)) for x in limits)}."
    if band.horizon and max(band.horizon.stretches) > 1:
        days, stretches = band.horizon.days, band.horizon.stretches
        first, widest = (date_text(days[at], 0.5 / DAY) for at in (0, np.argmax(stretches)))
        yield (
            f" The table holds where {view.rules.feature_name(band.horizon.feature)} is up to "
            f"{first}. Later they widen, to {max(stretches):.1f} times as far by {widest}."
        )


def _from_to(lower: str, upper: str) -> Html:
    return sentence("ct-interval", [lower, f"to {upper}"])
