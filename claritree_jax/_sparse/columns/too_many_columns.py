"""Narrow a very wide table to the features that show any evidence of mattering."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.splits import screening
from claritree_jax._sparse.teacher.reweighting import additive_teacher

_ROUNDS = 3
# Multiplications allowed for the products of all pairs of numbers.
_PAIR_WORK = 4e9
_PAIRS_AT_ONCE = 2**22


def is_too_wide(rows: Rows) -> bool:
    return int((rows.layout.may_split | rows.layout.may_regress).sum()) > _most_features(rows)


def _most_features(rows: Rows) -> int:
    allowed = len(rows) // constants.ROWS_PER_FEATURE
    return min(max(allowed, constants.FEWEST_FEATURES), constants.MOST_FEATURES)


def narrowed(rows: Rows) -> Rows:
    """The same rows, with no role for the other features.

    Features are taken in rounds, each judged on what the earlier ones leave unexplained.
    """
    if not is_too_wide(rows):
        return rows
    layout, most = rows.layout, _most_features(rows)
    waiting = np.flatnonzero(layout.may_split | layout.may_regress)
    sample = rows.thinned(constants.USUAL_BUDGET.rows)
    is_kept = np.zeros(len(layout.columns), bool)
    for _ in range(_ROUNDS):
        kept = sample.under(replace(layout.without(~is_kept), link=None))
        residuals = sample.y - additive_teacher(kept).fitted()
        evidence = sum(_evidence(sample, waiting, each) for each in residuals.T)
        is_kept[waiting[np.argsort(-evidence, kind="stable")[: most // _ROUNDS]]] = True
        waiting = waiting[~is_kept[waiting]]
    return replace(rows, layout=layout.without(~is_kept))


def _evidence(
    rows: Rows, features: Int[np.ndarray, " features"], residuals: Float[np.ndarray, " rows"]
) -> Float[np.ndarray, " features"]:
    """The sum of squares that each feature could explain: by steps, a slope, or a product."""
    evidence = screening.weigh(rows, features, np.empty((len(rows), 0)), residuals).steps
    is_number = rows.layout.n_levels[features] == 0
    x = screening.winsorized(rows.standardized(features[is_number])).astype(np.float32)
    weighted = (rows.weight * residuals).astype(np.float32)
    noise = rows.weight @ residuals**2 / len(rows)
    by_slope = (weighted @ x) ** 2 / len(rows) - noise

    stride = 1 + int(x.size * x.shape[1] / _PAIR_WORK)
    x, weighted, by_product = x[::stride], weighted[::stride], np.zeros(x.shape[1])
    step = max(1, _PAIRS_AT_ONCE // max(x.shape[1], 1))
    for start in range(0, x.shape[1], step):
        products = (x[:, start : start + step].T * weighted) @ x
        by_product[start : start + step] = (products**2).max(axis=1) / len(x)
    # The best of so many products explains this much by chance.
    by_product -= 4 * np.log(x.shape[1] + 1) * noise
    evidence[is_number] = np.max([evidence[is_number], by_slope, stride * by_product], axis=0)
    return evidence
