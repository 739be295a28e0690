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


def tied_for_best(splits: Splits, scores: Float[np.ndarray, " splits"], n_owners: int) -> Splits:
    limits = lowest(scores, splits.owner, n_owners) * (1 + TIE)
    return splits.select((scores <= limits.take(splits.owner)).nonzero()[0])


def first_of_each(splits: Splits) -> Splits:
    """Each owner's split on the first feature, at the lowest threshold."""
    ordered = splits.in_order()
    is_first = np.ones(len(ordered.owner), bool)
    is_first[1:] = ordered.owner[1:] != ordered.owner[:-1]
    return ordered.select(is_first.nonzero()[0])
