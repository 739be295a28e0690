"""The fit of all rows and those of the folds, side by side on threads or on a cluster."""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Executor, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from claritree_jax import _fitting
from claritree_jax._compact.copies import without_copies
from claritree_jax._compact.narrowing import narrowed
from claritree_jax._compact.path import Path, path_of_rows
from claritree_jax._compact.posing import Effort
from claritree_jax._compact.rich import Structure
from claritree_jax._compact.rows import Layout, Rows
from claritree_jax._compact.structure import MOST_ROUNDS, find_structure
from claritree_jax._inputs.settings import Settings
from claritree_jax._problem.problem import Problem
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.grower import Branch
from claritree_jax._search.progress import Progress
from claritree_jax._search.threads import POLL_SECONDS, Threads


class Plan(NamedTuple):
    sizes: list[int]
    max_depth: int
    effort: Effort
    # For each search.
    n_jobs: int = 1


class Fitted(NamedTuple):
    # It may give fewer features a role than the table's does.
    layout: Layout
    structure: Structure
    path: Path


@np.errstate(all="ignore")
def fit_rows(load: Callable[[], Rows], plan: Plan, progress: Progress | None = None) -> Fitted:
    progress = progress or Progress()
    shares = iter(progress.split([1] * (MOST_ROUNDS + 1)))

    def search(problem: Problem, settings: Settings) -> Branch | None:
        settings = replace(settings, n_jobs=plan.n_jobs)
        return _fitting.search(problem, settings, Deadline(), next(shares), is_checked=False).root

    with one_blas_thread():
        rows = narrowed(without_copies(load()))
        structure = find_structure(rows, plan.max_depth, plan.effort, search)
        progress.check()
        fitted = Fitted(rows.layout, structure, path_of_rows(rows, structure, plan.sizes))
    progress.finish()
    return fitted


@np.errstate(all="ignore")
def fold_errors(
    load: Callable[[], Rows],
    load_held_out: Callable[[], Rows],
    plan: Plan,
    progress: Progress | None = None,
) -> np.ndarray:
    """Of shape (sizes, held-out rows, targets)."""
    path, held_out = fit_rows(load, plan, progress).path, load_held_out()
    distinct = {id(model): model for model in path.models}
    with one_blas_thread():
        errors = {key: path.errors(model, held_out) for key, model in distinct.items()}
    return np.array([errors[id(model)] for model in path.models])


def run_jobs(
    jobs: Sequence[Callable[..., Any]],
    plan: Plan,
    settings: Settings,
    deadline: Deadline,
    progress: Progress,
    client: Any,
) -> list[Any]:
    """Each `job(plan, progress)`, started in order; None for those that time did not allow."""
    n_threads, shares = Threads(settings.n_jobs, progress).count, progress.split([1] * len(jobs))
    executor: Executor
    if client is None:
        executor = ThreadPoolExecutor(min(n_threads, len(jobs)), "claritree-fold")
        plan = plan._replace(n_jobs=max(n_threads // len(jobs), 1))
        futures = [executor.submit(job, plan, own) for job, own in zip(jobs, shares, strict=True)]
    else:
        executor = client.get_executor(pure=False)
        futures = [executor.submit(job, plan) for job in jobs]
    try:
        running = set(futures)
        while running and (left := deadline.remaining()) > 0:
            finished, running = wait(running, min(POLL_SECONDS, left), FIRST_EXCEPTION)
            for future in finished:
                future.result()
                shares[futures.index(future)].finish()
        return [None if future in running else future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
        executor.shutdown(wait=False)


class _BlasLimit:
    lock, users = threading.Lock(), 0
    limits: Any = None


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads would change the order of its sums, and so the model; and the folds use the cores."""
    with _BlasLimit.lock:
        if _BlasLimit.users == 0:
            _BlasLimit.limits = _controller().limit(limits=1, user_api="blas")
        _BlasLimit.users += 1
    try:
        yield
    finally:
        with _BlasLimit.lock:
            _BlasLimit.users -= 1
            if _BlasLimit.users == 0:
                _BlasLimit.limits.restore_original_limits()


_controller = functools.cache(ThreadpoolController)
