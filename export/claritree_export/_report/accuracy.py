"""How good the model is, and what it rests on."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from claritree_export._analysis.fit_notes import (
    is_weighted,
    latest_figures,
    validated_r2,
    validated_rmse,
)
from claritree_export._analysis.scores import auc, deviance_explained
from claritree_export._analysis.statistics import is_clipped
from claritree_export._model import column_names
from claritree_export._report.markup import (
    Html,
    breakable,
    div,
    figure,
    note,
    section,
    span_of,
)
from claritree_export._report.plots import Plot, Scale
from claritree_export._report.rows import Rows
from claritree_export._report.series import Series
from claritree_export._report.view import View, three_digits
from claritree_export._text import captions
from claritree_export._text.dates import DAY, date_text
from claritree_export._text.outcome import event
from claritree_export._words import counted

MAX_IMPORTANCES = 15
R2_NOTE = (
    "R² is the share of the variation that the model explains: 1 is perfect, and 0 is no better "
    "than the mean."
)
D2_NOTE = (
    "Deviance is the misfit under the model's loss. The share explained (D²) is 0% for always "
    "predicting the mean, and 100% for no error. Where chance rules single rows, even a "
    "good model explains little."
)
AUC_NOTE = (
    "AUC is how often a row of one class is rightly ranked against one of the other: 0.5 is chance."
)
CLASS_WEIGHTS_NOTE = (
    "The fit weighted the classes, so its probabilities are not meant to match the actual shares."
)
LATEST_NOTE = (
    "For later dates, go by the latest rows: they were held out from a fit to the earlier ones. "
    "Cross-validation shuffles the rows by default, and so sees the dates around those it tests."
)
UNTESTED_NOTE = "There is no cross-validated figure, and new rows may well be predicted worse."
SAME_ROWS_NOTE = "The rows given for this report seem to be the training rows, which flatter it."
LATER_ROWS_NOTE = "Of the rows given, only those after the last training date are scored."
SAME_DATES_NOTE = "The rows given lie within the training dates, so they do not test the forecast."


class _Score(NamedTuple):
    value: str
    name: str
    detail: str
    # None for all targets together.
    target: int | None
    is_held_out_error: bool = False


def accuracy_section(view: View, rows: Rows | None, series: Series | None) -> Html:
    """Held-out figures come first, and only the first error of a target is called typical."""
    model = view.model
    notes = [R2_NOTE if model.loss == "squared_error" else D2_NOTE]
    notes += [f"It is taken on rates, each weighted by its {view.exposure}."] * bool(view.exposure)
    is_tested = bool(latest_figures(model) or captions.cross_validated_r2(model))
    sources = [_latest(view), _validated(view), _trained(view)]
    if rows and rows.targets is not None:
        notes += [AUC_NOTE] * bool(view.classes)
        notes += [CLASS_WEIGHTS_NOTE] * bool(model.parameters.get("class_weight"))
        are_new = bool(series.later(rows)) if series else not rows.are_those_of_training(model)
        sources.insert(0 if are_new else len(sources), _given(view, rows, are_new))
        is_tested |= are_new
        if series:
            notes.append(LATER_ROWS_NOTE if are_new else SAME_DATES_NOTE)
        elif not are_new:
            notes.append(SAME_ROWS_NOTE)
    notes += [LATEST_NOTE] * bool(latest_figures(model) and captions.cross_validated_r2(model))
    scores, figures, told = list(itertools.chain(*sources)), [], set()
    for score in scores:
        name, detail = score.name, score.detail
        if score.target is not None and len(view.targets) > 1:
            name += f" of {view.targets[score.target]}"
        if score.is_held_out_error and score.target not in told:
            told.add(score.target)
            detail = f"the size of a typical error, {detail}"
        figures.append(figure(score.value, name, detail))
    if not is_tested:
        notes.append(UNTESTED_NOTE)
    return section("How accurate it is", div("ct-figures", *figures), note(" ".join(notes)))


def _given(view: View, rows: Rows, are_new: bool) -> Iterator[_Score]:
    model = view.model
    weighted = "weighted " if rows.are_weighted else "unweighted " * is_weighted(model)
    for target in range(len(view.targets)):
        known, actual, predicted = rows.known(target)
        detail, weight = f"on the {counted(len(known), 'row')} given for this report", known.weight
        score = deviance_explained(actual, predicted, weight, model.loss, model.power)
        if math.isfinite(score):
            yield _Score(view.score(score), weighted + view.score_name, detail, target)
        if not view.is_by_totals:
            error = math.sqrt(np.average((actual - predicted) ** 2, weights=weight))
            yield _Score(_error(view, error, target), f"{weighted}RMSE", detail, target, are_new)
            continue
        if view.classes and np.ptp(actual):
            yield _Score(f"{auc(actual, predicted, weight):.3f}", f"{weighted}AUC", detail, target)
        if expected := weight @ predicted:
            totals = (
                view.with_unit(three_digits(float(each))) for each in (weight @ actual, expected)
            )
            what = f"where {event(view.rules)}" if view.classes else "in all"
            detail = f"{' against '.join(totals)} {what}, {detail}"
            ratio = f"{weight @ actual / expected:z.3f}"
            yield _Score(ratio, f"{weighted}actual ÷ predicted", detail, target)


def _latest(view: View) -> Iterator[_Score]:
    if not (noted := latest_figures(view.model)):
        return
    since = f"{view.rules.name(noted.column)} from {date_text(noted.since, 0.5 / DAY)}"
    detail = f"{since}, predicted from earlier rows"
    if noted.score is not None:
        name = captions.weighted(view.model, f"{view.score_name} on the latest rows")
        yield _Score(view.score(noted.score), name, detail, None)
    if noted.rmse is not None and not view.is_by_totals:
        name = captions.weighted(view.model, "RMSE on the latest rows")
        yield _Score(_error(view, noted.rmse, 0), name, detail, 0, is_held_out_error=True)


def _error(view: View, error: float, target: int) -> str:
    return view.with_unit(view.amount(error, target), target)


def _validated(view: View) -> Iterator[_Score]:
    model = view.model
    detail = f"on rows{' of any date' * bool(latest_figures(model))} held out from fitting"
    if (score := validated_r2(model)) is not None:
        error = model.tuning.standard_errors[model.tuning.chosen] if model.tuning else math.nan
        more = f", ± {view.score(error)}" if math.isfinite(error) else ""
        more += ", all targets together" * (len(view.targets) > 1)
        name = captions.weighted(model, f"cross-validated {view.score_name}")
        yield _Score(view.score(score), name, detail + more, None)
    if view.is_by_totals:
        return
    name = captions.weighted(model, "cross-validated RMSE")
    for target, rmse in enumerate(validated_rmse(model) or ()):
        yield _Score(_error(view, rmse, target), name, detail, target, is_held_out_error=True)


def _trained(view: View) -> Iterator[_Score]:
    if view.is_by_totals:
        return
    model = view.model
    detail = "on the training rows" + ", before clipping" * (
        is_clipped(model) and view.rules.is_dense
    )
    for target in range(len(view.targets)):
        if trained := captions.training_r2(model, target):
            yield _Score(trained, captions.weighted(model, "training R²"), detail, target)
        squares = sum(leaf.summary.squared_error[target] for leaf in view.leaves)
        error = _error(view, math.sqrt(max(squares, 0) / model.root.summary.weight), target)
        yield _Score(error, captions.weighted(model, "training RMSE"), detail, target)


def importance_section(view: View) -> Html:
    importances = view.importances
    order = [each for each in np.argsort(-importances, kind="stable") if importances[each] > 0]
    if len(order) < 2:
        return Html()
    names = column_names(view.model.features)
    shares = [(view.rules.name(names[each]), importances[each]) for each in order]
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
    share_of = captions.weighted(view.model, "share")
    caption = f"Each column's importance: its {share_of} of what the model explains."
    return section("What matters most", note(caption), div("ct-importances", *lines))


def size_section(view: View) -> Html:
    tuning = view.model.tuning
    if tuning is None or not captions.cross_validated_r2(view.model):
        return Html()
    is_known = np.isfinite(tuning.scores)
    sizes, scores = np.array(tuning.sizes)[is_known], np.array(tuning.scores)[is_known]
    errors = np.nan_to_num(tuning.standard_errors, posinf=0.0)[is_known]
    size, score = tuning.sizes[tuning.chosen], tuning.scores[tuning.chosen]
    plot = Plot(Scale.around([0, *sizes]), Scale.around([*(scores - errors), *(scores + errors)]))
    marks = [
        plot.ribbon(sizes, scores - errors, scores + errors),
        *plot.dots("ct-ring", [size], [score]),
        *plot.dots("ct-ring-hole", [size], [score]),
        plot.line("ct-curve", sizes, scores),
        *plot.dots("ct-knots", sizes, scores),
    ]
    x_ticks = plot.x.ticks(is_whole=True)
    name = captions.weighted(view.model, f"cross-validated {view.score_name}")
    y_ticks = None if view.model.loss == "squared_error" else plot.y.percent_ticks()
    picture = plot.drawn(marks, x_ticks, "size (numbers in the model)", name, y_ticks)
    caption = (
        f"Cross-validated {view.score_name} of smaller and larger models, over {tuning.n_folds} "
        "folds, with a band of one standard error. The ring marks this model."
    )
    return section("Accuracy against size", note(caption), picture)
