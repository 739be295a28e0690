"""The headline and the notes that go with a tree in text, pictures and HTML."""

from claritree_export._analysis.statistics import target_deviation
from claritree_export._model import Model, depth, leaves
from claritree_export._text.digits import counted
from claritree_export._text.equations import Equations

STOPPED_EARLY = "The search stopped early at its time limit: a longer one may find a better tree."


def size(model: Model) -> str:
    n_leaves = counted(len(leaves(model.root)), "leaf", "leaves")
    n_rows = counted(model.root.summary.n_rows, "training row", "training rows")
    return f"{n_leaves}, depth {depth(model.root)}, {n_rows}"


def training_r2(model: Model, target: int) -> str | None:
    """R² of the equations before clipping; None for a constant target."""
    if target_deviation(model.root)[target] == 0:
        return None
    error = sum(leaf.summary.squared_error[target] for leaf in leaves(model.root))
    return f"{1 - error / model.root.summary.total_squares[target]:z.3f}"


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
        notes.append([sentence, *_listed(means)])
    if categories:
        names = [rules.feature_name(index) for index in categories]
        notes.append(
            ["A missing value, like an unseen level, equals no level of:", *_listed(names)]
        )
    return notes


def _listed(items: list[str]) -> list[str]:
    return [f"{item}," for item in items[:-1]] + items[-1:]
