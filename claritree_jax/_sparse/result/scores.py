"""The cross-validated R², or deviance explained, of each size, as the model records it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from claritree_export._analysis.size import model_size
from claritree_export._model import Model, Tuning
from claritree_jax._sparse import link
from claritree_jax._sparse.data.rows import joined
from claritree_jax._sparse.result.size_choice import Validation
from claritree_jax._tuning.folds import r_squared


class Result(NamedTuple):
    model: Model
    # For the entries of `model.tuning`. NaN for a fold whose targets do not vary.
    fold_scores: Float[np.ndarray, "folds sizes"]


def with_scores(model: Model, sizes: list[int], chosen: int, folds: list[Validation]) -> Result:
    """With one entry for each distinct size of the models that all rows gave."""
    if not folds:
        return Result(model, np.zeros((0, 0)))
    size = sizes[chosen] = model_size(model)
    smaller = {sizes.index(each) for each in sizes[:chosen] if each < size}
    larger = {sizes.index(each, chosen) for each in sizes[chosen:] if each > size}
    kept = sorted({*smaller, chosen, *larger}, key=sizes.__getitem__)

    losses = np.array([fold.losses()[kept] for fold in folds])
    parts = [fold.held_out for fold in folds]
    variances, n_rows = np.array([link.null_deviance(k) for k in parts]), list(map(len, parts))
    weights = np.array([each.weight.sum() for each in parts])
    shares, pooled_variance = weights / weights.sum(), link.null_deviance(joined(parts)) or 1.0
    fold_scores, scores = r_squared(losses, variances, n_rows, shares, pooled_variance)
    tuning = Tuning(
        sizes=tuple(sizes[index] for index in kept),
        scores=tuple(scores.mean(axis=0).tolist()),
        standard_errors=tuple((scores.std(axis=0) / math.sqrt(max(len(scores) - 1, 1))).tolist()),
        chosen=kept.index(chosen),
        n_folds=len(folds),
    )
    return Result(replace(model, tuning=tuning), fold_scores)
