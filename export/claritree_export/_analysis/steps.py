"""How far each feature moves a leaf's mean prediction away from the baseline."""

import numpy as np

from claritree_export._analysis.paths import paths
from claritree_export._model import Floats, Leaf, Model, column_names, column_of, leaves


def leaf_steps(model: Model, levels: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """The splits' steps and the regressors' shifts, which lead from the root's mean to a leaf's.

    The steps have the shape (leaves, targets, features). `levels` (leaves, targets) are the leaves'
    means. A split's feature gets the change of mean that it brings. But where leaves share
    `slopes` (leaves, targets, terms), one side may be higher just because its rows have more of
    some term: that part is the term's shift, in the shape of the slopes.
    """
    ends = leaves(model.root)
    weights = np.array([leaf.summary.weight for leaf in ends])
    steps, shifts = np.zeros((*levels.shape, len(model.features))), np.zeros(slopes.shape)
    if model.family != "paper":
        shares = weights[:, None, None] * (slopes != 0)
        shares = ratio(shares, shares.sum(axis=0))
        means = np.array([leaf.feature_mean for leaf in ends])
        offsets = np.where(slopes != 0, means - (shares * means).sum(axis=0), 0.0)
        shifts = (shares * slopes).sum(axis=0) * offsets
    # By depth: the level of each node on the way to this one, without its leaves' shifts.
    trail: dict[int, Floats] = {}
    for path in paths(model):
        below, mean = path.leaves, path.node.summary.target_mean
        shares = weights[below] / weights[below].sum()
        # A curve model's levels are taken before the link.
        if isinstance(path.node, Leaf) or model.family == "curves":
            mean = shares @ levels[below]
        trail[path.depth] = mean - shares @ shifts[below].sum(axis=2)
        if path.turn:
            steps[below, :, path.turn.feature] += trail[path.depth] - trail[path.depth - 1]
    return steps, shifts


def mean_effects(model: Model) -> Floats:
    """Of shape (leaves, targets, terms): what each term adds to a leaf's rows on average."""
    centers = 0.0 if model.family == "curves" else [each.center for each in model.features]
    ends = leaves(model.root)
    return np.array([leaf.slopes * np.subtract(leaf.feature_mean, centers) for leaf in ends])


def mean_sums(model: Model) -> Floats:
    """Of shape (leaves, targets): the mean sum of a leaf's training rows, before the link."""
    return np.array([leaf.value for leaf in leaves(model.root)]) + mean_effects(model).sum(axis=2)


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
    columns = [column_of(feature) for feature in model.features]
    starts = [columns.index(name) for name in column_names(model.features)]
    return values if len(starts) == len(columns) else np.add.reduceat(values, starts, axis=-1)


def ratio(top: Floats | float, bottom: Floats | float) -> Floats:
    """0 where there is nothing to divide by."""
    return top / np.where(np.greater(bottom, 0), bottom, np.inf)
