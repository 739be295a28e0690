"""What each column adds to a prediction, through the splits and through the terms."""

import numpy as np

from claritree_export._analysis.paths import paths
from claritree_export._analysis.statistics import ratio
from claritree_export._analysis.uses import variable_of, variables
from claritree_export._evaluate import Indices, apply, term_values
from claritree_export._model import Floats, Leaf, Model, column_of, leaves


def term_effects(model: Model, encoded: Floats) -> tuple[Indices, Floats]:
    """Each row's leaf, and what each of `variables` adds to that leaf's value before the link.

    The second has the shape (rows, targets, variables).
    """
    numbers, slopes = apply(model, encoded), np.array([leaf.slopes for leaf in leaves(model.root)])
    values = term_values(model, encoded)
    values *= slopes[numbers]
    return numbers, _by_variable(model, values)


def departures(model: Model, numbers: Indices, effects: Floats) -> tuple[Floats, Floats]:
    """The average training row's sum (targets,), and how far each variable moves a row from it.

    It takes what `term_effects` gives, and keeps that shape. Both are before the link, and add up
    to the row's own sum. A leaf's value is shared out among the features tested on the way to it.
    """
    ends = leaves(model.root)
    # Shrinkage can move a leaf's equation off the mean of its targets.
    levels, slopes = mean_sums(model), np.array([leaf.slopes for leaf in ends])
    steps, shifts = leaf_steps(model, levels, slopes)
    offsets = _by_variable(model, shifts - _mean_effects(model))
    offsets[..., : len(model.features)] += steps
    baseline = model.root.summary.target_mean
    if model.family == "curves":
        baseline = np.average(levels, axis=0, weights=[leaf.summary.weight for leaf in ends])
    elif len(ends) == 1:
        # No split can take the way from the targets' mean to the equation's, so the terms share it.
        sizes = np.abs(ends[0].slopes * ends[0].feature_deviation)
        shares = ratio(sizes, sizes.sum(axis=1, keepdims=True))
        offsets += shares * (levels[0] - baseline)[:, None]
        baseline = np.where(shares.any(axis=1), baseline, levels[0])
    return baseline, effects + offsets[numbers]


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


def _mean_effects(model: Model) -> Floats:
    """Of shape (leaves, targets, terms): what each term adds to a leaf's rows on average."""
    centers = 0.0 if model.family == "curves" else [each.center for each in model.features]
    ends = leaves(model.root)
    return np.array([leaf.slopes * np.subtract(leaf.feature_mean, centers) for leaf in ends])


def mean_sums(model: Model) -> Floats:
    """Of shape (leaves, targets): the mean sum of a leaf's training rows, before the link."""
    return np.array([leaf.value for leaf in leaves(model.root)]) + _mean_effects(model).sum(axis=2)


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
    starts = [at for at, column in enumerate(columns) if at == 0 or column != columns[at - 1]]
    return values if len(starts) == len(columns) else np.add.reduceat(values, starts, axis=-1)


def _by_variable(model: Model, values: Floats) -> Floats:
    """Sum the last axis from terms to `variables`."""
    places = {each: at for at, each in enumerate(variables(model))}
    sums = np.zeros((*values.shape[:-1], len(places)))
    for position, term in enumerate(model.terms):
        sums[..., places[variable_of(term)]] += values[..., position]
    return sums
