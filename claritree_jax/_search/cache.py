"""Costs of solved subproblems, in bounded memory."""

import hashlib
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from claritree_jax._problem import row_sets
from claritree_jax._problem.row_sets import RowSets

MOST_BYTES = 2**28
# The dictionary's slot, the float and the header of the key.
_BYTES_PER_ENTRY = 120
_LONGEST_KEY = 2**13

Costs = Float[np.ndarray, " sets"]


class Cache:
    """Threads may share it: two that race solve a set twice, to the same cost."""

    def __init__(self) -> None:
        self._tables: defaultdict[tuple[int, int], dict[bytes, float]] = defaultdict(dict)

    def costs(
        self, sets: RowSets, depth: int, lookahead: int, solve: Callable[[np.ndarray], Costs]
    ) -> Costs:
        """Call `solve` on the indices of the distinct sets that are not yet known."""
        table, keys = self._tables[depth, lookahead], _keys(sets)
        costs = np.array(list(map(table.get, keys)), float)
        unknown = np.flatnonzero(np.isnan(costs)).tolist()
        if unknown:
            first: dict[bytes, int] = {}
            same_as = [first.setdefault(keys[index], index) for index in unknown]
            distinct = np.array(list(first.values()))
            costs[distinct] = solve(distinct)
            costs[unknown] = costs[same_as]
            table.update(zip(first, costs[distinct].tolist(), strict=True))
            self._evict(MOST_BYTES // (len(keys[0]) + _BYTES_PER_ENTRY))
        return costs

    def _evict(self, most_entries: int) -> None:
        """Shallow subproblems go first: they are the most numerous and the quickest to solve."""
        tables = [self._tables[level] for level in sorted(self._tables)]
        for table in tables:
            if sum(map(len, tables)) > most_entries:
                table.clear()


def _keys(sets: RowSets) -> list[bytes]:
    """Long sets go by their digest, so that many rows do not crowd the cache."""
    if sets.itemsize * sets.shape[1] <= _LONGEST_KEY:
        return row_sets.keys(sets)
    return [hashlib.sha256(each).digest() for each in sets]
