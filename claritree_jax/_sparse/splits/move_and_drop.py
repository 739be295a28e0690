"""Refine a tree by what its leaves' equations would predict for other leaves' rows."""

import functools
from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._problem.rounding import without_rounding
from claritree_jax._sparse import constants, link
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.data.split_tree import ROOT, Rule, SplitTree
from claritree_jax._sparse.splits.digits_and_gaps import roundest
from claritree_jax._sparse.splits.search_inputs import leaf_toll
from claritree_jax._sparse.teacher.ridge_model import Teacher


class _Costs:
    def __init__(self, teacher: Teacher) -> None:
        rows = teacher.observed
        by_target = (
            link.misfits(rows, m.in_each_leaf(rows), k) for k, m in enumerate(teacher.models)
        )
        errors = functools.reduce(np.add, by_target)
        self._X, self._errors = rows.X, dict(zip(teacher.tree.leaves, errors, strict=True))

    def under(self, tree: SplitTree, node: int, own: np.ndarray) -> Float[np.ndarray, " own"]:
        """The misfit of each of these rows, if it set out from this node."""
        if node in self._errors:
            return self._errors[node][own]
        rule = tree.rules[node]
        left, right = (self.under(tree, 2 * node + side, own) for side in (0, 1))
        return np.where(rule.goes_left(self._X[:, rule.feature][own]), left, right)


def refine_splits(teacher: Teacher, least_rows: int) -> tuple[SplitTree, list[Rule]]:
    """The search tries few thresholds, on a sample. This tries every value, on all rows.

    Also returns the better rules that it found, even those that would leave a leaf too small.
    """
    rows, tree, costs = teacher.rows, teacher.tree, _Costs(teacher)
    reaching, better = tree.divide(rows.X), []
    for node in sorted(tree.rules):
        rule, own = tree.rules[node], reaching[node]
        saving = costs.under(tree, 2 * node + 1, own) - costs.under(tree, 2 * node, own)
        moved = _moved(rows, rule, own, saving, constants.MOVE_GAIN * teacher.noise())
        if moved is not rule:
            better.append(moved)
            trial = SplitTree(tree.rules | {node: moved})
            below = trial.divide(rows.X, node, own)
            if all(len(below[k]) >= min(least_rows, len(reaching[k])) for k in below):
                tree, reaching = trial, reaching | below
    return tree, better


def raise_subtrees(teacher: Teacher) -> SplitTree:
    """Drop each split with a side that would serve the rows of both.

    Elimination works from the leaves up, and would never reach a needless split above a needed one.
    """
    rows, tree, costs, rules = teacher.rows, teacher.tree, _Costs(teacher), {}
    toll = leaf_toll(rows.layout, teacher.noise()) * len(rows)
    price = rows.layout.family.leaf_evidence

    def visit(node: int, place: int, own: Int[np.ndarray, " own"]) -> None:
        if node not in tree.rules:
            return
        options = [node, 2 * node, 2 * node + 1]
        errors = np.array([costs.under(tree, each, own) for each in options])
        losses = errors - errors[0]
        # Measured against the noise where the options differ: a few wild targets are no evidence.
        noise = (np.abs(losses) @ errors[0] + 1e-300) / (np.abs(losses).sum(axis=1) + 1e-150)
        if link.is_nonlinear(rows.layout):
            # A deviance understates the noise of rare events.
            noise = np.maximum(noise, teacher.noise())
        n_leaves = tree.covers(options).sum(axis=1)
        evidence = np.maximum(losses.sum(axis=1) - toll * (n_leaves[0] - n_leaves), 0) / noise
        if (best := options[np.argmin(evidence + price * n_leaves)]) != node:
            return visit(best, place, own)
        rule = rules[place] = tree.rules[node]
        left = rule.goes_left(rows.X[:, rule.feature][own])
        visit(2 * node, 2 * place, own[left])
        visit(2 * node + 1, 2 * place + 1, own[~left])

    visit(ROOT, ROOT, np.arange(len(rows)))
    return SplitTree(rules) if len(rules) < len(tree.rules) else tree


def _moved(
    rows: Rows,
    rule: Rule,
    own: Int[np.ndarray, " own"],
    saving: Float[np.ndarray, " own"],
    least_gain: float,
) -> Rule:
    """`saving` is what each row gains by going left."""
    x = rows.X[:, rule.feature][own]
    if rule.levels_left is not None:
        if rows.layout.columns[rule.feature].order:
            return rule
        by_level = rows.level_sums(rule.feature, np.bincount(own, saving, len(rows)))
        moves = np.where(rule.levels_left, -by_level, by_level) > least_gain
        sides = rule.levels_left ^ moves
        is_split = sides.any() and not sides.all()
        return replace(rule, levels_left=sides) if moves.any() and is_split else rule
    x = without_rounding(x)
    order = np.argsort(x, kind="stable")[: np.count_nonzero(x == x)]
    x, savings = x[order], np.cumsum(saving[order])
    cuts, current = np.flatnonzero(x[1:] > x[:-1]), np.searchsorted(x, rule.threshold, "right") - 1
    if rule.threshold == np.inf or len(cuts) == 0:
        return rule
    best = cuts[savings[cuts].argmax()]
    if savings[best] - (savings[current] if current >= 0 else 0) <= least_gain:
        if not (rows.layout.has_curves and current in cuts):
            return rule
        best = current
    threshold = float(x[best] / 2 + x[best + 1] / 2)
    if rows.layout.has_curves:
        # The roundest threshold among those around it that are nearly as good.
        near = cuts[np.abs(cuts - best) <= constants.THRESHOLD_PLAY * min(best, len(x) - best)]
        stretch = np.cumsum(savings[near] < savings[best] - least_gain)
        near = near[
            (stretch == stretch[near == best]) & (savings[near] >= savings[best] - least_gain)
        ]
        low, high = x[near[0]], np.nextafter(x[near[-1] + 1], -np.inf)
        threshold = roundest(low, threshold, high, rows.layout.is_date(rule.feature))
    return rule if threshold == rule.threshold else replace(rule, threshold=threshold)
