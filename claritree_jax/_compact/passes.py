"""Passes over all rows of a table, a part at a time."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np
from jaxtyping import Int

from claritree_jax._compact.rows import Layout, Rows
from claritree_jax._inputs.data import TrainingData
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress
from claritree_jax._search.threads import Threads

Total = TypeVar("Total")

_PART_CELLS = 2**20
_PARTS_A_THREAD = 4
_CELL_SECONDS = 3e-8


class OutOfTime(Exception):
    """The time limit has passed."""


class Table(Protocol):
    def gather(self, layout: Layout, measure: Callable[[Rows], Total], progress: Progress) -> Total:
        """The `combined` measures of the table's parts."""

    def seconds_a_pass(self) -> float:
        """A rough forecast, for the progress bar."""


def combined(first: Any, second: Any) -> Any:
    """Arrays add up, and lists, tuples and dicts do so entry by entry."""
    if hasattr(first, "plus"):
        return first.plus(second)
    if isinstance(first, dict):
        return {key: combined(first[key], second[key]) for key in first}
    if isinstance(first, list | tuple):
        return list(map(combined, first, second))
    return first + second


class RowsAtHand:
    """A table that is one part."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows

    def gather(self, layout: Layout, measure: Callable[[Rows], Total], progress: Progress) -> Total:
        return measure(self._rows)

    def seconds_a_pass(self) -> float:
        return 0.0


class TableInMemory:
    """The parts are cut from the rows in `order`, and added in turn, whatever the threads."""

    def __init__(
        self,
        data: TrainingData,
        order: Int[np.ndarray, " rows"],
        n_jobs: int | None,
        deadline: Deadline,
    ) -> None:
        self._data, self._n_jobs, self._deadline = data, n_jobs, deadline
        self._parts = np.array_split(order, min(1 + data.X.size // _PART_CELLS, len(order)))

    def gather(self, layout: Layout, measure: Callable[[Rows], Total], progress: Progress) -> Total:
        def measured(part: np.ndarray, _: object) -> Total:
            with np.errstate(all="ignore"):
                return measure(layout.rows_of(self._data, part))

        threads, shares = Threads(self._n_jobs, progress), progress.split([1] * len(self._parts))
        step = threads.count * _PARTS_A_THREAD
        totals: list[Any] = []
        for start in range(0, len(self._parts), step):
            batch = slice(start, start + step)
            results = threads.map(measured, self._parts[batch], self._deadline, shares[batch])
            if any(each is None for each in results):
                raise OutOfTime
            totals = [functools.reduce(combined, [*totals, *results])]
        return totals[0]

    def seconds_a_pass(self) -> float:
        return _CELL_SECONDS * self._data.X.size
