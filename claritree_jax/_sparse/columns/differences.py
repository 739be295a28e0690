"""Find two numbers whose difference is what the target follows, and make that a column."""

import itertools
from dataclasses import replace

import numpy as np

from claritree_jax._inputs.data import Column
from claritree_jax._sparse import constants
from claritree_jax._sparse.columns.one_column_fits import PartialResiduals
from claritree_jax._sparse.data.rows import Layout

_PAIRS_TRIED = 2


def with_difference(partial: PartialResiduals) -> Layout | None:
    """The layout with the best difference as a further column, or None."""
    X, residuals = partial.rows.X, partial.residuals
    whole, gains = partial.squares(residuals), {}
    for first, second in _likeliest_pairs(partial):
        a, b = X[:, first], X[:, second]
        # The time between two dates always has a meaning, so it need only beat chance.
        are_dates = partial.rows.layout.is_date(first)
        slack = constants.CHANCE_GAIN + (0 if are_dates else constants.DIFFERENCE_SHARE * whole)
        terms = partial.term(first), partial.term(second)
        # It may stand in for both curves, one or neither. A product shows as much in their sum.
        targets = [residuals + each for each in (sum(terms), *terms, 0)]
        lefts = np.array([[partial.left_by(x, each) for each in targets] for x in (a - b, a + b)])
        gain = np.max(whole - lefts[0] - constants.SUM_HANDICAP * np.maximum(whole - lefts[1], 0))
        target, left = targets[0], lefts[0, 0]
        by_grid = whole - partial.left_by_grid(a, b, residuals)
        if gain < slack or whole - lefts[0].min() < constants.GRID_SHARE * by_grid:
            # Or it may say just what they say together, which neither says alone.
            gain = min(partial.left_by(a, target), partial.left_by(b, target)) - left
            is_same = -slack < left - whole < constants.CHANCE_GAIN + constants.LOST_SHARE * gain
            if not (is_same and gain > (slack if are_dates else constants.DIFFERENCE_GAIN)):
                continue
        # So that it is mostly positive, as an age or a distance is.
        gains[(first, second) if np.nanmean(a - b) >= 0 else (second, first)] = gain
    return _with_column(partial.rows.layout, *max(gains, key=gains.__getitem__)) if gains else None


def without_replaced(partial: PartialResiduals) -> Layout | None:
    """The layout without the pairs for which their difference does as well, or None."""
    layout, residuals = partial.rows.layout, partial.residuals
    may_regress = layout.may_regress.copy()
    allowed = (1 + constants.REPLACED_SHARE) * partial.squares(residuals) + constants.CHANCE_GAIN
    for feature, pair in enumerate(layout.differences, start=layout.n_given):
        if layout.may_regress[feature]:
            target = residuals + sum(map(partial.term, (feature, *pair)))
            may_regress[list(pair)] &= partial.left_by(partial.rows.X[:, feature], target) > allowed
    is_new = (may_regress != layout.may_regress).any()
    return replace(layout, may_regress=may_regress) if is_new else None


def _likeliest_pairs(partial: PartialResiduals) -> list[tuple[int, int]]:
    """By what a slope, a parabola, or opposite slopes of the two columns suggest."""
    layout, weight = partial.rows.layout, partial.weight
    features = [k for k in partial.features if k < layout.n_given and not layout.monotone[k]]
    pairs = [
        (i, j)
        for i, j in itertools.combinations(range(len(features)), 2)
        if _unit(layout, features[i]) == _unit(layout, features[j])
        and not {(features[i], features[j]), (features[j], features[i])} & {*layout.differences}
    ]
    if not pairs:
        return []
    x = partial.rows.standardized(np.array(features))
    x = np.nan_to_num(x - np.nanmean(x, axis=0)) * (
        layout.scale[features] / layout.scale[features].max()
    )
    i, j = np.transpose(pairs)

    def of_differences(values: np.ndarray) -> np.ndarray:
        products = (x.T * values) @ x
        return products[i, i] + products[j, j] - 2 * products[i, j]

    scores, squares = weight * partial.residuals, np.maximum(of_differences(weight), 1e-300)
    by_slope = ((scores @ x)[i] - (scores @ x)[j]) ** 2 / squares
    by_parabola = (of_differences(scores) / squares) ** 2 * weight.sum() / 2
    spreads = weight @ x**2 + 1e-300
    slopes = (
        np.array([(weight * partial.term(k)) @ x[:, at] for at, k in enumerate(features)]) / spreads
    )
    is_opposite = np.abs(slopes[i] + slopes[j]) < constants.OPPOSITE_SLOPES * np.abs(
        slopes[i] - slopes[j]
    )
    by_opposites = is_opposite * np.minimum((slopes**2 * spreads)[i], (slopes**2 * spreads)[j])
    return sorted(
        {
            (features[i[k]], features[j[k]])
            for gains in (by_slope, by_parabola, by_opposites)
            for k in np.argsort(-gains, kind="stable")[:_PAIRS_TRIED]
            if gains[k] > constants.CHANCE_GAIN
        }
    )


def _unit(layout: Layout, feature: int) -> str | None:
    source = layout.columns[feature].source
    return source.part if source else None


def _with_column(layout: Layout, first: int, second: int) -> Layout:
    center, scale = layout.center[first] - layout.center[second], layout.scale[[first, second]]
    layout = layout.with_regressor(Column(""), center, scale.max())
    return replace(layout, differences=(*layout.differences, (first, second)))
