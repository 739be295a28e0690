"""From encoded training data to a model: prepare, search, fit the leaves."""

import contextlib
from typing import Any

import numpy as np

from claritree_export._model import Model
from claritree_jax._engines import binned
from claritree_jax._fitting import regression
from claritree_jax._fitting.nodes import list_nodes
from claritree_jax._fitting.records import build_model
from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.settings import Settings
from claritree_jax._problem import costs
from claritree_jax._problem.pool import warn_of_many_levels
from claritree_jax._problem.problem import Problem, prepare
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.dispatch import Dispatcher
from claritree_jax._search.grower import make_plan
from claritree_jax._search.progress import Progress
from claritree_jax._search.scorer import Scorer
from claritree_jax._search.search import Outcome, Search
from claritree_jax._search.threads import Threads, thread_count


def fit_model(data: TrainingData, settings: Settings, client: Any = None) -> Model:
    deadline = Deadline.after(settings.time_limit)
    with Progress(settings.verbose, deadline) as progress:
        return fit_within(data, settings, deadline, progress, client)


def fit_within(
    data: TrainingData, settings: Settings, deadline: Deadline, progress: Progress, client: Any
) -> Model:
    warn_of_many_levels(data)
    data = data.take(data.canonical_order())
    # Underflow is harmless here, whatever the caller asked of numpy.
    with np.errstate(under="ignore"):
        problem = prepare(data, settings)
        warn_if_greedy_overruns(problem, settings, progress)
        outcome = search(problem, settings, deadline, progress, client)
        nodes = list_nodes(data, problem, outcome.root)
        return build_model(data, settings, problem, nodes, outcome.stopped_early)


def warn_if_greedy_overruns(problem: Problem, settings: Settings, progress: Progress) -> None:
    if settings.time_limit and len(problem.pool):
        levels = make_plan(problem, [0] * settings.max_depth).seconds
        searching = sum(map(sum, levels)) / thread_count(settings.n_jobs)
        progress.warn_if_too_slow(searching + costs.finishing_seconds(problem.shape))


def compile_ahead(settings: Settings, client: Any) -> None:
    """For a fit that has other work to do before its first search, and a thread to spare.

    Tracing cannot be cut short, so under a time limit it is left to the search.
    """
    if client is None and settings.time_limit is None and thread_count(settings.n_jobs) > 1:
        binned.start_compiling()


def search(
    problem: Problem,
    settings: Settings,
    deadline: Deadline,
    progress: Progress,
    client: Any = None,
    *,
    is_checked: bool = True,
) -> Outcome:
    """Find the tree, and finish the share `progress`.

    Unless `is_checked`, the scan does not check what the moments chose, and is not compiled.
    """
    if len(problem.pool) == 0:
        progress.finish()
        return Outcome(None, stopped_early=False)
    factor = regression.factor_rows(problem.design.rows)
    equation = regression.solve(factor, problem.ridge, problem.design.n_targets)
    root_loss = float(regression.ridge_losses(factor, problem.ridge, equation))
    with contextlib.ExitStack() as stack:
        cluster = None
        if client is not None:
            from claritree_jax._search.cluster import on_cluster

            cluster = stack.enter_context(on_cluster(client, Scorer, problem, progress))
        dispatcher = Dispatcher(Scorer(problem), Threads(settings.n_jobs, progress), cluster)
        outcome = Search(dispatcher, root_loss, settings, is_checked).run(deadline, progress)
    progress.finish()
    return outcome
