"""The cost of finishing many subtrees at once: some levels exhaustively, the rest greedily."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from claritree_jax._engines.splits import Checkpoint, Engine, Splits, join
from claritree_jax._problem import row_sets
from claritree_jax._problem.problem import Problem
from claritree_jax._problem.row_sets import RowSets
from claritree_jax._search import ties
from claritree_jax._search.bounds import SideCosts, bounded_costs
from claritree_jax._search.cache import Cache, Costs

_SET_BYTES_AT_ONCE = 2**24
_SPLITS_AT_ONCE = 2**17


def may_split(
    problem: Problem, sets: RowSets, losses: Float[np.ndarray, " sets"]
) -> Bool[np.ndarray, " sets"]:
    """False where the rows cannot fill two leaves, or the loss cannot pay for a second one."""
    return (losses > problem.leaf_cost) & (row_sets.sizes(sets) >= 2 * problem.least_rows)


@dataclass(frozen=True)
class Completion:
    problem: Problem
    engine: Engine
    cache: Cache
    checkpoint: Checkpoint

    def side_costs(self, sets: RowSets, splits: Splits, depth: int, lookahead: int) -> SideCosts:
        """The cost of each side's subtree of `depth`, with `lookahead` levels searched."""
        costs = splits.losses + self.problem.leaf_cost
        if depth == 0:
            return costs
        lookahead = min(lookahead, depth - 1)

        def solve(distinct: RowSets) -> Costs:
            if lookahead:
                return self._search(distinct, depth, lookahead)
            return self._grow_greedily(distinct, depth)

        at_once = max(1, _SET_BYTES_AT_ONCE // (2 * sets[0].nbytes))
        for start in range(0, len(costs), at_once):
            self.checkpoint()
            part = splits.select(slice(start, start + at_once))
            sides = self.problem.pool.divide(sets[part.owner], part.candidate)
            is_open = may_split(self.problem, sides, part.losses.T.ravel())
            if_split = np.full(len(sides), np.inf)
            if_split[is_open] = self.cache.costs(sides[is_open], depth, lookahead, solve)
            as_leaves = costs[start : start + at_once]
            np.minimum(as_leaves, if_split.reshape(2, -1).T, out=as_leaves)
        return costs

    def _grow_greedily(self, sets: RowSets, depth: int) -> Costs:
        def keep_best(splits: Splits) -> Splits:
            return ties.greedy_ties(splits, len(sets), self.problem.leaf_cost)

        best = ties.first_of_each(keep_best(join(map(keep_best, self._score(sets)))))
        sides = self.side_costs(sets, best, depth - 1, lookahead=0)
        costs = np.full(len(sets), np.inf)
        costs[best.owner] = sides[:, 0] + sides[:, 1]
        return costs

    def _search(self, sets: RowSets, depth: int, lookahead: int) -> Costs:
        at_once = max(1, _SPLITS_AT_ONCE // len(self.problem.pool))
        if len(sets) > at_once:
            parts = np.split(sets, range(at_once, len(sets), at_once))
            return np.concatenate([self._search(part, depth, lookahead) for part in parts])
        splits = join(self._score(sets)).in_order()
        costs = bounded_costs(
            splits,
            len(sets),
            self.problem,
            is_exact=lookahead == depth - 1,
            complete=lambda chosen: self.side_costs(sets, chosen, depth - 1, lookahead - 1),
        )
        return ties.lowest(costs, splits.owner, len(sets))

    def _score(self, sets: RowSets) -> Iterator[Splits]:
        for part in range(self.engine.n_parts):
            yield from self.engine.score(sets, part, self.checkpoint)
