"""Grow the tree level by level, choosing each split by the completions below it, then prune."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, UInt64

from claritree_jax._engines.splits import Splits
from claritree_jax._problem import costs, row_sets
from claritree_jax._problem.row_sets import RowSets
from claritree_jax._search import ties
from claritree_jax._search.bounds import SideCosts, bounded_costs
from claritree_jax._search.completion import may_split
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.dispatch import Dispatcher
from claritree_jax._search.progress import Progress
from claritree_jax._search.scorer import Batch, EngineName

# Tied splits are all grown, but along any path their numbers multiply to at most this.
_MOST_TIED = 16


class Branch(NamedTuple):
    """A split of the finished tree. A leaf is None."""

    candidate: int
    left: Branch | None
    right: Branch | None


class Choice(NamedTuple):
    splits: Splits
    candidate: int


class Grown(NamedTuple):
    root: Branch | None
    cost: float
    # The tree's nodes that were scored from moments, for the scan to check.
    binned: dict[bytes, Choice]


class _Option(NamedTuple):
    candidate: int
    left: _Node
    right: _Node


@dataclass(eq=False)
class _Node:
    rows: UInt64[np.ndarray, " words"]
    loss: float
    # None for a node that cannot be split.
    engine: EngineName | None
    # The most tied splits to grow.
    allowance: int
    options: list[_Option] = field(default_factory=list)
    splits: Splits | None = None
    pruned: Grown | None = None


class Grower:
    """Grows one tree."""

    def __init__(self, dispatcher: Dispatcher, deadline: Deadline, needs_scan: set[bytes]) -> None:
        self._dispatcher, self._problem = dispatcher, dispatcher.scorer.problem
        self._deadline, self._needs_scan = deadline, needs_scan
        self.stopped_early = False

    def grow(
        self, plan: list[costs.Level], root_loss: float, engine: EngineName, progress: Progress
    ) -> Grown:
        everything = row_sets.pack(np.ones((1, self._problem.pool.n_rows), bool))[0]
        root = self._node(everything, root_loss, engine, _MOST_TIED)
        reached, shares = [root], progress.split([each.scoring + each.completing for each in plan])
        for index, level in enumerate(plan):
            below = len(plan) - index - 1
            scoring, completing = shares[index].split([level.scoring, level.completing])
            children: dict[bytes, _Node] = {}
            for name in ("binned", "scan"):
                if nodes := [node for node in reached if node.engine == name]:
                    sets = np.array([node.rows for node in nodes])
                    splits = self._dispatcher.score(name, sets, scoring)
                    batch = Batch(name, sets, splits, below, min(level.lookahead, below) - 1)
                    self._expand(nodes, batch, self._scores(batch, completing), children)
            shares[index].finish()
            reached = list(children.values())
        return self._prune(root)

    def _node(self, rows: np.ndarray, loss: float, engine: EngineName, allowance: int) -> _Node:
        if not may_split(self._problem, row_sets.sizes(rows), loss):
            return _Node(rows, loss, None, allowance)
        engine = "scan" if rows.tobytes() in self._needs_scan else engine
        return _Node(rows, loss, engine, allowance)

    def _expand(
        self,
        nodes: list[_Node],
        batch: Batch,
        scores: Float[np.ndarray, " splits"],
        children: dict[bytes, _Node],
    ) -> None:
        engine, splits = batch.engine, batch.splits
        best = ties.tied_for_best(splits, scores, len(nodes))
        # Otherwise the scores are the final costs, and tied splits end alike.
        ties_matter = 0 <= batch.lookahead < batch.depth - 1 and not self.stopped_early
        each_owners = splits.by_owner(len(nodes)), best.by_owner(len(nodes))
        for node, own, tied in zip(nodes, *each_owners, strict=True):
            node.splits = own
            options = self._distinct(node, tied, node.allowance if ties_matter else 1)
            for candidate, sides, losses in options:
                left, right = (
                    children.setdefault(
                        rows.tobytes(),
                        self._node(rows, loss, engine, node.allowance // len(options)),
                    )
                    for rows, loss in zip(sides, losses, strict=True)
                )
                node.options.append(_Option(candidate, left, right))

    def _scores(self, batch: Batch, progress: Progress) -> Float[np.ndarray, " splits"]:
        splits, n_nodes = batch.splits, len(batch.sets)
        as_leaves = splits.totals() + 2 * self._problem.leaf_cost
        if batch.lookahead < 0 or self.stopped_early:
            return as_leaves

        n_left = len(splits.owner)

        def complete(chosen: Splits) -> SideCosts:
            nonlocal n_left
            share, _ = progress.split([len(chosen.owner), n_left - len(chosen.owner)])
            n_left -= len(chosen.owner)
            sides = self._dispatcher.complete(batch._replace(splits=chosen), self._deadline, share)
            self.stopped_early |= bool(np.isinf(sides).any())
            return sides

        # Rounds of bounding pay only when completions are themselves searches.
        is_exact = 0 < batch.lookahead == batch.depth - 1
        scores = bounded_costs(splits, n_nodes, self._problem, is_exact, complete)
        return np.minimum(scores, as_leaves)

    def _distinct(self, node: _Node, tied: Splits, most: int) -> list[tuple[int, RowSets, list]]:
        """The first tied splits that divide the rows differently."""
        options: dict[bytes, tuple[int, RowSets, list]] = {}
        for index, candidate in enumerate(tied.candidate.tolist()):
            sides = self._problem.pool.divide(node.rows[None], tied.candidate[index : index + 1])
            option = (candidate, sides, tied.losses[index].tolist())
            options.setdefault(min(row_sets.keys(sides)), option)
            if len(options) == most:
                break
        return list(options.values())

    def _prune(self, node: _Node) -> Grown:
        if node.pruned is None:
            own = {}
            if node.engine == "binned" and node.splits and node.options:
                own[node.rows.tobytes()] = Choice(node.splits, node.options[0].candidate)
            node.pruned = Grown(None, node.loss + self._problem.leaf_cost, own)
            for candidate, *sides in node.options:
                left, right = map(self._prune, sides)
                if (left.cost + right.cost) * (1 + ties.TIE) < node.pruned.cost:
                    branch = Branch(candidate, left.root, right.root)
                    node.pruned = Grown(
                        branch, left.cost + right.cost, own | left.binned | right.binned
                    )
        return node.pruned
