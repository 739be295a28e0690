"""Run tasks on the process's one pool of threads, so that concurrent fits share the cores."""

import functools
import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

from claritree_jax._engines.splits import Checkpoint
from claritree_jax._search.deadline import Deadline, Result
from claritree_jax._search.progress import Progress

Item = TypeVar("Item")
POLL_SECONDS = 0.1


class Threads:
    def __init__(self, n_jobs: int | None, progress: Progress) -> None:
        self.count = thread_count(n_jobs)
        self._progress = progress

    def map(
        self,
        task: Callable[[Item, Checkpoint], Result],
        items: Sequence[Item],
        deadline: Deadline,
        shares: Sequence[Progress],
    ) -> list[Result | None]:
        """`task(item, checkpoint)` for each item; None where time ran out.

        The calling thread takes part, since waking another takes as long as a brief task does.
        """
        own = Deadline(deadline.moment)
        results: list[Result | None] = [None] * len(items)
        waiting = iter(range(len(items)))

        def checkpoint() -> None:
            self._progress.check()
            own.check()

        def work() -> None:
            try:
                for index in waiting:
                    results[index] = own.attempt(task, items[index], checkpoint)
                    shares[index].finish()
            except BaseException:
                own.expire()
                raise

        try:
            helpers = [_pool(os.getpid()).submit(work) for _ in items[1 : self.count]]
            work()
            # A helper that has not started is queued behind another fit's, and has nothing to do.
            running = {each for each in helpers if not each.cancel()}
            while running:
                finished, running = wait(running, POLL_SECONDS, FIRST_EXCEPTION)
                for each in finished:
                    each.result()
        finally:
            own.expire()
        return results


def thread_count(n_jobs: int | None) -> int:
    if n_jobs is None or n_jobs > 0:
        return min(n_jobs or 1, _core_count())
    return max(1, min(_allowed_cores(), _core_count()) + 1 + n_jobs)


def _allowed_cores() -> int:
    """joblib and Dask give each worker process its share of the cores in OMP_NUM_THREADS."""
    share = os.environ.get("OMP_NUM_THREADS", "")
    return int(share) if share.isdecimal() and not _is_left_by_dask() else _core_count()


def _is_left_by_dask() -> bool:
    """A local cluster sets its workers' variables in the process that starts them, for good."""
    # Dask sets this one too, and users seldom do.
    has_started_workers = "MALLOC_TRIM_THRESHOLD_" in os.environ
    return has_started_workers and multiprocessing.parent_process() is None


@functools.cache
def _core_count() -> int:
    import joblib

    return joblib.cpu_count()


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits no threads."""
    return ThreadPoolExecutor(_core_count(), thread_name_prefix="claritree")
