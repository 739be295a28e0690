"""How far each feature moves a leaf's mean prediction away from the baseline."""

import numpy as np

from claritree_export._analysis.statistics import equation_at
from claritree_export._model import Floats, Leaf, Model, Node, column_names, column_of, leaves


def leaf_steps(model: Model, levels: Floats, slopes: Floats | None) -> tuple[Floats, Floats]:
    """The splits' steps and the regressors' shifts, which lead from the root's mean to a leaf's.

    The steps have the shape (leaves, targets, features). `levels` (leaves, targets) are the leaves'
    means. A split's feature gets the change of mean that it brings. But where leaves share
    `slopes` (leaves, targets, terms), one side may be higher just because its rows have more of
    some term: that part is the term's shift, in the shape of the slopes.
    """
    ends = leaves(model.root)
    weights = np.array([leaf.summary.weight for leaf in ends])
    steps, shifts = (np.zeros((*levels.shape, len(each))) for each in (model.features, model.terms))
    if slopes is not None:
        shares = weights[:, None, None] * (slopes != 0)
        shares = ratio(shares, shares.sum(axis=0))
        means = np.array([np.atleast_2d(leaf.feature_mean) for leaf in ends])
        offsets = np.where(slopes != 0, means - (shares * means).sum(axis=0), 0.0)
        shifts = (shares * slopes).sum(axis=0) * offsets
    numbers = {leaf: number for number, leaf in enumerate(ends)}

    def descend(node: Node) -> tuple[list[int], Floats]:
        """Credit a subtree's splits. Returns its leaves, and its level without their shifts."""
        if isinstance(node, Leaf):
            return [numbers[node]], levels[numbers[node]] - shifts[numbers[node]].sum(axis=1)
        sides = descend(node.left), descend(node.right)
        below = [number for own, _ in sides for number in own]
        shift = np.average(shifts[below].sum(axis=2), axis=0, weights=weights[below])
        mean = node.summary.target_mean
        if model.family == "curves":  # Its levels are taken before the link.
            mean = np.average(levels[below], axis=0, weights=weights[below])
        level = mean - shift
        for own, side_level in sides:
            steps[own, :, node.feature] += side_level - level
        return below, level

    descend(model.root)
    return steps, shifts


def mean_sums(model: Model) -> Floats:
    """Of shape (leaves, targets): the mean sum of a leaf's training rows, before the link."""
    ends = leaves(model.root)
    if model.family == "curves":
        return np.array([e.value + (e.slopes * e.feature_mean).sum(axis=1) for e in ends])
    return np.array([equation_at(model, leaf, leaf.feature_mean) for leaf in ends])


def by_feature(model: Model, values: Floats) -> Floats:
    """Sum the last axis from terms to features. Those of a difference get half each."""
    if model.family != "curves":
        return values
    sums = np.zeros((*values.shape[:-1], len(model.features)))
    for position, term in enumerate(model.terms):
        for index in (term.feature, term.feature if term.minus is None else term.minus):
            sums[..., index] += values[..., position] / 2
    return sums


def by_column(model: Model, values: Floats) -> Floats:
    """Sum the last axis from features to the user's columns: a date's parts are consecutive."""
    if len(column_names(model.features)) == len(model.features):
        return values
    columns = [column_of(feature) for feature in model.features]
    return np.add.reduceat(
        values, [columns.index(name) for name in dict.fromkeys(columns)], axis=-1
    )


def ratio(top: Floats | float, bottom: Floats | float) -> Floats:
    """0 where there is nothing to divide by."""
    return top / np.where(np.greater(bottom, 0), bottom, np.inf)
