"""What a fit notes in a model's `parameters` about its own figures. Older files lack these."""

import math
from typing import Any, NamedTuple

import numpy as np

from claritree_export._analysis.statistics import target_deviation
from claritree_export._model import Floats, Model, leaves

WEIGHTED, VALIDATED_R2, VALIDATED_RMSE = "weighted", "cross_validated_r2", "cross_validated_rmse"
LATEST, LAST_DATES, OUTLIERS = "latest", "last_dates", "outliers"
# Days since 1970 beyond these are no dates that a table can hold.
_FURTHEST_DAYS = 1e9


class Latest(NamedTuple):
    """The figures on the latest rows, held out from a fit to the earlier ones."""

    column: str
    since: float
    score: float | None
    rmse: float | None


class Outlier(NamedTuple):
    row: int
    label: str | None
    target: float
    expected: float


def fit_notes(weight: Floats, validated_rmse: Floats | None = None) -> dict[str, Any]:
    """From the training rows' weights, and each target's error on the rows that folds held out."""
    notes: dict[str, Any] = {WEIGHTED: True} if weight.min() < weight.max() else {}
    if validated_rmse is not None and np.isfinite(validated_rmse).all():
        notes[VALIDATED_RMSE] = validated_rmse.tolist()
    return notes


def is_weighted(model: Model) -> bool:
    """By the user's weights. An exposure is in the summaries' weights too, and does not count."""
    summaries = [leaf.summary for leaf in leaves(model.root) if model.exposure is None]
    return model.parameters.get(WEIGHTED) is True or not all(
        math.isclose(each.weight, each.n_rows, rel_tol=1e-6) for each in summaries
    )


def validated_r2(model: Model) -> float | None:
    """Or under another loss than squared error, the share of deviance explained."""
    tuning = model.tuning
    score: Any = tuning.scores[tuning.chosen] if tuning else model.parameters.get(VALIDATED_R2)
    return float(score) if _is_number(score) else None


def validated_rmse(model: Model) -> list[float] | None:
    """For each target."""
    score, noted = validated_r2(model), model.parameters.get(VALIDATED_RMSE)
    if score is None:
        return None
    if isinstance(noted, list) and len(noted) == len(model.target_names):
        return noted if all(map(_is_number, noted)) else None
    if model.loss != "squared_error":
        return None
    # Fits that noted no error scored their folds against the variance of all rows.
    error = math.sqrt(max(1 - score, 0)) * float(target_deviation(model.root)[0])
    return [error] if len(model.target_names) == 1 and math.isfinite(error) else None


def latest_figures(model: Model) -> Latest | None:
    noted = model.parameters.get(LATEST)
    if not (isinstance(noted, dict) and "column" in noted and _is_date(noted.get("since"))):
        return None
    score, rmse = (x if _is_number(x) else None for x in map(noted.get, ("score", "rmse")))
    return Latest(str(noted["column"]), noted["since"], score, rmse)


def last_date(model: Model, feature: int) -> float:
    """A date's last in training, after which its curve is a forecast. Infinite if none is noted."""
    noted = model.parameters.get(LAST_DATES)
    days: Any = noted.get(model.features[feature].name) if isinstance(noted, dict) else None
    return float(days) if _is_date(days) else math.inf


def outliers(model: Model) -> list[Outlier]:
    """The rows that the fit left out as mistyped. A malformed note is ignored."""
    noted, found = model.parameters.get(OUTLIERS), []
    for each in noted if isinstance(noted, list) else ():
        match each:
            case {
                "row": int(row),
                "target": float(target) | int(target),
                "expected": float(expected) | int(expected),
            }:
                label = each.get("label")
                found.append(Outlier(row, None if label is None else str(label), target, expected))
    return found


def _is_date(value: Any) -> bool:
    return _is_number(value) and abs(value) < _FURTHEST_DAYS


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) <= np.finfo(float).max.item()
