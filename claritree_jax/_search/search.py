"""Plan a search from the settings, and have the scan check what the moments chose."""

import contextlib
import math
import time
from typing import Any, NamedTuple

import numpy as np

from claritree_jax._engines.binned import start_compiling
from claritree_jax._engines.splits import Splits
from claritree_jax._inputs.settings import Settings
from claritree_jax._problem import costs
from claritree_jax._problem.problem import Problem
from claritree_jax._search import ties
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.dispatch import Dispatcher
from claritree_jax._search.grower import Branch, Choice, Grower, Grown
from claritree_jax._search.progress import Progress
from claritree_jax._search.scorer import EngineName, Scorer
from claritree_jax._search.threads import Threads, thread_count

_MOST_CHEAPER_SEARCHES = 3
# From here on, the rounding of a Gram matrix moves no loss by more than the tolerance of ties.
_SAFE_RIDGE_PENALTY = 1e-6


class Outcome(NamedTuple):
    root: Branch | None
    stopped_early: bool


def compile_ahead(settings: Settings, client: Any) -> None:
    """For a fit that has other work to do before its first search, and a thread to spare.

    Tracing cannot be cut short, so under a time limit it is left to the search.
    """
    is_local = client is None and thread_count(settings.n_jobs) > 1
    if is_local and settings.max_depth and settings.time_limit is None:
        start_compiling()


def find_tree(
    problem: Problem,
    settings: Settings,
    deadline: Deadline,
    progress: Progress,
    client: Any = None,
    *,
    is_checked: bool = True,
) -> Outcome:
    """Search, and finish the share `progress`.

    Unless `is_checked`, the scan does not check what the moments chose, and is not compiled.
    """
    outcome, cluster = Outcome(None, stopped_early=False), None
    if len(problem.pool):
        with contextlib.ExitStack() as stack:
            if client is not None:
                from claritree_jax._search.cluster import on_cluster

                cluster = stack.enter_context(on_cluster(client, Scorer, problem, progress))
            dispatcher = Dispatcher(Scorer(problem), Threads(settings.n_jobs, progress), cluster)
            outcome = _Search(dispatcher, settings, is_checked).run(deadline, progress)
    progress.finish()
    return outcome


def _lookaheads(settings: Settings) -> list[int]:
    """The levels searched exhaustively at each level of the tree, from the root down."""
    depth, lookahead = settings.max_depth, settings.lookahead
    if lookahead == 0 or settings.refine == "recursive" or lookahead >= depth - 1:
        return [lookahead] * depth
    below = depth if settings.refine == "optimal" else 0
    return [lookahead - level if level < lookahead else below for level in range(depth)]


def _plans(settings: Settings, deadline: Deadline) -> list[list[int]]:
    """Under a time limit, cheaper searches go first, so that a good tree is always at hand."""
    wanted, depth = _lookaheads(settings), settings.max_depth
    if math.isinf(deadline.moment) or not any(wanted[:-1]):
        return [wanted]
    n_cheaper = min(settings.lookahead, depth - 1, _MOST_CHEAPER_SEARCHES)
    return [*([lookahead] * depth for lookahead in range(n_cheaper)), wanted]


class _Search:
    def __init__(self, dispatcher: Dispatcher, settings: Settings, is_checked: bool) -> None:
        self._dispatcher, self._settings, self._is_checked = dispatcher, settings, is_checked
        self._problem = dispatcher.scorer.problem
        self._root_loss = self._problem.root_loss()
        has_slopes = len(self._problem.design.regressors) > 0
        self._may_be_collinear = has_slopes and settings.ridge_penalty < _SAFE_RIDGE_PENALTY
        self._checked: set[bytes] = set()
        self._needs_scan: set[bytes] = set()

    def run(self, deadline: Deadline, progress: Progress) -> Outcome:
        shape, least_rows = self._problem.shape, self._problem.least_rows
        plans = [costs.plan(shape, each, least_rows) for each in _plans(self._settings, deadline)]
        forecasts, finishing = list(map(costs.total_seconds, plans)), costs.finishing_seconds(shape)
        progress.expect(sum(forecasts) / self._dispatcher.threads.count + finishing)
        *shares, _ = progress.split([*forecasts, finishing * self._dispatcher.threads.count])

        started = time.monotonic()
        best = grown = self._grow(plans[0], Deadline(), shares[0])[0]
        # A search that is cut off still has to finish its tree, which takes about as long.
        cutoff = Deadline(deadline.moment - (time.monotonic() - started))
        for plan, share in zip(plans[1:], shares[1:], strict=True):
            if cutoff.remaining() <= 0:
                return Outcome(best.root, stopped_early=True)
            grown, stopped_early = self._grow(plan, cutoff, share)
            best = min(best, grown, key=lambda each: each.cost)
            if stopped_early:
                return Outcome(best.root, stopped_early=True)
        return Outcome(grown.root, stopped_early=False)

    def _grow(
        self, plan: list[costs.Level], deadline: Deadline, progress: Progress
    ) -> tuple[Grown, bool]:
        while True:
            grower = Grower(self._dispatcher, deadline, self._needs_scan)
            grown = grower.grow(plan, self._root_loss, self._first_engine(plan), progress)
            doubtful = self._check(grown.binned, progress) if self._is_checked else set()
            if not doubtful:
                return grown, grower.stopped_early
            self._needs_scan |= doubtful

    def _first_engine(self, plan: list[costs.Level]) -> EngineName:
        if not self._is_checked:
            return "binned"
        is_greedy = not any(level.lookahead for level in plan[:-1])
        if self._settings.solver == "scan" or (is_greedy and self._may_be_collinear):
            return "scan"
        # Most of the work is at nodes a few levels down.
        root = self._problem.shape
        typical = root._replace(n_rows=root.n_rows / 2 ** (len(plan) - 1))
        return "scan" if costs.scan_seconds(typical) < costs.binned_seconds(typical) else "binned"

    def _check(self, binned: dict[bytes, Choice], progress: Progress) -> set[bytes]:
        """Scan the tree's nodes all together, to fill the lanes; return those that differ.

        An outlier spoils the moments of every run alike, so the chosen run will show it. Nearly
        collinear columns can spoil one run alone.
        """
        keys = [key for key in binned if key not in self._checked]
        if not keys:
            return set()
        self._checked.update(keys)
        sets = np.array([np.frombuffer(key, np.uint64) for key in keys])
        if self._may_be_collinear:
            scanned = self._dispatcher.score("scan", sets, progress)
        else:
            runs = self._problem.pool.run_of[[binned[key].candidate for key in keys]]
            scanned = self._dispatcher.scorer.scan().score_one_run(sets, runs, progress.check)
        pairs = zip(keys, scanned.by_owner(len(sets)), strict=True)
        return {key for key, splits in pairs if not self._agree(binned[key].splits, splits)}

    def _agree(self, binned: Splits, scanned: Splits) -> bool:
        # The moments may list a partition twice, where they cut a long run into pieces.
        losses = binned.losses[np.searchsorted(binned.candidate, scanned.candidate)]
        best = scanned.totals().min() + 2 * self._problem.leaf_cost
        return bool(np.abs(losses - scanned.losses).max() <= ties.TIE * best)
