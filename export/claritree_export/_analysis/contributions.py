"""Each prediction as a sum of terms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.statistics import equation_at
from claritree_export._analysis.steps import by_column, leaf_steps, ratio
from claritree_export._analysis.uses import variable_of, variables
from claritree_export._evaluate import apply, predict, term_values
from claritree_export._model import Floats, Model, leaves


@dataclass(frozen=True)
class Contributions:
    """`baseline + terms.sum(axis=2) + clipping` is the prediction."""

    leaves: NDArray[np.intp]  # (rows,)
    prediction: Floats  # (rows, targets)
    baseline: Floats  # (targets,)
    terms: Floats  # (rows, targets, columns), in the order of `column_names`
    clipping: Floats  # (rows, targets)
    # The part of the terms that is owed to the splits on the way to each leaf.
    steps: Floats  # (leaves, targets, columns)


def contributions(model: Model, encoded: Floats) -> Contributions:
    """From the targets' mean, in a model with one term for each feature."""
    ends, (numbers, terms) = leaves(model.root), term_effects(model, encoded)
    # Shrinkage can move a leaf's equation off the mean of its targets.
    levels = np.array([equation_at(model, leaf, leaf.feature_mean) for leaf in ends])
    slopes = np.array([leaf.slopes for leaf in ends])
    steps, shifts = leaf_steps(model, levels, slopes if model.family == "compact" else None)
    centers = np.array([feature.center for feature in model.features])
    terms -= np.array([leaf.slopes * (leaf.feature_mean - centers) for leaf in ends])[numbers]
    unclipped = levels[numbers] + terms.sum(axis=2)
    lower, upper = np.array([(leaf.lower, leaf.upper) for leaf in ends])[numbers].swapaxes(0, 1)
    clipping = np.clip(unclipped, lower, upper) - unclipped
    terms += (steps + shifts)[numbers]
    baseline = model.root.summary.target_mean
    if len(ends) == 1:
        # No split can take the way from the targets' mean to the equation's, so the terms share it.
        sizes = np.abs(ends[0].slopes * ends[0].feature_deviation)
        shares = ratio(sizes, sizes.sum(axis=1, keepdims=True))
        terms += shares * (levels[0] - baseline)[:, None]
        baseline = np.where(shares.any(axis=1), baseline, levels[0])
    prediction, terms = predict(model, encoded), by_column(model, terms)
    return Contributions(numbers, prediction, baseline, terms, clipping, by_column(model, steps))


def term_effects(model: Model, encoded: Floats) -> tuple[NDArray[np.intp], Floats]:
    """Each row's leaf, and what each of `variables` adds to that leaf's value before the link.

    The second has the shape (rows, targets, variables).
    """
    numbers, places = apply(model, encoded), {each: at for at, each in enumerate(variables(model))}
    slopes = np.array([leaf.slopes for leaf in leaves(model.root)])
    values = term_values(model, encoded)
    effects = np.zeros((*values.shape[:2], len(places)))
    for position, term in enumerate(model.terms):
        own = slopes[numbers, :, position] * values[..., position]
        effects[..., places[variable_of(term)]] += own
    return numbers, effects
