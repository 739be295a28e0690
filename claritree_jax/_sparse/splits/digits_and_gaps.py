"""Settle what the training rows leave open about each split: its digits, gaps and absent levels."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from claritree_export._runtime.clock import SECONDS_IN
from claritree_jax._inputs.data import Column
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.data.split_tree import Rule, SplitTree

_SECONDS_A_DAY = SECONDS_IN["days"]
_MOST_DIGITS = 17


def round_splits(rows: Rows, tree: SplitTree) -> SplitTree:
    """The rows keep their leaves."""
    reaching = tree.divide(rows.X)
    return SplitTree({k: _rounded(rows, rule, reaching[k]) for k, rule in tree.rules.items()})


def _rounded(rows: Rows, rule: Rule, own: np.ndarray) -> Rule:
    column = rows.X[:, rule.feature]
    x, is_present = column[own], ~np.isnan(column)
    has_gaps = not is_present[own].all()
    if rule.levels_left is not None:
        if not rows.layout.columns[rule.feature].order:
            # Nothing here vouches for a level that no row brought, so it goes with the rest.
            has_rows = np.isin(np.arange(len(rule.levels_left)), x)
            rule = replace(rule, levels_left=np.where(has_rows, rule.levels_left, rule.unseen_left))
        return rule if has_gaps else replace(rule, missing_left=rule.unseen_left)
    below, above = x[x <= rule.threshold], x[x > rule.threshold]
    if len(below) == 0 or len(above) == 0:
        return rule
    values = column[is_present]
    if ((values == 0) | (values == 1)).all():
        threshold = 0.5
    else:
        is_whole = bool((values == np.rint(values)).all())
        threshold = round_between(
            below.max(), above.min(), is_whole, rows.layout.columns[rule.feature]
        )
    if rows.layout.has_curves and threshold != 0.5:
        # Refinement may have found a rounder one, off the middle of the gap.
        threshold = min(threshold, rule.threshold, key=_digits)
    mean = np.average(values / 2, weights=rows.weight[is_present] / len(values)) * 2
    missing_left = rule.missing_left if has_gaps else bool(mean <= threshold)
    return replace(rule, threshold=threshold, missing_left=missing_left)


def round_between(below: float, above: float, is_whole: bool, column: Column) -> float:
    """The roundest threshold in the middle of the gap that parts the two, in float32 as well."""
    below, above = float(below), float(above)
    middle, reach = below / 2 + above / 2, above / 4 - below / 4
    with np.errstate(over="ignore", under="ignore"):
        low, high = max(below, float(np.float32(below))), min(above, float(np.float32(above)))
    if low >= high:
        low, high = below, above
    is_date = column.source is not None and column.source.part == "date"
    for each in _clock_roundings(middle) if is_date else _decimal_roundings(middle, reach):
        if is_whole and not each.is_integer():
            return float(math.floor(middle))
        if low <= each < high and (is_date or abs(each - middle) <= reach):
            return each
    return float(math.floor(middle)) if is_whole else below


def roundest(low: float, value: float, high: float, is_date: bool = False) -> float:
    """The number in [low, high] with the fewest digits, and of those the nearest to the value."""
    low, value, high = float(low), float(value), float(high)
    if is_date:
        steps = [each / _SECONDS_A_DAY for each in SECONDS_IN.values()]
    elif low <= 0 <= high:
        return 0.0
    else:
        top = math.floor(math.log10(max(-low, high)))
        steps = [10.0**power * k for power in range(top, max(top - 15, -300), -1) for k in (1, 0.5)]
    for step in steps:
        for whole in (round, math.floor, math.ceil):
            each = whole(value / step) * step
            each = (
                round(each * _SECONDS_A_DAY) / _SECONDS_A_DAY if is_date else float(f"{each:.15g}")
            )
            if low <= each <= high:
                return each
    return value


def _digits(value: float) -> int:
    return len(np.format_float_scientific(abs(value), trim="-").split("e")[0])


def _decimal_roundings(value: float, reach: float) -> Iterator[float]:
    if abs(value) <= reach:
        yield 0.0
    yield from (float(f"{value:.{digits}e}") for digits in range(_MOST_DIGITS))


def _clock_roundings(days: float) -> Iterator[float]:
    for step in SECONDS_IN.values():
        yield math.floor(days * _SECONDS_A_DAY / step) * step / _SECONDS_A_DAY
