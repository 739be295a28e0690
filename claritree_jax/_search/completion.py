"""The cost of finishing many subtrees at once: some levels exhaustively, the rest greedily."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

from claritree_jax._engines.splits import Checkpoint, Engine, Lineage, Splits, join
from claritree_jax._problem import row_sets
from claritree_jax._problem.costs import counting_seconds
from claritree_jax._problem.problem import Problem
from claritree_jax._problem.row_sets import RowSets
from claritree_jax._search import ties
from claritree_jax._search.bounds import SideCosts, bounded_costs
from claritree_jax._search.cache import Cache, Costs

_SET_BYTES_AT_ONCE = 2**24
_SPLITS_AT_ONCE = 2**17
# Keeping the nodes takes a call, and spares each run one pass over their rows.
_CALL_SECONDS = 1e-3


def may_split(
    problem: Problem, sizes: Int[np.ndarray, "*sets"], losses: Float[np.ndarray, "*sets"] | float
) -> Bool[np.ndarray, "*sets"]:
    """False where the rows cannot fill two leaves, or the loss cannot pay for a second one."""
    return (losses > problem.leaf_cost) & (sizes >= 2 * problem.least_rows)


@dataclass(frozen=True)
class Completion:
    problem: Problem
    engine: Engine
    cache: Cache
    checkpoint: Checkpoint

    def run(self, sets: RowSets, splits: Splits, depth: int, lookahead: int) -> SideCosts:
        """The cost of each side's subtree of `depth`, with `lookahead` levels searched."""
        saving = counting_seconds(self.problem.shape) * len(self.problem.pool.runs)
        if saving < _CALL_SECONDS or len(sets) > self.engine.n_slots // 2:
            return self._side_costs(sets, None, splits, depth, lookahead)
        self.engine.keep(sets, self.checkpoint)
        return self._side_costs(sets, 0, splits, depth, lookahead)

    def _side_costs(
        self, sets: RowSets, slot: int | None, splits: Splits, depth: int, lookahead: int
    ) -> SideCosts:
        """The engine has kept `sets` from `slot` on, if that is given. Later slots are free."""
        costs = splits.losses + self.problem.leaf_cost
        if depth == 0 or len(costs) == 0:
            return costs
        lookahead = min(lookahead, depth - 1)
        at_once = max(1, _SET_BYTES_AT_ONCE // (2 * sets[0].nbytes))
        free_slot = 0 if slot is None else slot + len(sets)
        n_pairs = (self.engine.n_slots - free_slot) // 2
        lineage = Lineage() if slot is None else Lineage(None, sets, slot)
        if depth > 1 and n_pairs:
            # Where the sides' own sides are kept too, they take twice as many slots.
            at_once = min(at_once, n_pairs if depth == 2 else max(1, n_pairs // 3))
            lineage = lineage._replace(slot=free_slot)

        for start in range(0, len(costs), at_once):
            self.checkpoint()
            part = splits.select(slice(start, start + at_once))
            as_leaves = costs[start : start + at_once]
            np.minimum(
                as_leaves, self._if_split(sets, part, lineage, depth, lookahead), out=as_leaves
            )
        return costs

    def _if_split(
        self, sets: RowSets, splits: Splits, lineage: Lineage, depth: int, lookahead: int
    ) -> SideCosts:
        """The cost of each side if it is split again; infinity where it cannot be."""
        sides = self.problem.pool.divide(sets[splits.owner], splits.candidate)
        sizes = row_sets.sizes(sides)
        opened = np.flatnonzero(may_split(self.problem, sizes, splits.losses.T.ravel()))
        is_left_smaller = np.less(*sizes.reshape(2, -1))

        def solve(chosen: Int[np.ndarray, " chosen"]) -> Costs:
            is_right, split = np.divmod(opened[chosen], len(splits.owner))
            rank = 2 * split + (is_right ^ is_left_smaller[split])
            own = lineage._replace(parent_of=splits.owner[split], rank=rank)
            if lookahead:
                return self._search(sides[opened[chosen]], own, depth, lookahead)
            return self._grow_greedily(sides[opened[chosen]], own, depth)

        costs = np.full(len(sides), np.inf)
        costs[opened] = self.cache.costs(sides[opened], depth, lookahead, solve)
        return costs.reshape(2, -1).T

    def _grow_greedily(self, sets: RowSets, lineage: Lineage, depth: int) -> Costs:
        def keep_best(splits: Splits) -> Splits:
            as_leaves = splits.totals() + 2 * self.problem.leaf_cost
            return ties.tied_for_best(splits, as_leaves, len(sets))

        # More than the tolerance of ties, since an engine may round differently.
        found = list(map(keep_best, self._score(sets, lineage, tolerance=2 * ties.TIE)))
        best = ties.first_of_each(found[0] if len(found) == 1 else keep_best(join(found)))
        sides = self._side_costs(sets, lineage.slot, best, depth - 1, lookahead=0)
        costs = np.full(len(sets), np.inf)
        costs[best.owner] = sides[:, 0] + sides[:, 1]
        return costs

    def _search(self, sets: RowSets, lineage: Lineage, depth: int, lookahead: int) -> Costs:
        at_once = max(1, _SPLITS_AT_ONCE // len(self.problem.pool))
        if len(sets) > at_once:
            parts = [slice(start, start + at_once) for start in range(0, len(sets), at_once)]
            return np.concatenate(
                [self._search(sets[part], lineage.select(part), depth, lookahead) for part in parts]
            )
        splits = join(self._score(sets, lineage, tolerance=math.inf)).in_order()

        def complete(chosen: Splits) -> SideCosts:
            return self._side_costs(sets, lineage.slot, chosen, depth - 1, lookahead - 1)

        costs = bounded_costs(splits, len(sets), self.problem, lookahead == depth - 1, complete)
        return ties.lowest(costs, splits.owner, len(sets))

    def _score(self, sets: RowSets, lineage: Lineage, tolerance: float) -> Iterator[Splits]:
        for part in range(self.engine.n_parts):
            yield from self.engine.score(sets, part, self.checkpoint, lineage, tolerance)
