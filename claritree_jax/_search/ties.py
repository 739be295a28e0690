"""Which of nearly equal scores wins."""

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._engines.splits import Splits

# Scores this close, relatively, are equal.
TIE = 1e-10


def lowest(
    scores: Float[np.ndarray, " splits"], owner: Int[np.ndarray, " splits"], n_owners: int
) -> Float[np.ndarray, " owners"]:
    best = np.full(n_owners, np.inf)
    np.minimum.at(best, owner, scores)
    return best


def ties_for_best(
    scores: Float[np.ndarray, " splits"], owner: Int[np.ndarray, " splits"], n_owners: int
) -> Int[np.ndarray, " tied"]:
    return (scores <= (lowest(scores, owner, n_owners) * (1 + TIE)).take(owner)).nonzero()[0]


def greedy_ties(splits: Splits, n_owners: int, leaf_cost: float) -> Splits:
    """The splits that tie for their owner's best pair of leaves."""
    tied = ties_for_best(splits.totals() + 2 * leaf_cost, splits.owner, n_owners)
    return splits.select(tied)


def first_of_each(splits: Splits) -> Splits:
    """Each owner's split on the first feature, at the lowest threshold."""
    ordered = splits.in_order()
    is_first = np.ones(len(ordered.owner), bool)
    is_first[1:] = ordered.owner[1:] != ordered.owner[:-1]
    return ordered.select(is_first.nonzero()[0])
