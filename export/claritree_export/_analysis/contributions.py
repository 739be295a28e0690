"""Each prediction as a baseline plus one term for each of the user's columns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.sharing import input_bounds
from claritree_export._analysis.statistics import equation_at, level_codes
from claritree_export._analysis.steps import by_column, leaf_steps, ratio
from claritree_export._evaluate import apply, predict
from claritree_export._model import Floats, Leaf, Model, is_compact, leaves


@dataclass(frozen=True)
class Contributions:
    """`baseline + terms.sum(axis=2) + clipping` is the prediction."""

    leaves: NDArray[np.int64]  # (rows,)
    prediction: Floats  # (rows, targets)
    baseline: Floats  # (targets,)
    terms: Floats  # (rows, targets, columns), in the order of `column_names`
    clipping: Floats  # (rows, targets)
    # The part of the terms that is owed to the splits on the way to each leaf.
    steps: Floats  # (leaves, targets, columns)


def contributions(model: Model, encoded: Floats) -> Contributions:
    ends, numbers = leaves(model.root), np.asarray(apply(model, encoded), dtype=np.int64)
    # Shrinkage can move a leaf's equation off the mean of its targets.
    levels = np.array([equation_at(model, leaf, leaf.feature_mean) for leaf in ends])
    shared = np.array([leaf.slopes for leaf in ends]) if is_compact(model) else None
    steps, shifts = leaf_steps(model, levels, shared)
    terms = (steps + shifts)[numbers]
    clipping = np.zeros(terms.shape[:2])
    for number in np.unique(numbers):
        leaf, rows = ends[number], np.flatnonzero(numbers == number)
        means = np.broadcast_to(leaf.feature_mean, leaf.slopes.shape)
        unclipped = np.tile(levels[number], (len(rows), 1))
        for index in np.flatnonzero(leaf.slopes.any(axis=0)).tolist():
            inputs = _inputs(model, leaf, index, encoded[rows, index])
            along_slope = leaf.slopes[:, index] * (inputs - means[:, index])
            terms[rows, :, index] += along_slope
            unclipped += along_slope
        clipping[rows] = np.clip(unclipped, leaf.lower, leaf.upper) - unclipped
    baseline = model.root.summary.target_mean
    if len(ends) == 1:
        # No split can take the way from the targets' mean to the equation's, so the terms share it.
        sizes = np.abs(ends[0].slopes * ends[0].feature_deviation)
        shares = ratio(sizes, sizes.sum(axis=1, keepdims=True))
        terms += shares * (levels[0] - baseline)[:, None]
        baseline = np.where(shares.any(axis=1), baseline, levels[0])
    prediction, terms = predict(model, encoded), by_column(model, terms)
    return Contributions(numbers, prediction, baseline, terms, clipping, by_column(model, steps))


def _inputs(model: Model, leaf: Leaf, index: int, values: Floats) -> Floats:
    """What a leaf's slopes multiply, of shape (rows, targets) or (rows, 1)."""
    feature, x = model.features[index], values.astype(np.float64)[:, None]
    if leaf.input_bounds is None:
        return np.where(np.isnan(x), feature.mean, x)
    if feature.levels:
        codes = np.array(level_codes(feature))
        at = np.searchsorted(codes, values).clip(max=len(codes) - 1)
        known = np.where(codes[at, None] == x, np.array(feature.effects).T[at], 0.0)
    else:
        known = np.clip(x, *input_bounds(leaf, index))
    return np.where(np.isnan(x), leaf.feature_mean[:, index], known)
