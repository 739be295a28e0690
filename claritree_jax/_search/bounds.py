"""Find each set's cheapest split without completing those that cannot win."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._engines.splits import Splits
from claritree_jax._problem.problem import Problem
from claritree_jax._search.ties import TIE, lowest

SideCosts = Float[np.ndarray, "splits 2"]

# Thresholds are completed from coarse to fine, so that the early ones bound those in between.
_STRIDES = (8, 4, 2, 1)


def bounded_costs(
    splits: Splits,
    n_owners: int,
    problem: Problem,
    is_exact: bool,
    complete: Callable[[Splits], SideCosts],
) -> Float[np.ndarray, " splits"]:
    """Each split's cost, or infinity if it is proved to lose. `splits` must be in order.

    `is_exact` says that `complete` returns optimal costs.
    """
    as_leaves = splits.losses + problem.leaf_cost
    # A side stays a leaf, or pays for at least two.
    lower = np.minimum(as_leaves, 2 * problem.leaf_cost)
    upper = lowest(as_leaves[:, 0] + as_leaves[:, 1], splits.owner, n_owners)
    # No leaf's loss falls as rows are added, so neither does an optimal tree's cost. A least leaf
    # size breaks this, because more rows allow more trees.
    is_monotone = is_exact and problem.least_rows == 1
    sweep = splits.owner * len(problem.pool.runs) + problem.pool.run_of[splits.candidate]
    costs, positions = np.full(len(lower), np.inf), np.arange(len(lower))

    for stride in _STRIDES if is_monotone else (1,):
        hopeful = lower[:, 0] + lower[:, 1] <= upper[splits.owner] * (1 + 10 * TIE)
        chosen = np.flatnonzero(hopeful & np.isinf(costs) & (positions % stride == 0))
        lower[chosen] = complete(splits.select(chosen))
        costs[chosen] = lower[chosen, 0] + lower[chosen, 1]
        if stride > 1:
            upper = np.minimum(upper, lowest(costs, splits.owner, n_owners))
            known = np.isfinite(costs)
            _raise_to_subset(lower[:, 0], known, sweep)
            _raise_to_subset(lower[::-1, 1], known[::-1], sweep[::-1])
    return costs


def _raise_to_subset(
    lower: Float[np.ndarray, " splits"], known: np.ndarray, sweep: Int[np.ndarray, " splits"]
) -> None:
    """Within a sweep each side contains the earlier ones, so it costs at least the last known."""
    last = np.maximum.accumulate(np.where(known, np.arange(len(known)), 0))
    np.maximum(lower, np.where(sweep[last] == sweep, lower[last], 0.0), out=lower)
