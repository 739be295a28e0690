"""Run tasks on the process's one pool of threads, so that concurrent fits share the cores."""

import functools
import math
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Self, TypeVar

from claritree_jax._engines.splits import Checkpoint
from claritree_jax._search.progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")


class _Stopped(Exception):
    """Unwinds a task whose result is no longer wanted."""


class Deadline:
    def __init__(self, moment: float = math.inf) -> None:
        self.moment = moment

    @classmethod
    def after(cls, seconds: float | None) -> Self:
        return cls(math.inf if seconds is None else time.monotonic() + seconds)

    def remaining(self) -> float:
        return self.moment - time.monotonic()

    def expire(self) -> None:
        self.moment = -math.inf

    def attempt(self, task: Callable[[Item, Checkpoint], Result], item: Item) -> Result | None:
        """The task's result, or None if time ran out at one of its checkpoints."""
        try:
            self._check()
            return task(item, self._check)
        except _Stopped:
            return None

    def _check(self) -> None:
        if self.remaining() < 0:
            raise _Stopped


class Threads:
    def __init__(self, n_jobs: int | None, progress: Progress) -> None:
        self.count = _thread_count(n_jobs)
        self.progress = progress

    def map(
        self,
        task: Callable[[Item, Checkpoint], Result],
        items: Sequence[Item],
        deadline: Deadline | None = None,
        is_brief: bool = False,
    ) -> list[Result | None]:
        """The calling thread only waits, so Ctrl-C reaches it at once.

        It runs a lone brief task itself, since waking another thread would take about as long.
        """
        own = Deadline(deadline.moment if deadline else math.inf)
        results: list[Result | None] = [None] * len(items)
        waiting = iter(range(len(items)))

        def work() -> None:
            for index in waiting:
                results[index] = own.attempt(task, items[index])

        if is_brief and len(items) == 1:
            work()
            self.progress.show(1, 1)
            return results
        try:
            running = {_pool(os.getpid()).submit(work) for _ in items[: self.count]}
            while running:
                finished, running = wait(running, timeout=0.2, return_when=FIRST_EXCEPTION)
                for each in finished:
                    each.result()
                self.progress.show(sum(each is not None for each in results), len(items))
        finally:
            own.expire()
        return results


def _thread_count(n_jobs: int | None) -> int:
    if n_jobs is None or n_jobs > 0:
        return min(n_jobs or 1, _core_count())
    # joblib and Dask give each worker process its share of the cores through this variable.
    share = os.environ.get("OMP_NUM_THREADS", "")
    cores = min(int(share), _core_count()) if share.isdecimal() else _core_count()
    return max(1, cores + 1 + n_jobs)


@functools.cache
def _core_count() -> int:
    import joblib

    return joblib.cpu_count()


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits no threads."""
    return ThreadPoolExecutor(_core_count(), thread_name_prefix="claritree")
