"""Each prediction as a sum of terms."""

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.steps import leaf_steps, mean_effects, mean_sums, ratio
from claritree_export._analysis.uses import variable_of, variables
from claritree_export._evaluate import apply, term_values
from claritree_export._model import Floats, Model, leaves


def departures(model: Model, numbers: NDArray[np.intp], effects: Floats) -> tuple[Floats, Floats]:
    """The average training row's sum (targets,), and how far each variable moves a row from it.

    It takes what `term_effects` gives, and keeps that shape. Both are before the link, and add up
    to the row's own sum. A leaf's value is shared out among the features tested on the way to it.
    """
    ends = leaves(model.root)
    # Shrinkage can move a leaf's equation off the mean of its targets.
    levels, slopes = mean_sums(model), np.array([leaf.slopes for leaf in ends])
    steps, shifts = leaf_steps(model, levels, slopes)
    offsets = _by_variable(model, shifts - mean_effects(model))
    offsets[..., : len(model.features)] += steps
    baseline = model.root.summary.target_mean
    if model.family == "curves":
        baseline = np.average(levels, axis=0, weights=[leaf.summary.weight for leaf in ends])
    elif len(ends) == 1:
        # No split can take the way from the targets' mean to the equation's, so the terms share it.
        sizes = np.abs(ends[0].slopes * ends[0].feature_deviation)
        shares = ratio(sizes, sizes.sum(axis=1, keepdims=True))
        offsets += shares * (levels[0] - baseline)[:, None]
        baseline = np.where(shares.any(axis=1), baseline, levels[0])
    return baseline, effects + offsets[numbers]


def term_effects(model: Model, encoded: Floats) -> tuple[NDArray[np.intp], Floats]:
    """Each row's leaf, and what each of `variables` adds to that leaf's value before the link.

    The second has the shape (rows, targets, variables).
    """
    numbers, slopes = apply(model, encoded), np.array([leaf.slopes for leaf in leaves(model.root)])
    values = term_values(model, encoded)
    values *= slopes[numbers]
    return numbers, _by_variable(model, values)


def _by_variable(model: Model, values: Floats) -> Floats:
    """Sum the last axis from terms to `variables`."""
    places = {each: at for at, each in enumerate(variables(model))}
    sums = np.zeros((*values.shape[:-1], len(places)))
    for position, term in enumerate(model.terms):
        sums[..., places[variable_of(term)]] += values[..., position]
    return sums
