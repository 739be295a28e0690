"""Every result that the algorithm can reach by breaking its ties in any way."""

from typing import Any

import numpy as np

from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data
from claritree_jax._problem import regression, row_sets
from claritree_jax._problem.problem import prepare
from claritree_jax._search.completion import may_split
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.dispatch import Dispatcher
from claritree_jax._search.progress import Progress
from claritree_jax._search.scorer import Batch, Scorer
from claritree_jax._search.threads import Threads
from claritree_jax._search.ties import TIE
from common import Dataset

MOST_RESULTS = 1000


def distinct(results: np.ndarray, slack: float) -> np.ndarray:
    results = results[results[:, 0] <= results[:, 0].min() + slack]
    results = np.unique(results.round(9), axis=0)
    if len(results) <= MOST_RESULTS:
        return results
    objectives, starts = np.unique(results[:, 0], return_index=True)
    least, most = (
        np.minimum.reduceat(results[:, 1], starts),
        np.maximum.reduceat(results[:, 2], starts),
    )
    return np.c_[objectives, least, most]


def tied_results(train: Dataset, test: Dataset, slack: float, **parameters: Any) -> np.ndarray:
    """Rows of (objective, least test error, most test error), for lookahead 0 or 1.

    Only objectives within `slack` of the best are listed.
    The two errors are equal, unless a subtree has so many results that only their range is kept.
    """
    settings = Settings(**parameters)
    problem = prepare(training_data(*train, None, settings), settings)
    dispatcher = Dispatcher(Scorer(problem), Threads(-1, Progress(False)), None)
    design, pool = problem.design, problem.pool
    test_steps = [run.steps(test[0][:, run.feature]) for run in pool.runs]
    test_rows = design.standardize(training_data(*test, None, settings))
    test_inputs, test_targets = test_rows[:, :-1], test_rows[:, -1]
    known: dict[tuple[bytes, bytes, int], np.ndarray] = {}

    def tied_candidates(sets: np.ndarray, depth: int) -> np.ndarray:
        splits = dispatcher.score("binned", sets, Progress())
        below = depth - 1 if settings.lookahead else 0
        batch = Batch("binned", sets, splits, below, 0)
        scores = dispatcher.complete(batch, Deadline(), Progress()).sum(axis=1)
        return splits.candidate[scores <= scores.min(initial=np.inf) * (1 + TIE)]

    def results(sets: np.ndarray, tested: np.ndarray, depth: int) -> np.ndarray:
        key = (sets.tobytes(), tested.tobytes(), depth)
        if key in known:
            return known[key]
        factor = regression.factor_rows(design.rows[row_sets.rows_of(sets[0])])
        equation = regression.solve(factor, problem.ridge, 1)
        loss = regression.ridge_losses(factor, problem.ridge, equation)
        error = ((test_inputs[tested] @ equation[:, 0] - test_targets[tested]) ** 2).sum()
        as_leaf, found = np.array([[loss + problem.leaf_cost, error, error]]), []
        if depth and may_split(problem, row_sets.sizes(sets), loss)[0]:
            for candidate in tied_candidates(sets, depth):
                run, step = pool.locate(candidate)
                sides, goes_left = pool.divide(sets, candidate[None]), test_steps[run] <= step
                left = results(sides[:1], tested & goes_left, depth - 1)
                right = results(sides[1:], tested & ~goes_left, depth - 1)
                both = (left[:, None] + right).reshape(-1, 3)
                found.append(np.where(both[:, :1] < as_leaf[0, 0], both, as_leaf))
        known[key] = distinct(np.concatenate(found or [as_leaf]), slack / design.target_scale**2)
        return known[key]

    everything = row_sets.pack(np.ones((1, pool.n_rows), bool))
    reached = results(everything, np.ones(len(test_targets), bool), settings.max_depth)
    return reached * design.target_scale**2
