"""The headline and the notes that go with a tree in text, pictures and HTML."""

import math
from collections.abc import Container

from claritree_export._analysis import fit_notes
from claritree_export._analysis.size import model_size
from claritree_export._analysis.statistics import target_deviation
from claritree_export._model import LossName, Model, depth, leaves, used_features
from claritree_export._text.dates import DAY, calendar_names, date_text
from claritree_export._text.digits import ERROR_DIGITS, exact_number, round_numbers, with_separators
from claritree_export._text.equations import Equations
from claritree_export._text.levels import SHORTEST_RANGE, level_name, ordered_codes
from claritree_export._text.lines import with_commas
from claritree_export._text.names import leaf_words, unambiguous, visible
from claritree_export._text.outcome import has_typical_error
from claritree_export._text.rules import Rules
from claritree_export._words import counted

STOPPED_EARLY = "The search stopped early at its time limit: a longer one may find a better tree."
WEIGHTED_NOTE = "Means, errors and R² from the training rows are weighted. Counts of rows are not."


def fit_caveats(model: Model) -> list[str]:
    """Each of a curve model's figures says for itself that it is weighted."""
    needs_note = fit_notes.is_weighted(model) and model.family != "curves"
    caveats = [STOPPED_EARLY] * model.stopped_early + [WEIGHTED_NOTE] * needs_note
    if count := len(fit_notes.outliers(model)):
        rows = counted(count, "more row was", "more rows were")
        caveats.append(f"{rows} left out of the fit, with a target far beyond what the rest allow.")
    return caveats


def score_name(loss: LossName) -> str:
    family = {"poisson": "Poisson ", "gamma": "gamma ", "tweedie": "Tweedie "}.get(loss, "")
    return "R²" if loss == "squared_error" else f"{family}deviance explained"


def score_text(loss: LossName, score: float) -> str:
    return f"{score:z.3f}" if loss == "squared_error" else f"{score:z.1%}"


def weighted(model: Model, figure: str) -> str:
    """The name of a figure that comes from the training rows."""
    return f"weighted {figure}" if fit_notes.is_weighted(model) else figure


def size(model: Model) -> str:
    n_leaves = counted(len(leaves(model.root)), *leaf_words(model))
    n_rows = counted(model.root.summary.n_rows, "training row")
    if model.family == "curves":
        return f"{n_leaves}, " * (depth(model.root) > 0) + n_rows
    numbers = f"size {model_size(model)}, " if model.family == "compact" else ""
    return f"{numbers}{n_leaves}, depth {depth(model.root)}, {n_rows}"


def accuracy(model: Model) -> str:
    """A curve model's headline."""
    fitted = f"Fitted on {counted(model.root.summary.n_rows, 'row')}"
    score, latest = fit_notes.validated_r2(model), fit_notes.latest_figures(model)
    later = _figures(model, latest.score, latest.rmse) if latest else ""
    if latest and later:
        since = f"{unambiguous(latest.column)} from {date_text(latest.since, 1 / DAY)}"
        later = f"On the latest rows ({since}), predicted from earlier ones: {later}. "
    if score is None:
        trained = model.loss == "squared_error" and training_r2(model, 0)
        there = f", with {weighted(model, 'R²')} {trained} there" if trained else ""
        return f"{later or 'Not tested on held-out rows. '}{fitted}{there}."
    figures = _figures(model, score, *fit_notes.validated_rmse(model) or ())
    return f"On held-out rows{' of any date' * bool(later)}: {figures}. {later}{fitted}."


def _figures(model: Model, score: float | None, error: float | None = None) -> str:
    figures = []
    if score is not None:
        figures.append(f"{weighted(model, score_name(model.loss))} {score_text(model.loss, score)}")
    if error is not None and has_typical_error(model):
        rough = with_separators(exact_number(round_numbers(error)[ERROR_DIGITS - 1]))
        figures.append(f"{weighted(model, 'typical error')} {rough}")
    return ", ".join(figures)


def training_r2(model: Model, target: int) -> str | None:
    """R² of the equations before clipping; None for a constant target."""
    if target_deviation(model.root)[target] == 0:
        return None
    error = sum(leaf.summary.squared_error[target] for leaf in leaves(model.root))
    return f"{1 - error / model.root.summary.total_squares[target]:z.3f}"


def cross_validated_r2(model: Model) -> str | None:
    """With its standard error; None for a model that was not cross-validated."""
    score, tuning = fit_notes.validated_r2(model), model.tuning
    if score is None:
        return None
    error = tuning.standard_errors[tuning.chosen] if tuning else math.nan
    return f"{score:z.3f}" + (f" ± {error:.3f}" if math.isfinite(error) else "")


def monotone_notes(rules: Rules) -> list[str]:
    """A sentence for each direction in which features are constrained."""
    notes, subject = [], "probability" if rules.model.classes else "prediction"
    for sign, verb in ((1, "falls"), (-1, "rises")):
        names = [rules.name(each.name) for each in rules.model.features if each.monotone == sign]
        if names:
            notes.append(f"The {subject} never {verb} as {' or '.join(names)} rises.")
    return notes


def input_notes(rules: Rules, ranged: Container[int] | None = None) -> list[list[str]]:
    """What branches and tables take for granted: each note a sentence, then its items.

    Only the features in `ranged` have their order told, if that is given.
    """
    model, notes = rules.model, []
    ways = [f"{rules.feature_name(i)} = {rules.input(i, x)}" for i, x in rules.stand_ins.items()]
    if ways:
        notes.append(["At a split, a missing value goes the way of:", *with_commas(ways)])
    used = {index: model.features[index] for index in used_features(model)}
    for index, feature in used.items():
        has_order = len(feature.order) >= SHORTEST_RANGE and not calendar_names(feature)
        if has_order and (ranged is None or index in ranged):
            names = [level_name(feature, code) for code in ordered_codes(feature)]
            notes.append([f"The order of {rules.name(feature.name)}:", *with_commas(names)])
    zones = {each.source.column: each.source.time_zone for each in used.values() if each.source}
    for column, zone in zones.items():
        if zone:
            notes.append([f"{rules.name(column)} is read in the time zone", visible(zone)])
    return notes


def missing_value_notes(equations: Equations) -> list[list[str]]:
    """What the branches do not say about gaps: each note is a sentence, then a list's items."""
    rules, features = equations.rules, equations.model.features
    unmarked = rules.split_features - rules.marked_features
    categories = sorted(index for index in unmarked if features[index].levels)
    filled = sorted({*equations.regressors, *unmarked} - {*categories})
    notes = []
    if filled:
        if not rules.marked_features:
            sentence = "A missing value counts as the training mean:"
        elif unmarked - {*categories}:
            sentence = "Unless a branch names it, a missing value counts as the training mean:"
        else:
            sentence = "In an equation, a missing value counts as the training mean:"
        means = [f"{rules.feature_name(i)} = {rules.value(i, features[i].mean)}" for i in filled]
        notes.append([sentence, *with_commas(means)])
    if categories:
        names = with_commas([rules.feature_name(index) for index in categories])
        notes.append(["A missing value, like an unseen level, equals no level of:", *names])
    return notes
