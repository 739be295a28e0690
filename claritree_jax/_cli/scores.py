"""A fitted tree's scores on rows that it was not fitted to."""

from __future__ import annotations

import numpy as np

from claritree_export import _evaluate
from claritree_export._analysis.scores import auc, deviance_explained
from claritree_export._model import Model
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
        rates = truth / exposure, predicted / exposure, data.weight * exposure
        share = _share(deviance_explained(*rates, model.loss, model.power))
        if model.classes:
            accuracy = np.average((predicted > 0.5) == truth, weights=data.weight)
            others = f"AUC {_share(auc(*rates))}, accuracy {accuracy:.4f}"
        else:
            error = truth - predicted
            squared, absolute = np.average([error**2, abs(error)], axis=1, weights=data.weight)
            others = f"RMSE {np.sqrt(squared):.6g}, MAE {absolute:.6g}"
        scores = f"{'R2' if model.loss == 'squared_error' else 'D2'} {share}, {others}"
        print(f"Score for {cited(name)} on {counted(len(truth), 'row')} {which}: {scores}")


def _share(score: float) -> str:
    return "undefined" if np.isnan(score) else f"{score:.4f}"
