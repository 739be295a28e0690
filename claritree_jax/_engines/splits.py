"""What an engine returns."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._problem.row_sets import RowSets

# Called between kernel calls; it raises to abandon the work.
Checkpoint = Callable[[], None]


class Splits(NamedTuple):
    """Feasible splits of some row sets. Of the candidates of a run that divide a set alike, only
    the first is listed."""

    owner: Int[np.ndarray, " splits"]
    candidate: Int[np.ndarray, " splits"]
    # The ridge loss of the left and of the right side.
    losses: Float[np.ndarray, "splits 2"]

    def select(self, which: Int[np.ndarray, " kept"] | slice) -> Splits:
        # Indexing rows of two numbers is several times slower than `take`.
        losses = self.losses[which] if isinstance(which, slice) else self.losses.take(which, axis=0)
        return Splits(self.owner[which], self.candidate[which], losses)

    def totals(self) -> Float[np.ndarray, " splits"]:
        return self.losses[:, 0] + self.losses[:, 1]

    def by_owner(self, n_owners: int) -> list[Splits]:
        """Each owner's splits; these must be in order."""
        bounds = np.searchsorted(self.owner, np.arange(n_owners + 1)).tolist()
        return [self.select(slice(*each)) for each in itertools.pairwise(bounds)]

    def in_order(self) -> Splits:
        """Sorted by owner, then by candidate."""
        key = (self.owner.astype(np.int64) << 32) | self.candidate
        return self.select(np.argsort(key, kind="stable"))


def join(parts: Iterable[Splits]) -> Splits:
    none = Splits(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros((0, 2)))
    return Splits(*map(np.concatenate, zip(none, *parts, strict=True)))


_NO_SETS = np.zeros(0, np.intp)


class Lineage(NamedTuple):
    """Lets an engine find a set from its parent and its sibling.

    An engine keeps what it learns of a set in a numbered slot, which belongs to the calling thread.
    """

    # Where to keep the sets, from this slot on.
    slot: int | None = None
    # Sets that are kept from `parents_slot` on, and which of them contains each set.
    parents: RowSets | None = None
    parents_slot: int = 0
    parent_of: Int[np.ndarray, " sets"] = _NO_SETS
    # Sets are best taken in this order: siblings together, and the smaller one last, since the
    # next pair's is likely to be near it.
    rank: Int[np.ndarray, " sets"] = _NO_SETS

    def select(self, part: slice) -> Lineage:
        return self._replace(parent_of=self.parent_of[part], rank=self.rank[part])


UNRELATED = Lineage()


class Engine(Protocol):
    # The engine scores the pool in this many parts, which threads may share out.
    n_parts: int
    n_slots: int

    def group(self, sets: RowSets) -> list[Int[np.ndarray, " sets"]]:
        """Sets that are best scored together; threads may share out these groups too."""

    def keep(self, sets: RowSets, checkpoint: Checkpoint) -> None:
        """Have the sets in the first slots, unless they are there already."""

    def score(
        self,
        sets: RowSets,
        part: int,
        checkpoint: Checkpoint,
        lineage: Lineage = ...,
        tolerance: float = ...,
    ) -> Iterator[Splits]:
        """Yield, a bounded number at a time, the splits by one part of the pool.

        It may leave out those whose two leaves cost more than their owner's best two, by a share
        above `tolerance`.
        """
