"""Refine a skeleton by what its leaves' equations would predict for other leaves' rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._compact.rich import Structure
from claritree_jax._compact.rows import Rows
from claritree_jax._compact.skeleton import ROOT, Rule, Skeleton
from claritree_jax._problem.rounding import without_rounding

# In noise variances: what a move must gain, and what each leaf of a subtree must.
_LEAST_GAIN, _LEAF_PRICE = 4.0, 15.0


class _Costs:
    def __init__(self, rows: Rows, found: Structure) -> None:
        pairs = zip(found.models, rows.y.T, strict=True)
        errors = rows.weight * sum((model.in_each_leaf(rows) - y) ** 2 for model, y in pairs)
        self._X, self._errors = rows.X, dict(zip(found.skeleton.leaves, errors, strict=True))

    def under(self, skeleton: Skeleton, node: int, own: np.ndarray) -> Float[np.ndarray, " own"]:
        """The squared error of each of these rows, if it set out from this node."""
        if node in self._errors:
            return self._errors[node][own]
        rule = skeleton.rules[node]
        left, right = (self.under(skeleton, 2 * node + side, own) for side in (0, 1))
        return np.where(rule.goes_left(self._X[:, rule.feature][own]), left, right)


def polish(rows: Rows, found: Structure, least_rows: int) -> tuple[Skeleton, list[Rule]]:
    """The search tries few thresholds, on a sample. This tries every value, on all rows.

    Also returns the better rules that it found, even those that would leave a leaf too small.
    """
    skeleton, costs = found.skeleton, _Costs(rows, found)
    reaching, better = skeleton.divide(rows.X), []
    for node in sorted(skeleton.rules):
        rule, own = skeleton.rules[node], reaching[node]
        saving = costs.under(skeleton, 2 * node + 1, own) - costs.under(skeleton, 2 * node, own)
        moved = _moved(rows, rule, own, saving, _LEAST_GAIN * found.noise())
        if moved is not rule:
            better.append(moved)
            trial = Skeleton(skeleton.rules | {node: moved})
            below = trial.divide(rows.X, node, own)
            if all(len(below[k]) >= min(least_rows, len(reaching[k])) for k in below):
                skeleton, reaching = trial, reaching | below
    return skeleton, better


def raise_subtrees(rows: Rows, found: Structure) -> Skeleton:
    """Drop each split that has a subtree which would serve the rows of both of its sides.

    Pruning works from the leaves up, and would never reach a needless split above a needed one.
    """
    skeleton, costs, rules = found.skeleton, _Costs(rows, found), {}

    def visit(node: int, place: int, own: Int[np.ndarray, " own"]) -> None:
        if node not in skeleton.rules:
            return
        options = [node, *(k for k in (2 * node, 2 * node + 1) if k in skeleton.rules)]
        errors = np.array([costs.under(skeleton, each, own).sum() for each in options])
        prices = _LEAF_PRICE * errors[0] / len(own) * skeleton.covers(options).sum(axis=1)
        if (best := options[np.argmin(errors + prices)]) != node:
            return visit(best, place, own)
        rule = rules[place] = skeleton.rules[node]
        left = rule.goes_left(rows.X[:, rule.feature][own])
        visit(2 * node, 2 * place, own[left])
        visit(2 * node + 1, 2 * place + 1, own[~left])

    visit(ROOT, ROOT, np.arange(len(rows)))
    return Skeleton(rules) if len(rules) < len(skeleton.rules) else skeleton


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
        return rule
    return replace(rule, threshold=float(x[best] / 2 + x[best + 1] / 2))
