"""Run a fit's steps on threads or a cluster, with a progress bar, and within the time limit."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from claritree_export._runtime.tables import is_dask_frame
from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data
from claritree_jax._problem.problem import Problem
from claritree_jax._search.blas import one_blas_thread
from claritree_jax._search.deadline import Deadline, OutOfTime
from claritree_jax._search.grower import Branch
from claritree_jax._search.progress import Progress
from claritree_jax._search.search import find_tree
from claritree_jax._search.threads import POLL_SECONDS, thread_count
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.arguments import Arguments, Task
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.execution.passes import RowSource, TableInMemory
from claritree_jax._sparse.outliers.leaving_out import task_without_outliers
from claritree_jax._sparse.teacher.ridge_model import Teacher

Outcome = TypeVar("Outcome")
# A function, and what loads its rows. It is called with those, the plan and a search.
_Job = tuple[Callable[..., Any], Callable[[], Iterable[Any]]]

# Of a time limit, this share is kept for finishing, up to these seconds.
_FINISHING_SHARE, _FINISHING_SECONDS = 0.2, 1.5
# Rough seconds on one core: of a fit, and of each cell in it. They only steer the progress bar.
_FIT_SECONDS, _CELL_SECONDS = 0.2, 1e-6
_BRIEF = 0.3
# A smaller table's fit is nearly all Python, and threads lose time in passing the GIL around.
_FEWEST_THREADED_CELLS = 30_000
# Of the bar, for the passes over a Dask table that come before anything can be forecast.
_READING_SHARE = 0.3


@contextlib.contextmanager
def running(arguments: Arguments, fit_teacher: Callable[..., Teacher]) -> Iterator["Runner"]:
    settings, client = arguments.settings, arguments.client
    if not (client is None or hasattr(client, "get_executor")):
        raise TypeError(
            f"client must be a distributed.Client or None, not {type(client).__name__}. "
            "For a cluster object, pass Client(cluster)."
        )
    limit = Deadline.after(settings.time_limit)
    with np.errstate(all="ignore"), one_blas_thread(), Progress(settings.verbose, limit) as bar:
        reserve = min(_FINISHING_SHARE * (settings.time_limit or 0), _FINISHING_SECONDS)
        yield Runner(arguments, fit_teacher, Deadline(limit.moment - reserve), bar)


class Runner:
    """A step that time does not allow gives None, or a cheaper result, and sets `stopped_early`."""

    def __init__(
        self,
        arguments: Arguments,
        fit_teacher: Callable[..., Teacher],
        deadline: Deadline,
        progress: Progress,
    ) -> None:
        self._fit_teacher, self._deadline, self._progress = fit_teacher, deadline, progress
        self._client, self._n_jobs = arguments.client, arguments.settings.n_jobs
        self._teacher: Teacher | None = None
        self._table: RowSource | None = None
        self.stopped_early = False
        self.task = task = self._read(arguments)
        is_small = task.sample.X.size < _FEWEST_THREADED_CELLS
        self._n_threads = 1 if is_small else thread_count(self._n_jobs)
        self._fit_seconds = _FIT_SECONDS + _CELL_SECONDS * task.sample.X.size
        self._pass_seconds = self._table.seconds_a_pass() if self._table else 0.0
        turns = math.ceil((len(task.folds) + 1) / self._n_threads) + task.averages_folds
        self._seconds_left = turns * self._fit_seconds + 3 * self._pass_seconds
        progress.split([1])[0].expect(self._seconds_left)

    def briefly(self, step: Callable[..., Outcome], rows: Rows) -> Outcome | None:
        """A brief step, if it finishes."""
        return self._side_by_side([(step, lambda: [rows])], _BRIEF)[0]

    def cross_validate(self, validate: Callable[..., Outcome]) -> list[Outcome]:
        """The finished folds. The sample's teacher is fitted beside them, if it will be needed."""
        task, is_limited = self.task, math.isfinite(self._deadline.moment)
        if is_limited:
            # A model with no splits needs no search and no compiling, so one is always at hand.
            few = task.sample.thinned(constants.FEWEST_SAMPLE_ROWS)
            self._teacher = self._fit_teacher(few, task.plan._replace(max_depth=0), None)

        def load(fold: Sequence[np.ndarray]) -> list[Rows | None]:
            return [*map(task.sampled, fold), task.sample if task.averages_folds else None]

        self._progress.describe("cross-validating")
        jobs: list[_Job] = [(validate, functools.partial(load, fold)) for fold in task.folds]
        if task.averages_folds and not is_limited:
            return self._side_by_side(jobs)
        teacher, *folds = self._side_by_side([(self._fit_teacher, lambda: [task.sample]), *jobs])
        self._teacher = teacher or self._teacher
        return [each for each in folds if teacher and each]

    def finished(self, steps: Sequence[Callable[[], Outcome]]) -> list[Outcome] | None:
        """Brief steps that carry their own rows, if all of them finish."""
        outcomes = self._side_by_side(
            [(_called, functools.partial(list, [e])) for e in steps], _BRIEF
        )
        return None if self.stopped_early else outcomes

    def teacher_of(self, rows: Rows) -> Teacher | None:
        self._progress.describe("fitting all rows")
        return self._side_by_side([(self._fit_teacher, lambda: [rows])])[0]

    def teacher_of_sample(self) -> Teacher:
        teacher = self._teacher
        if teacher is None or (teacher.tree.rules and not self.task.plan.max_depth):
            teacher = self.teacher_of(self.task.sample) or teacher
        assert teacher is not None
        return teacher

    def over_table(self, step: Callable[..., Outcome], *arguments: Any) -> Outcome | None:
        """`step(gather, *arguments)`, if the table has more rows than the sample."""
        if (table := self._table) is None:
            return None
        self._progress.describe("fitting all rows")
        try:
            return step(lambda job: table.gather(job, self._share(self._pass_seconds)), *arguments)
        except OutOfTime:
            self.stopped_early = True
            return None

    def over_most_rows(self, step: Callable[..., Outcome], *arguments: Any) -> Outcome:
        """`over_table`; or else over the sample."""
        outcome = self.over_table(step, *arguments)
        return outcome or step(lambda job: job(self.task.sample), *arguments)

    def _read(self, arguments: Arguments) -> Task:
        if is_dask_frame(arguments.X):
            from claritree_jax._sparse.execution.dask_frame import read_dask_table

            self._progress.describe("reading")
            share = self._progress.split([_READING_SHARE, 1 - _READING_SHARE])[0]
            task, self._table, self.stopped_early = read_dask_table(
                arguments, self._deadline, share
            )
            return task
        X, y, sample_weight, _, settings = arguments[:5]
        data = training_data(X, y, sample_weight, settings, compact=True)
        task, _ = task_without_outliers(arguments, data, len(data.X))
        if task.n_rows > len(task.sample):
            self._table = TableInMemory(task, self._n_jobs, self._deadline)
        return task

    def _share(self, seconds: float) -> Progress:
        self._seconds_left = max(self._seconds_left - seconds, 0)
        return self._progress.split([seconds, self._seconds_left])[0]

    def _side_by_side(self, jobs: Sequence[_Job], length: float = 1.0) -> list[Any]:
        if not jobs:
            return []
        seconds = math.ceil(len(jobs) / self._n_threads) * self._fit_seconds * length
        shares, plan = self._share(seconds).split([1] * len(jobs)), self.task.plan
        if self._client is None:
            # A thread loads its rows when it starts, so that few copies exist at once.
            executor = ThreadPoolExecutor(min(self._n_threads, len(jobs)), "claritree-fold")
            n_jobs, pairs = max(self._n_threads // len(jobs), 1), zip(jobs, shares, strict=True)
            futures = [
                executor.submit(_run, f, load, plan, n_jobs, own) for (f, load), own in pairs
            ]
        else:
            executor = self._client.get_executor(pure=False)
            futures = [
                executor.submit(_run, function, functools.partial(list, list(load())), plan)
                for function, load in jobs
            ]
        try:
            unfinished = set(futures)
            while unfinished and (left := self._deadline.remaining()) > 0:
                finished, unfinished = wait(unfinished, min(POLL_SECONDS, left), FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                    shares[futures.index(future)].finish()
            self.stopped_early |= bool(unfinished)
            return [None if future in unfinished else future.result() for future in futures]
        finally:
            for future in futures:
                future.cancel()
            executor.shutdown(wait=False)


def _called(step: Callable[[], Outcome], *_: object) -> Outcome:
    return step()


@np.errstate(all="ignore")
def _run(
    function: Callable[..., Outcome],
    load: Callable[[], Iterable[Rows | None]],
    plan: Any,
    n_jobs: int = 1,
    progress: Progress | None = None,
) -> Outcome:
    def search(problem: Problem, settings: Settings) -> Branch | None:
        settings = replace(settings, n_jobs=n_jobs)
        share = (progress or Progress()).split([1, constants.MOST_ROUNDS])[0]
        return find_tree(problem, settings, Deadline(), share, is_checked=False).root

    with one_blas_thread():
        return function(*load(), plan, search)
