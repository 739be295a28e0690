"""Everything that a search needs, prepared from the training data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from claritree_jax._data import TrainingData
from claritree_jax._problem import limits
from claritree_jax._problem.design import (
    Design,
    Scaling,
    build_design,
    choose_regressors,
    measure,
    relative_weights,
)
from claritree_jax._problem.pool import Pool, choose_runs
from claritree_jax._settings import Settings

# Even with no leaf penalty, a split must gain more than rounding error to be kept.
_LEAST_LEAF_PENALTY = 1e-26


@dataclass(frozen=True, eq=False)
class Problem:
    """Costs are in the design's units."""

    design: Design
    pool: Pool
    scalings: list[Scaling]
    ridge: Float[np.ndarray, " columns"]
    leaf_cost: float
    least_rows: int


def prepare(data: TrainingData, settings: Settings) -> Problem:
    regressors = choose_regressors(data, settings)
    limits.check_width(len(regressors), data.y.shape[1])
    given = settings.min_samples_leaf
    least_rows = max(1, 5 * len(regressors)) if isinstance(given, str) else given
    can_split = settings.max_depth > 0 and len(data.X) >= 2 * least_rows
    runs = choose_runs(data, settings, least_rows) if can_split else []
    width = 1 + len(regressors) + data.y.shape[1]
    limits.check_search(runs, len(data.X), width, least_rows, settings)

    weight = relative_weights(data)
    scalings = [
        measure(values, weight) if column.levels is None else Scaling(0.0, 0.0, 0.0)
        for column, values in zip(data.columns, data.X.T, strict=True)
    ]
    design = build_design(data, regressors, scalings)
    return Problem(
        design=design,
        pool=Pool(runs, data.X),
        scalings=scalings,
        ridge=design.ridge(settings.ridge_penalty),
        leaf_cost=leaf_cost(design, settings.leaf_penalty),
        least_rows=least_rows,
    )


def leaf_cost(design: Design, leaf_penalty: float) -> float:
    return max(leaf_penalty, _LEAST_LEAF_PENALTY) * design.total_squares


def in_canonical_order(data: TrainingData) -> TrainingData:
    """Sort the rows by a hash of their values, so that their order cannot change any rounding."""
    digest = np.zeros(len(data.X), np.uint64)
    for column in (*data.X.T, *data.y.T, data.weight):
        digest ^= column.view(np.uint64)
        digest ^= digest >> np.uint64(32)
        digest *= np.uint64(0x9E3779B97F4A7C15)
    ordered = data.take(np.argsort(digest))
    return TrainingData(**vars(ordered) | {"X": np.asfortranarray(ordered.X)})
