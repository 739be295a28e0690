"""Each prediction's terms, and the values that were marked, as a DataFrame."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.contributions import contributions, term_effects
from claritree_export._analysis.marks import mark_words, marks, marks_by_column
from claritree_export._analysis.paths import leaf_paths
from claritree_export._evaluate import predict, predictor_of
from claritree_export._extras import import_extra
from claritree_export._frames.reasons import check_reasons, reason_columns
from claritree_export._model import Floats, Label, Model, column_names, leaves
from claritree_export._text.effects import shown_values, variable_names
from claritree_export._text.names import encodable, letter, unused_name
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
    numbers, parts = (_as_printed if model.family == "curves" else _from_baseline)(model, encoded)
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


def _from_baseline(model: Model, encoded: Floats) -> tuple[NDArray[np.intp], dict[str, Floats]]:
    parts = contributions(model, encoded)
    columns = {"prediction": parts.prediction, "baseline": np.tile(parts.baseline, len(encoded))}
    for position, name in enumerate(column_names(model.features)):
        columns[f"term:{name}"] = parts.terms[:, :, position]
    return parts.leaves, columns | {"clipping": parts.clipping}


def _as_printed(model: Model, encoded: Floats) -> tuple[NDArray[np.intp], dict[str, Any]]:
    ends, (numbers, effects) = leaves(model.root), term_effects(model, encoded)
    terms = np.column_stack([np.array([leaf.value[0] for leaf in ends])[numbers], effects[:, 0]])
    terms, total = shown_values(model, terms), shown_values(model, terms.sum(axis=1))
    prediction, bounds = predict(model, encoded)[:, 0], np.r_[ends[0].lower, ends[0].upper]
    columns: dict[str, Any] = {"prediction": prediction}
    if model.classes:
        with np.errstate(divide="ignore"):
            bounds = bounds.clip(0, 1) / (1 - bounds.clip(0, 1))
        labels = predictor_of(model).classes.take(prediction > 0.5)
        columns = {"prediction": labels, "probability": prediction, "odds": total.clip(*bounds)}
    clipping = total.clip(*bounds) - total
    if model.exposure is not None:
        terms[:, 1 + model.exposure] = encoded[:, model.exposure]
        clipping *= encoded[:, model.exposure]
    names = [*variable_names(model).values()]
    for name, column in zip([unused_name("leaf", names), *names], terms.T, strict=True):
        columns[f"term:{name}"] = column
    return numbers, columns | {"clipping": clipping}


def _notes(rules: Rules, found: NDArray[np.uint8]) -> NDArray[np.object_]:
    """For each row, as in "area is out of range; town is unseen"."""
    notes = np.full(len(found), "", dtype=object)
    for name, column in marks_by_column(rules.model, found).items():
        for mark in np.unique(column[column != 0]):
            rows = column == mark
            notes[rows & (notes != "")] += "; "
            notes[rows] += f"{rules.name(name)} is {mark_words(rules.model, mark)}"
    return notes
