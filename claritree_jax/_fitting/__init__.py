"""From encoded training data to a model: prepare, search, fit the leaves."""

import contextlib
import math
import time
from typing import Any

import numpy as np

from claritree_export._model import Model
from claritree_jax._data import TrainingData
from claritree_jax._fitting import regression
from claritree_jax._fitting.nodes import Nodes, list_nodes
from claritree_jax._fitting.records import build_model
from claritree_jax._problem.problem import Problem, in_canonical_order, prepare
from claritree_jax._search.dispatch import Dispatcher
from claritree_jax._search.progress import Progress
from claritree_jax._search.scorer import Scorer
from claritree_jax._search.search import Outcome, Search
from claritree_jax._search.threads import Deadline, Threads
from claritree_jax._settings import Settings


def fit_model(data: TrainingData, settings: Settings, client: Any = None) -> Model:
    deadline = Deadline(time.monotonic() + (settings.time_limit or math.inf))
    data = in_canonical_order(data)
    problem = prepare(data, settings)
    with Progress(settings.verbose) as progress:
        nodes, stopped_early = search_nodes(problem, settings, deadline, progress, client)
    return build_model(data, settings, problem, nodes, stopped_early)


# Underflow is harmless here, whatever the caller asked of numpy.
@np.errstate(under="ignore")
def search_nodes(
    problem: Problem, settings: Settings, deadline: Deadline, progress: Progress, client: Any
) -> tuple[Nodes, bool]:
    """The tree's nodes, and whether the deadline cut the search short."""
    outcome = Outcome(None, stopped_early=False)
    if len(problem.pool):
        factor = regression.factor_rows(problem.design.rows)
        equation = regression.solve(factor, problem.ridge, problem.design.n_targets)
        root_loss = float(regression.ridge_losses(factor, problem.ridge, equation))
        with contextlib.ExitStack() as stack:
            cluster = None
            if client is not None:
                from claritree_jax._search.cluster import on_cluster

                cluster = stack.enter_context(on_cluster(client, Scorer, problem, progress))
            dispatcher = Dispatcher(Scorer(problem), Threads(settings.n_jobs, progress), cluster)
            outcome = Search(dispatcher, root_loss, settings).run(deadline)
    return list_nodes(problem, outcome.root), outcome.stopped_early
