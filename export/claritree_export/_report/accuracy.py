"""How good the model is, what it rests on, and how far off it may be."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from claritree_export._analysis.fit_notes import is_weighted, validated_rmse
from claritree_export._analysis.statistics import is_clipped
from claritree_export._drawing.chart import Chart, typeset_number
from claritree_export._drawing.grid import signed
from claritree_export._evaluate import margins_at
from claritree_export._model import Floats, column_names
from claritree_export._report.markup import (
    Html,
    breakable,
    div,
    heading,
    joined,
    leaf_name,
    note,
    scrolling,
    section,
    sentence,
    span_of,
    table,
)
from claritree_export._report.plots import Plot, Scale
from claritree_export._report.rows import Rows
from claritree_export._text import captions
from claritree_export._words import counted

MAX_IMPORTANCES = 15
CONFIDENCES = (0.5, 0.8, 0.9)
R2_NOTE = (
    "R² is the share of the variation that the model explains: 1 is perfect, and 0 is no better "
    "than the mean."
)
UNTESTED_NOTE = "There is no cross-validated figure, and new rows may well be predicted worse."
SAME_ROWS_NOTE = "The rows given for this report seem to be the training rows, which flatter it."


class _Score(NamedTuple):
    value: str
    name: str
    detail: str
    # None for all targets together.
    target: int | None
    is_held_out_error: bool = False


def figure(value: str, name: str, detail: str) -> Html:
    """One large number with its meaning."""
    return div("ct-figure", div("ct-value", value.replace("-", "−")), div("", name), note(detail))


def accuracy_section(chart: Chart, rows: Rows | None) -> Html:
    """Held-out figures come first, and only the first error of a target is called typical."""
    model, notes = chart.model, [R2_NOTE]
    sources = [_validated(chart), _trained(chart)]
    if rows and rows.targets is not None:
        if rows.are_those_of_training(model):
            sources.append(_given(chart, rows, are_new=False))
            notes.append(SAME_ROWS_NOTE)
        else:
            sources.insert(0, _given(chart, rows, are_new=True))
    scores, figures, told = list(itertools.chain(*sources)), [], set()
    for score in scores:
        name, detail = score.name, score.detail
        if score.target is not None and len(chart.targets) > 1:
            name += f" of {chart.targets[score.target]}"
        if score.is_held_out_error and score.target not in told:
            told.add(score.target)
            detail = f"the size of a typical error, {detail}"
        figures.append(figure(score.value, name, detail))
    if not (told or captions.cross_validated_r2(model)):
        notes.append(UNTESTED_NOTE)
    return section("How accurate it is", div("ct-figures", *figures), note(" ".join(notes)))


def _given(chart: Chart, rows: Rows, are_new: bool) -> Iterator[_Score]:
    assert rows.targets is not None
    unweighted = "unweighted " * is_weighted(chart.model)
    for target, (actual, predicted) in enumerate(
        zip(rows.targets.T, rows.predictions.T, strict=True)
    ):
        actual, predicted = actual[~np.isnan(actual)], predicted[~np.isnan(actual)]
        squares = np.mean((actual - predicted) ** 2)
        detail = f"on the {counted(len(actual), 'row')} given for this report"
        if np.ptp(actual) > 0 and actual.var() > 0:
            yield _Score(f"{1 - squares / actual.var():z.3f}", f"{unweighted}R²", detail, target)
        error = chart.amount(math.sqrt(squares), target)
        yield _Score(error, f"{unweighted}RMSE", detail, target, are_new)


def _validated(chart: Chart) -> Iterator[_Score]:
    model, detail = chart.model, "on rows held out from fitting"
    if validated := captions.cross_validated_r2(model):
        score, _, error = validated.partition(" ")
        more = f", {error}" * bool(error) + ", all targets together" * (len(chart.targets) > 1)
        yield _Score(score, captions.weighted(model, "cross-validated R²"), detail + more, None)
    name = captions.weighted(model, "cross-validated RMSE")
    for target, rmse in enumerate(validated_rmse(model) or ()):
        yield _Score(chart.amount(rmse, target), name, detail, target, is_held_out_error=True)


def _trained(chart: Chart) -> Iterator[_Score]:
    model = chart.model
    detail = "on the training rows" + ", before clipping" * (
        is_clipped(model) and chart.rules.is_dense
    )
    for target in range(len(chart.targets)):
        if trained := captions.training_r2(model, target):
            yield _Score(trained, captions.weighted(model, "training R²"), detail, target)
        squares = sum(leaf.summary.squared_error[target] for leaf in chart.leaves)
        error = chart.amount(math.sqrt(max(squares, 0) / model.root.summary.weight), target)
        yield _Score(error, captions.weighted(model, "training RMSE"), detail, target)


def importance_section(chart: Chart, importances: Floats) -> Html:
    order = [each for each in np.argsort(-importances, kind="stable") if importances[each] > 0]
    if not order:
        return Html()
    names = column_names(chart.model.features)
    shares = [(chart.rules.name(names[each]), importances[each]) for each in order]
    if len(shares) > MAX_IMPORTANCES + 1:
        rest = importances[order[MAX_IMPORTANCES:]]
        shares[MAX_IMPORTANCES:] = [(counted(len(rest), "other column"), rest.sum())]
    longest = max(share for _, share in shares)
    lines = [
        div(
            "ct-importance",
            div("", breakable(name)),
            div("ct-lane", span_of("ct-positive", 0, share / longest)),
            div("ct-number", f"{share:.1%}"),
        )
        for name, share in shares
    ]
    share_of = captions.weighted(chart.model, "share")
    caption = f"Each column's importance: its {share_of} of what the model explains."
    return section("What matters most", note(caption), div("ct-importances", *lines))


def size_section(chart: Chart) -> Html:
    tuning = chart.model.tuning
    if tuning is None or not captions.cross_validated_r2(chart.model):
        return Html()
    is_known = np.isfinite(tuning.scores)
    sizes, scores = np.array(tuning.sizes)[is_known], np.array(tuning.scores)[is_known]
    errors = np.nan_to_num(tuning.standard_errors, posinf=0.0)[is_known]
    size, score = tuning.sizes[tuning.chosen], tuning.scores[tuning.chosen]
    plot = Plot(Scale.around([0, *sizes]), Scale.around([*(scores - errors), *(scores + errors)]))
    outline = np.r_[sizes, sizes[::-1]], np.r_[scores - errors, (scores + errors)[::-1]]
    marks = [
        plot.line("ct-ribbon", *outline),
        *plot.dots("ct-ring", [size], [score]),
        *plot.dots("ct-ring-hole", [size], [score]),
        plot.line("ct-curve", sizes, scores),
        *plot.dots("ct-knots", sizes, scores),
    ]
    x_ticks = plot.x.ticks(is_whole=True)
    name = captions.weighted(chart.model, "cross-validated R²")
    picture = plot.drawn(marks, x_ticks, "size (numbers in the model)", name)
    caption = (
        f"Cross-validated R² of smaller and larger models, over {tuning.n_folds} folds, with a "
        "band of one standard error. The ring marks this model."
    )
    return section("Accuracy against size", note(caption), picture)


def interval_section(chart: Chart) -> Html:
    model = chart.model
    if not model.confidences or model.confidences[-1] <= 0:
        return Html()
    highest = model.confidences[-1]
    confidences = [each for each in CONFIDENCES if each <= highest] or [highest]
    margins = np.stack([margins_at(model, each) for each in confidences], axis=2)
    header, tables = ["", *(f"{each:.0%} of rows" for each in confidences)], []
    for target, name in enumerate(chart.targets):
        rows = [
            [leaf_name(number, chart.has_tree), *(_interval(chart, target, ends) for ends in own)]
            for number, own in enumerate(margins[:, target])
        ]
        tables += [heading(name, 3)] * (len(chart.targets) > 1)
        tables.append(scrolling(table("ct-numbers", header, rows)))
    caption = "Change a prediction by these" if model.link == "log" else "Add these to a prediction"
    caption += (
        " for its interval. They come from errors on held-out rows, so "
        "about this share of new rows falls inside, if new rows are like the training rows."
    )
    caption += " The shares are weighted, as the fit was." * is_weighted(model)
    return section("How far off a prediction may be", note(caption), joined(tables))


def _interval(chart: Chart, target: int, ends: Floats) -> Html:
    if chart.model.link == "log":
        lower, upper = (f"{signed(typeset_number(100 * end, 0.05))}%" for end in ends)
    else:
        lower, upper = (signed(chart.amount(end, target)) for end in ends)
    return sentence("ct-interval", [lower, f"to {upper}"])
