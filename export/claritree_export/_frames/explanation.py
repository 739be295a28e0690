"""Each prediction's terms, and the values that were marked, as a DataFrame."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.contributions import contributions
from claritree_export._analysis.marks import mark_words, marks
from claritree_export._analysis.paths import leaf_paths
from claritree_export._extras import import_extra
from claritree_export._model import Floats, Model, column_names
from claritree_export._text.names import encodable
from claritree_export._text.rules import Rules

if TYPE_CHECKING:
    import pandas as pd


def explain(model: Model, encoded: Floats, index: Any = None) -> pd.DataFrame:
    """A line for each row (and target): `baseline + terms + clipping = prediction`.

    `index` labels the rows, as the pandas index of the table that they came from.
    """
    pandas = import_extra("pandas", "pandas", "explain()")
    n_rows, n_targets = len(encoded), len(model.target_names)
    parts, rules = contributions(model, encoded), Rules(model)
    leaf_rules = np.array([rules.rule(path) for _, path in leaf_paths(model)], dtype=object)
    line_leaves = parts.leaves.repeat(n_targets)
    columns: dict[str, Any] = {"leaf": line_leaves, "rule": leaf_rules[line_leaves]}
    if not model.flat_target:
        targets = [encodable(name) for name in model.target_names]
        columns["target"] = np.tile(np.array(targets, dtype=object), n_rows)
    columns["prediction"] = parts.prediction.ravel()
    columns["baseline"] = np.tile(parts.baseline, n_rows)
    for position, name in enumerate(column_names(model.features)):
        columns[f"term:{encodable(name)}"] = parts.terms[:, :, position].ravel()
    columns["clipping"] = parts.clipping.ravel()
    columns["notes"] = _notes(rules, marks(model, encoded, parts.leaves)).repeat(n_targets)
    labels = pandas.RangeIndex(n_rows) if index is None else index
    return pandas.DataFrame(columns, index=labels.repeat(n_targets))


def _notes(rules: Rules, found: NDArray[np.uint8]) -> NDArray[np.object_]:
    """For each row, as in "area is out of range; town is unseen"."""
    notes = np.full(len(found), "", dtype=object)
    for name, column in zip(column_names(rules.model.features), found.T, strict=True):
        for mark in np.unique(column[column != 0]):
            rows = column == mark
            notes[rows & (notes != "")] += "; "
            notes[rows] += f"{rules.name(name)} is {mark_words(mark)}"
    return notes
