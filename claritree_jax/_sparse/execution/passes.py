"""Passes over all rows of a table, a part at a time."""

import functools
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from claritree_jax._search.deadline import Deadline, OutOfTime
from claritree_jax._search.progress import Progress
from claritree_jax._search.threads import Threads
from claritree_jax._sparse.data.arguments import Task
from claritree_jax._sparse.data.rows import Rows

PART_CELLS = 2**20
_PARTS_A_THREAD = 4
_CELL_SECONDS = 3e-8


class RowSource(Protocol):
    def gather(self, measure: Callable[[Rows], Any], progress: Progress) -> Any:
        """The `combined` measures of the table's parts."""

    def seconds_a_pass(self) -> float:
        """A rough forecast, for the progress bar."""


def combined(first: Any, second: Any) -> Any:
    """Arrays add up, and so do lists and dicts of them. None is a part with no rows."""
    if first is None or second is None:
        return second if first is None else first
    if hasattr(first, "plus"):
        return first.plus(second)
    if isinstance(first, dict):
        return {key: combined(first[key], second[key]) for key in first}
    if isinstance(first, list | tuple):
        return list(map(combined, first, second))
    return first + second


class TableInMemory:
    """Parts are cut in the rows' canonical order, and added in turn, whatever the threads."""

    def __init__(self, task: Task, n_jobs: int | None, deadline: Deadline) -> None:
        self._task, self._n_jobs, self._deadline = task, n_jobs, deadline
        n_parts = min(1 + task.data.X.size // PART_CELLS, task.n_rows)
        self._parts = np.array_split(task.order, n_parts)

    def gather(self, measure: Callable[[Rows], Any], progress: Progress) -> Any:
        @np.errstate(all="ignore")
        def measured(part: np.ndarray, _: object) -> Any:
            return measure(self._task.sample.layout.rows_of(self._task.data, part))

        threads, shares = Threads(self._n_jobs, progress), progress.split([1] * len(self._parts))
        step, total = threads.count * _PARTS_A_THREAD, None
        for start in range(0, len(self._parts), step):
            batch = slice(start, start + step)
            results = threads.map(measured, self._parts[batch], self._deadline, shares[batch])
            if any(each is None for each in results):
                raise OutOfTime
            total = functools.reduce(combined, results, total)
        return total

    def seconds_a_pass(self) -> float:
        return _CELL_SECONDS * self._task.data.X.size
