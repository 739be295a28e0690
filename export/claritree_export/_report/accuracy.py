"""How good the model is, and what it rests on."""

import math

import numpy as np

from claritree_export._analysis import fit_notes
from claritree_export._analysis.scores import auc, deviance_explained
from claritree_export._analysis.statistics import is_clipped
from claritree_export._drawing.scales import Mark, Scale, Span
from claritree_export._report.markup import Html, breakable, div, figure, note, section
from claritree_export._report.plots import lane, plot, ribbon
from claritree_export._report.rows import Rows
from claritree_export._report.series import Series
from claritree_export._report.view import View, day_text, three_digits
from claritree_export._text import captions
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


def accuracy_section(view: View, rows: Rows | None, series: Series | None) -> Html:
    """Held-out figures come first."""
    model, figures = view.model, _Figures(view)
    has_latest, is_validated = fit_notes.latest_figures(model), captions.cross_validated_r2(model)
    notes = [R2_NOTE if model.loss == "squared_error" else D2_NOTE]
    notes += [f"It is taken on rates, each weighted by its {view.exposure}."] * bool(view.exposure)
    rows, are_new = rows if rows and rows.targets is not None else None, False
    if rows:
        notes += [AUC_NOTE] * bool(view.classes)
        notes += [CLASS_WEIGHTS_NOTE] * bool(model.parameters.get("class_weight"))
        are_new = bool(series.later(rows)) if series else not rows.are_those_of_training(model)
        if are_new:
            figures.add_given(rows, are_new)
            notes += [LATER_ROWS_NOTE] * bool(series)
    figures.add_recorded()
    if rows and not are_new:
        figures.add_given(rows, are_new)
        notes.append(SAME_DATES_NOTE if series else SAME_ROWS_NOTE)
    notes += [LATEST_NOTE] * bool(has_latest and is_validated)
    notes += [UNTESTED_NOTE] * (not (has_latest or is_validated or are_new))
    cards = div("ct-figures", *figures.cards)
    return section("How accurate it is", "", cards, note(" ".join(notes)))


class _Figures:
    """Of each target, only the first held-out error is called typical."""

    def __init__(self, view: View) -> None:
        self.view, self.cards, self._told = view, list[Html](), set[int]()

    def add_given(self, rows: Rows, are_new: bool) -> None:
        view, model = self.view, self.view.model
        prefix = "weighted " if rows.are_weighted else "unweighted " * fit_notes.is_weighted(model)
        for target in range(len(view.targets)):
            known, actual, predicted = rows.known(target)
            detail = f"on the {counted(len(known), 'row')} given for this report"
            weight = known.weight
            score = deviance_explained(actual, predicted, weight, model.loss, model.power)
            if math.isfinite(score):
                self._add(view.score(score), prefix + view.score_name, detail, target)
            error = math.sqrt(np.average((actual - predicted) ** 2, weights=weight))
            self._add_error(error, f"{prefix}RMSE", detail, target, are_new)
            if view.classes and np.ptp(actual):
                self._add(f"{auc(actual, predicted, weight):.3f}", f"{prefix}AUC", detail)
            total, expected = float(weight @ actual), float(weight @ predicted)
            if view.is_by_totals and expected:
                both = " against ".join(view.with_unit(three_digits(x)) for x in (total, expected))
                what = f"where {event(view.rules)}" if view.classes else "in all"
                name = f"{prefix}actual ÷ predicted"
                self._add(f"{total / expected:z.3f}", name, f"{both} {what}, {detail}")

    def add_recorded(self) -> None:
        """What the fit found on its latest rows, on its folds and on all its rows."""
        view, model, weighted = self.view, self.view.model, self.view.weighted
        if latest := fit_notes.latest_figures(model):
            since = f"{view.rules.name(latest.column)} from {day_text(latest.since)}"
            detail = f"{since}, predicted from earlier rows"
            if latest.score is not None:
                name = weighted(f"{view.score_name} on the latest rows")
                self._add(view.score(latest.score), name, detail)
            if latest.rmse is not None:
                self._add_error(latest.rmse, weighted("RMSE on the latest rows"), detail, 0, True)

        detail = f"on rows{' of any date' * bool(latest)} held out from fitting"
        if (score := fit_notes.validated_r2(model)) is not None:
            error = model.tuning.standard_errors[model.tuning.chosen] if model.tuning else math.nan
            more = f", ± {view.score(error)}" if math.isfinite(error) else ""
            more += ", all targets together" * (len(view.targets) > 1)
            name = weighted(f"cross-validated {view.score_name}")
            self._add(view.score(score), name, detail + more)
        for target, error in enumerate(fit_notes.validated_rmse(model) or ()):
            self._add_error(error, weighted("cross-validated RMSE"), detail, target, True)

        detail = "on the training rows"
        detail += ", before clipping" * (is_clipped(model) and view.rules.is_dense)
        for target in range(len(view.targets)):
            if not view.is_by_totals and (trained := captions.training_r2(model, target)):
                self._add(trained, weighted("training R²"), detail, target)
            squares = sum(leaf.summary.squared_error[target] for leaf in view.leaves)
            error = math.sqrt(max(squares, 0) / model.root.summary.weight)
            self._add_error(error, weighted("training RMSE"), detail, target, False)

    def _add(self, value: str, name: str, detail: str, target: int | None = None) -> None:
        if target is not None and len(self.view.targets) > 1:
            name += f" of {self.view.targets[target]}"
        self.cards.append(figure(value, name, detail))

    def _add_error(self, error: float, name: str, detail: str, target: int, held_out: bool) -> None:
        if self.view.is_by_totals:
            return
        if held_out and target not in self._told:
            self._told.add(target)
            detail = f"the size of a typical error, {detail}"
        self._add(
            self.view.with_unit(self.view.amount(error, target), target), name, detail, target
        )


def importance_section(view: View) -> Html:
    shares = [(view.rules.feature_name(at), share) for at, share in view.importances.items()]
    if len(shares) < 2:
        return Html()
    if len(rest := shares[MAX_IMPORTANCES:]) > 1:
        shares[MAX_IMPORTANCES:] = [(counted(len(rest), "other column"), sum(s for _, s in rest))]
    longest, cells = max(share for _, share in shares), []
    for name, share in shares:
        bar = lane("ct-lane", Span("positive", 0, share / longest))
        cells += [div("", breakable(name)), bar, div("ct-number", f"{share:.1%}")]
    caption = f"Each column's importance: its {view.weighted('share')} of what the model explains."
    return section("What matters most", caption, div("ct-importances", *cells))


def size_section(view: View) -> Html:
    tuning = view.model.tuning
    if tuning is None or not captions.cross_validated_r2(view.model):
        return Html()
    is_known = np.isfinite(tuning.scores)
    sizes, scores = np.array(tuning.sizes)[is_known], np.array(tuning.scores)[is_known]
    errors = np.nan_to_num(tuning.standard_errors, posinf=0.0)[is_known]
    chosen = [tuning.sizes[tuning.chosen]], [tuning.scores[tuning.chosen]]
    band = ribbon(sizes, scores - errors, scores + errors)
    marks = [band, Mark("ring", *chosen), Mark("ring-hole", *chosen)]
    marks += [Mark("curve", sizes, scores), Mark("knots", sizes, scores)]
    x, y = Scale.around([0, *sizes]).with_numbers(is_whole=True), Scale.around(band.y)
    y = y if view.model.loss == "squared_error" else y.with_percents()
    name = view.weighted(f"cross-validated {view.score_name}")
    caption = (
        f"Cross-validated {view.score_name} of smaller and larger models, over {tuning.n_folds} "
        "folds, with a band of one standard error. The ring marks this model."
    )
    picture = plot("size (numbers in the model)", x, name, y, marks)
    return section("Accuracy against size", caption, picture)
