"""The value of each kind of term, and the links. The leaves' slopes multiply those values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from claritree_export._runtime.records import Curve, Formula, Groups
from claritree_export._runtime.router import FIRST_LEVEL_SLOT, GAP_SLOT, Chunk, Router, take

# Of shape (rows,) or (targets, rows).
TermValues = Callable[[Chunk], np.ndarray]

# A library's exp can be out of order in its last digit. Adding and subtracting this rounds the
# argument to steps of at least 2**-48, which keeps a monotone model exactly monotone.
EXP_ROUNDER = 48.0

_NO_LIMITS = [-np.inf, np.inf]


def rounded_for_exp(total: np.ndarray) -> np.ndarray:
    return total + EXP_ROUNDER - EXP_ROUNDER


def inverse_link(link: str, total: np.ndarray) -> np.ndarray:
    if link == "logit":
        # This form keeps a small probability's digits, and an overflow gives 0, as it should.
        with np.errstate(over="ignore", under="ignore"):
            return 1 / (1 + np.exp(-rounded_for_exp(total)))
    return np.exp(rounded_for_exp(total)) if link == "log" else total


def by_leaf(entries: list[Any], formula: Formula) -> np.ndarray:
    """Of shape (targets, entries). One number stands for every target."""
    rows = [each if isinstance(each, list) else [each] * len(formula.targets) for each in entries]
    return np.array(rows, float).T.copy()


def prepare_terms(formula: Formula, router: Router) -> dict[str, TermValues]:
    kinds: dict[type, Callable[..., TermValues]] = {Curve: _curve, Groups: _groups}
    lines = {name: _regressor(name, formula, router) for name in formula.regressors}
    return lines | {name: kinds[type(each)](each, router) for name, each in formula.tables.items()}


def curve_pieces(knots: Any, effects: Any) -> np.ndarray:
    """For the piece from each knot on: its start, effect there, rate, least and greatest effect.

    Holding a piece within those two keeps rounding from breaking the order across a knot.
    """
    following = [*effects[1:], effects[-1]]
    rates = [*(np.diff(effects) / np.diff(knots)), 0.0]
    return np.array([knots, effects, rates, *np.sort([effects, following], axis=0)])


def _curve(curve: Curve, router: Router) -> TermValues:
    pieces = curve_pieces(*zip(*curve.points, strict=True))
    knots = pieces[0]

    def values(chunk: Chunk) -> np.ndarray:
        x = chunk.rows[:, router.index[curve.column]]
        if curve.minus is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                x = x - chunk.rows[:, router.index[curve.minus]]
        x = np.clip(x, knots[0], knots[-1])
        start, effect, rate, low, high = take(pieces, np.searchsorted(knots[1:], x, "right"))
        effect = np.minimum(np.maximum(effect + rate * (x - start), low), high)
        return np.where(np.isnan(x), curve.missing, effect) if chunk.has_gaps else effect

    return values


def _groups(groups: Groups, router: Router) -> TermValues:
    by_level = [groups.effects.get(level, 0.0) for level in router.levels[groups.column]]
    effects, feature = np.array([groups.missing, 0.0, *by_level]), router.index[groups.column]
    return lambda chunk: _in_slots(effects, chunk.rows[:, feature])


def _in_slots(effects: np.ndarray, slots: np.ndarray) -> np.ndarray:
    return take(effects, np.fmax(slots, GAP_SLOT).astype(np.intp))


def _regressor(name: str, formula: Formula, router: Router) -> TermValues:
    """x or its level's effect, less the center, with the leaf's own limits and fill for gaps."""
    (center, mean), feature, leaves = formula.regressors[name], router.index[name], router.leaves
    fills = limits = effects = None
    if any(leaf.means for leaf in leaves):
        fills = by_leaf([(leaf.means or {}).get(name, mean) for leaf in leaves], formula) - center
    if name in formula.effects:
        by_level = [formula.effects[name][level] for level in router.levels[name]]
        effects = by_leaf([0.0] * FIRST_LEVEL_SLOT + by_level, formula) - center
    elif any(leaf.limits for leaf in leaves):
        ends = [(leaf.limits or {}).get(name, _NO_LIMITS) for leaf in leaves]
        limits = by_leaf(ends, formula) - center

    def values(chunk: Chunk) -> np.ndarray:
        x = chunk.rows[:, feature]
        centered = x - center if effects is None else _in_slots(effects, x)
        if limits is not None:
            low, high = take(limits, chunk.leaf)
            centered = np.minimum(np.maximum(centered, low), high)
        if chunk.has_gaps and fills is not None:
            centered = np.where(np.isnan(x), take(fills, chunk.leaf), centered)
        elif chunk.has_gaps:
            centered[np.isnan(centered)] = mean - center
        return centered

    return values
