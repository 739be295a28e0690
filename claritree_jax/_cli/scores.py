"""A fitted tree's scores on rows that it was not fitted to."""

from __future__ import annotations

import numpy as np

from claritree_export import _evaluate
from claritree_export._model import Floats, Model
from claritree_export._words import cited, counted
from claritree_jax._cli.datasets import Dataset


def print_scores(
    model: Model, data: Dataset, which: str, weight: str | None, is_new_file: bool = False
) -> None:
    which += f", weighted by {cited(weight)}" if weight else ""
    encoded = _evaluate.encode(model, data.X, note_new_levels=is_new_file)
    exposure = np.ones(len(encoded)) if model.exposure is None else encoded[:, model.exposure]
    predictions = _evaluate.predict(model, encoded)
    for (name, truth), predicted in zip(data.y.items(), predictions.T, strict=True):
        if model.classes:
            scores = _of_classes(truth, predicted, data.weight)
        else:
            share = _explained(
                model, truth / exposure, predicted / exposure, data.weight * exposure
            )
            scores = f"{share}, {_errors(truth - predicted, data.weight)}"
        print(f"Score for {cited(name)} on {counted(len(truth), 'row')} {which}: {scores}")


def _explained(model: Model, truth: Floats, predicted: Floats, weight: Floats) -> str:
    from sklearn.metrics import d2_tweedie_score

    name = "R2" if model.loss == "squared_error" else "D2"
    if not np.ptp(truth):
        return f"{name} undefined"
    return (
        f"{name} {d2_tweedie_score(truth, predicted, sample_weight=weight, power=model.power):.4f}"
    )


def _errors(error: Floats, weight: Floats) -> str:
    squared, absolute = np.average([error**2, abs(error)], axis=1, weights=weight)
    return f"RMSE {np.sqrt(squared):.6g}, MAE {absolute:.6g}"


def _of_classes(truth: Floats, probability: Floats, weight: Floats) -> str:
    from sklearn.metrics import d2_log_loss_score, roc_auc_score

    share, area = (
        f"{score(truth, probability, sample_weight=weight):.4f}" if np.ptp(truth) else "undefined"
        for score in (d2_log_loss_score, roc_auc_score)
    )
    accuracy = np.average((probability > 0.5) == truth, weights=weight)
    return f"D2 {share}, AUC {area}, accuracy {accuracy:.4f}"
