"""Each prediction's terms, and the values that were marked, as a DataFrame."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.contributions import departures, term_effects
from claritree_export._analysis.marks import mark_words, marks
from claritree_export._analysis.paths import leaf_paths
from claritree_export._analysis.steps import by_column
from claritree_export._evaluate import Indices, predict, predictor_of
from claritree_export._extras import import_extra
from claritree_export._frames.reasons import check_reasons, reason_columns
from claritree_export._model import Floats, Label, Model, column_names, column_of, leaves
from claritree_export._text.effects import shown_values
from claritree_export._text.names import encodable, letter, unused_name, variable_names
from claritree_export._text.rules import Rules

if TYPE_CHECKING:
    import pandas as pd


def explain(
    model: Model, encoded: Floats, index: Any = None, reasons: int = 0, toward: Label | None = None
) -> pd.DataFrame:
    """A line for each row (and target). `index` labels the rows, as their table's index did."""
    pandas = import_extra("pandas", "pandas", "explain()")
    check_reasons(model, reasons, toward)
    n_rows, n_targets, rules = len(encoded), len(model.target_names), Rules(model)
    numbers, parts = _parts(model, encoded)
    leaf_rules = np.array([rules.rule(path) for _, path in leaf_paths(model)], dtype=object)
    line_leaves = numbers.astype(np.int64).repeat(n_targets)
    columns: dict[str, Any] = {"leaf": line_leaves}
    if model.family == "curves":
        columns["case"] = np.array([*map(letter, range(len(leaf_rules)))], object)[line_leaves]
    columns["rule"] = leaf_rules[line_leaves]
    if not model.flat_target:
        targets = [encodable(name) for name in model.target_names]
        columns["target"] = np.tile(np.array(targets, dtype=object), n_rows)
    columns |= {encodable(name): values.ravel() for name, values in parts.items()}
    columns["notes"] = _notes(rules, marks(model, encoded, numbers)).repeat(n_targets)
    if reasons:
        predicted = parts["prediction"] if model.classes else None
        columns |= reason_columns(rules, encoded, reasons, toward, predicted)
    labels = pandas.RangeIndex(n_rows) if index is None else index
    return pandas.DataFrame(columns, index=labels.repeat(n_targets))


def _parts(model: Model, encoded: Floats) -> tuple[Indices, dict[str, Any]]:
    """Each row's leaf; and for each row and target, the prediction and what makes it up."""
    numbers, effects = term_effects(model, encoded)
    records = np.array([(leaf.value, leaf.lower, leaf.upper) for leaf in leaves(model.root)])
    start, *bounds = records[numbers].swapaxes(0, 1)
    prediction, total = predict(model, encoded), shown_values(model, start + effects.sum(axis=2))
    columns: dict[str, Any] = {"prediction": prediction}
    if model.classes:
        with np.errstate(divide="ignore"):
            bounds = [end / (1 - end) for end in np.clip(bounds, 0, 1)]
        labels = predictor_of(model).classes.take(prediction.ravel() > 0.5)
        columns = {"prediction": labels, "probability": prediction, "odds": total.clip(*bounds)}
    clipping = total.clip(*bounds) - total
    if model.family == "curves":
        # Its terms are those that its text prints.
        names, terms = tuple(variable_names(model).values()), shown_values(model, effects)
        columns[f"term:{unused_name('leaf', names)}"] = shown_values(model, start)
    else:
        baseline, terms = departures(model, numbers, effects)
        names, terms = column_names(model.features), by_column(model, terms)
        columns["baseline"] = np.tile(baseline, len(encoded))
    columns |= {f"term:{name}": terms[..., position] for position, name in enumerate(names)}
    if model.exposure is not None:
        exposure = columns[f"term:{names[model.exposure]}"] = encoded[:, [model.exposure]]
        clipping *= exposure
    return numbers, columns | {"clipping": clipping}


def _notes(rules: Rules, found: NDArray[np.uint8]) -> NDArray[np.object_]:
    """For each row, as in "area is out of range; town is unseen"."""
    columns: dict[str, NDArray[np.uint8]] = {}
    for feature, own in zip(rules.model.features, found.T, strict=True):
        columns[column_of(feature)] = own | columns.get(column_of(feature), 0)
    notes = np.full(len(found), "", dtype=object)
    for name, column in columns.items():
        for mark in np.unique(column[column != 0]):
            rows = column == mark
            notes[rows & (notes != "")] += "; "
            notes[rows] += f"{rules.name(name)} is {mark_words(rules.model, mark)}"
    return notes
