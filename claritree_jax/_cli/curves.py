"""`fit --curves`: the regressor or the classifier, with rows named as the file numbers them."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import claritree_jax as ct
from claritree_export._analysis.fit_notes import OUTLIERS
from claritree_export._model import Model
from claritree_export._words import cited, counted
from claritree_jax._cli.datasets import Dataset
from claritree_jax._cli.messages import note

_ROWS_NAMED = 5


def fit_curves(data: Dataset, parameters: dict[str, Any]) -> Model:
    ((name, y),) = data.y.items()
    if data.classes:
        # A label is never taken for an outlier.
        parameters.pop("drop_outliers", None)
    kind = ct.CurveTreeClassifier if data.classes else ct.CurveTreeRegressor
    with warnings.catch_warnings():
        # `note_outliers` says it with the file's rows.
        warnings.filterwarnings("ignore", ".*drop_outliers=False")
        model = kind(**parameters).fit(data.X, y, data.weight, data.groups)._as_model()
    notes = dict(model.parameters)
    if data.classes:
        # So that `load` gives what predicts labels, and not a Tree.
        notes["estimator"] = kind.__name__
    if found := notes.get(OUTLIERS):
        notes[OUTLIERS] = [
            each | {"label": f"row {data.row_numbers[each['row']]}"} for each in found
        ]
    return replace(model, target_names=(name,), classes=data.classes, parameters=notes)


def note_outliers(model: Model) -> None:
    if not (found := model.parameters.get(OUTLIERS)):
        return
    case = "{label} has {target:,.10g} where about {expected:,.10g} was expected"
    cases = [case.format(**each) for each in found[:_ROWS_NAMED]]
    if others := found[_ROWS_NAMED:]:
        cases.append(f"and {len(others):,} more, which the HTML report lists")
    note(
        f"Left out {counted(len(found), 'row')} whose {cited(model.target_names[0])} is far beyond "
        f"what the other rows allow: {'; '.join(cases)}. Correct what is mistyped, or pass "
        "--keep-outliers."
    )
