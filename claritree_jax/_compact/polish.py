"""Move each split to where the equations on its two sides really cross."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._compact.rich import Rich
from claritree_jax._compact.rows import Rows
from claritree_jax._compact.skeleton import Rule, Skeleton
from claritree_jax._problem.rounding import without_rounding

# A move must gain this many times the noise's variance.
_LEAST_GAIN = 4.0


def polish(
    rows: Rows, skeleton: Skeleton, models: list[Rich], least_rows: int
) -> tuple[Skeleton, list[Rule]]:
    """The search tries few thresholds, on a sample. This tries every value, on all rows.

    Also returns the better rules that it found, even those that would leave a leaf too small.
    """
    pairs = zip(models, rows.y.T, strict=True)
    errors = rows.weight * sum((model.in_each_leaf(rows) - y) ** 2 for model, y in pairs)
    least_gain = _LEAST_GAIN * sum(model.noise for model in models)
    place = {leaf: number for number, leaf in enumerate(skeleton.leaves)}

    def cost_under(node: int, own: np.ndarray) -> Float[np.ndarray, " own"]:
        if node in place:
            return errors[place[node]][own]
        rule = skeleton.rules[node]
        left = rule.goes_left(rows.X[:, rule.feature][own])
        return np.where(left, cost_under(2 * node, own), cost_under(2 * node + 1, own))

    reaching, better = skeleton.divide(rows.X), []
    for node in sorted(skeleton.rules):
        rule, own = skeleton.rules[node], reaching[node]
        saving = cost_under(2 * node + 1, own) - cost_under(2 * node, own)
        moved = _moved(rows, rule, own, saving, least_gain)
        if moved is not rule:
            better.append(moved)
            trial = Skeleton(skeleton.rules | {node: moved})
            below = trial.divide(rows.X, node, own)
            if all(len(below[k]) >= min(least_rows, len(reaching[k])) for k in below):
                skeleton, reaching = trial, reaching | below
    return skeleton, better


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
        return replace(rule, levels_left=rule.levels_left ^ moves) if moves.any() else rule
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
