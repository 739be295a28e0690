"""What a fit notes in a model's `parameters` about its own figures. Older files lack these."""

import math
from typing import Any

import numpy as np

from claritree_export._analysis.statistics import target_deviation
from claritree_export._model import Floats, Model, leaves

WEIGHTED, VALIDATED_R2, VALIDATED_RMSE = "weighted", "cross_validated_r2", "cross_validated_rmse"


def fit_notes(weight: Floats, validated_rmse: Floats | None = None) -> dict[str, Any]:
    """From the training rows' weights, and each target's error on the rows that folds held out."""
    notes: dict[str, Any] = {WEIGHTED: True} if weight.min() < weight.max() else {}
    if validated_rmse is not None and np.isfinite(validated_rmse).all():
        notes[VALIDATED_RMSE] = validated_rmse.tolist()
    return notes


def is_weighted(model: Model) -> bool:
    summaries = [leaf.summary for leaf in leaves(model.root)]
    return model.parameters.get(WEIGHTED) is True or not all(
        math.isclose(each.weight, each.n_rows, rel_tol=1e-6) for each in summaries
    )


def validated_r2(model: Model) -> float | None:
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
    # Fits that noted no error scored their folds against the variance of all rows.
    error = math.sqrt(max(1 - score, 0)) * float(target_deviation(model.root)[0])
    return [error] if len(model.target_names) == 1 and math.isfinite(error) else None


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) <= np.finfo(float).max.item()
