"""The teacher: every term that a tree allows, shrunk by empirical Bayes.

It has a value for each leaf, a slope for each number, an effect for each level, and at each split
a difference in the slopes of some features. It is too large to read, but it has little of the
noise, so the sparse model, its student, is fitted to its predictions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.teacher.empirical_bayes import LEAST_NOISE, Unknowns, solve_shrunk
from claritree_jax._sparse.teacher.level_indicators import LevelIndicators


@dataclass(frozen=True, eq=False)
class RidgeModel:
    """Of one target. `features` are the regressors: numbers first, then categories."""

    features: Int[np.ndarray, " regressors"]
    # By category. Each has weighted mean 0.
    effects: dict[int, Float[np.ndarray, " levels"]]
    # By category: the rows that a level needs to keep half of its effect.
    ridges: dict[int, float]
    # Each leaf predicts `values + slopes @ (inputs - means)`.
    values: Float[np.ndarray, " leaves"]
    slopes: Float[np.ndarray, "leaves regressors"]
    means: Float[np.ndarray, "leaves regressors"]
    # Each regressor's sum of squares within each leaf.
    squares: Float[np.ndarray, "leaves regressors"]
    fitted: Float[np.ndarray, " rows"]
    noise: float

    def inputs(self, rows: Rows) -> Float[np.ndarray, "rows regressors"]:
        return regressor_values(rows, self.features, self.effects)

    def in_each_leaf(self, rows: Rows) -> Float[np.ndarray, "leaves rows"]:
        """What each leaf's equation predicts for every row."""
        inputs = self.inputs(rows)
        gaps = np.isnan(inputs)
        inputs[gaps] = 0
        centers = self.slopes * self.means
        predictions = self.slopes @ inputs.T + (self.values - centers.sum(axis=1))[:, None]
        return predictions + centers @ gaps.T if gaps.any() else predictions

    def shared_slopes(self) -> Float[np.ndarray, " regressors"]:
        return (self.slopes * self.squares).sum(axis=0) / (self.squares.sum(axis=0) + 1e-300)

    def strength(self) -> Float[np.ndarray, " regressors"]:
        return (self.slopes**2 * self.squares).sum(axis=0)

    def variation(self) -> Float[np.ndarray, " regressors"]:
        """The sum of squares that each regressor owes to having different slopes."""
        return ((self.slopes - self.shared_slopes()) ** 2 * self.squares).sum(axis=0)


class Teacher(NamedTuple):
    # What it was fitted to. Their layout may give fewer features a role than the table's does.
    rows: Rows
    tree: SplitTree
    # One for each target.
    models: list[RidgeModel]

    def noise(self) -> float:
        return sum(model.noise for model in self.models)


def regressor_values(
    rows: Rows, features: Int[np.ndarray, " regressors"], effects: dict[int, np.ndarray]
) -> Float[np.ndarray, "rows regressors"]:
    """Standardized numbers, and categories' effects; NaN where missing."""
    values = rows.standardized(features)
    for place, feature in enumerate(features.tolist()):
        if rows.layout.n_levels[feature]:
            own = effects.get(feature)
            values[:, place] = 0 if own is None else np.append(own, np.nan)[rows.codes(feature)]
    return values


def fit_ridge_model(
    rows: Rows,
    y: Float[np.ndarray, " rows"],
    numeric: Int[np.ndarray, " numeric"],
    levels: LevelIndicators,
    tree: SplitTree,
    varying: Sequence[int] = (),
    earlier: RidgeModel | None = None,
) -> RidgeModel:
    """`varying` may differ in slope between leaves; a category does so by `earlier`'s effects."""
    features = np.array([*numeric, *levels.categories], int)
    inputs = regressor_values(rows, features, earlier.effects if earlier else {})
    leaves = _Leaves(rows.weight, tree.leaf_rows(rows.X))
    blocks, means = leaves.centered(np.column_stack([inputs, y]))
    grams = np.array([(b.T * w) @ b for b, w in zip(blocks, leaves.weights, strict=True)])
    contrasts = _contrasts(tree, leaves.totals)
    places = np.flatnonzero(np.isin(features, varying))
    unknowns = Unknowns(
        len(numeric),
        len(contrasts),
        len(places),
        levels.owner[levels.joint],
        levels.weights[levels.joint],
    )

    # A difference in a category's multiplier counts by how much the category's effects vary.
    variances = np.maximum(grams.diagonal(0, 1, 2).sum(axis=0)[places] / len(y), LEAST_NOISE)
    solution = solve_shrunk(
        _cross_products(leaves, blocks, grams, levels, contrasts, places, len(numeric)),
        len(y) - len(blocks),
        unknowns,
        np.where(places < len(numeric), 1.0, variances),
        earlier.noise if earlier else np.inf,
    )

    slopes = np.zeros((len(blocks), len(features)))
    slopes[:, : len(numeric)] = solution.slopes
    slopes[:, places] += contrasts.T @ solution.differences
    effects = np.zeros(len(levels.weights))
    effects[levels.joint] = solution.effects
    fitted = levels.indicators @ effects
    for leaf, own in enumerate(leaves.rows):
        offset = means[leaf, -1] - np.average(fitted[own], weights=leaves.weights[leaf])
        fitted[own] += blocks[leaf][:, :-1] @ slopes[leaf] + offset
    ridges = dict.fromkeys(levels.categories, np.inf)
    for index, ridge in solution.level_ridges.items():
        ridges[levels.categories[index]] = ridge
        if len(rare := levels.rare[levels.owner[levels.rare] == index]):
            indicators = levels.indicators[:, rare]
            totals = indicators.T @ (rows.weight * (y - fitted))
            effects[rare] = totals / (levels.weights[rare] + ridge)
            fitted += indicators @ effects[rare]

    tables, categories = levels.by_category(effects), slice(len(numeric), len(features))
    slopes[:, categories] += 1
    blocks, means[:, categories] = leaves.centered(
        regressor_values(rows, features[categories], tables)
    )
    squares = grams.diagonal(0, 1, 2)[:, :-1].copy()
    squares[:, categories] = [w @ b**2 for b, w in zip(blocks, leaves.weights, strict=True)]
    values, means = means[:, -1], means[:, :-1]
    return RidgeModel(
        features, tables, ridges, values, slopes, means, squares, fitted, solution.noise
    )


class _Leaves:
    def __init__(self, weight: Float[np.ndarray, " rows"], rows: list[np.ndarray]) -> None:
        self.rows = rows
        self.weights = [weight[own] for own in rows]
        self.totals = np.array([each.sum() for each in self.weights])

    def centered(
        self, values: Float[np.ndarray, "rows columns"]
    ) -> tuple[list[np.ndarray], Float[np.ndarray, "leaves columns"]]:
        """Each leaf's block of rows less its means, with 0 for a gap; and those means."""
        blocks, means, values = [], [], np.ascontiguousarray(values)
        for own, weight, total in zip(self.rows, self.weights, self.totals, strict=True):
            block = values[own]
            gaps = np.isnan(block)
            block[gaps] = 0
            means.append(weight @ block / np.maximum(total - weight @ gaps, 1e-9 * total))
            block -= means[-1]
            block[gaps] = 0
            blocks.append(block)
        return blocks, np.array(means)


def _contrasts(tree: SplitTree, weights: np.ndarray) -> Float[np.ndarray, "splits leaves"]:
    """One more on a split's left than on its right, and 0 on average."""
    left, right = (tree.covers([2 * k + side for k in tree.rules]) for side in (0, 1))
    share = (left @ weights / ((left | right) @ weights))[:, None]
    return left * (1 - share) - right * share


def _cross_products(
    leaves: _Leaves,
    blocks: list[np.ndarray],
    grams: Float[np.ndarray, "leaves columns columns"],
    levels: LevelIndicators,
    contrasts: Float[np.ndarray, "splits leaves"],
    varying: Int[np.ndarray, " varying"],
    n_numeric: int,
) -> Float[np.ndarray, "unknowns+1 unknowns+1"]:
    """Of the unknowns' columns and then the target, all centred within the leaves."""

    def with_slopes(per_leaf: Float[np.ndarray, "leaves any columns"]) -> np.ndarray:
        """Products with the columns of the shared slopes, then of the differences."""
        differences = np.tensordot(contrasts, per_leaf[:, :, varying], 1).swapaxes(0, 1)
        differences = differences.reshape(per_leaf.shape[1], len(contrasts) * len(varying))
        return np.hstack([per_leaf[:, :, :n_numeric].sum(axis=0), differences])

    weighted = [levels.weighted[own].T for own in leaves.rows]
    crosses = np.array([each @ block for each, block in zip(weighted, blocks, strict=True)])
    counts = np.array([each.sum(axis=1) for each in weighted]).reshape(len(blocks), -1)
    paired = contrasts.T[:, :, None, None] * grams[:, None, varying]
    slopes = np.hstack([grams[:, :n_numeric], paired.reshape(len(grams), -1, grams.shape[2])])
    mixed, effects = with_slopes(crosses), levels.gram - (counts.T / leaves.totals) @ counts
    target = np.hstack([with_slopes(grams[:, -1:]), crosses[None, :, :, -1].sum(axis=1)])
    inputs = np.block([[with_slopes(slopes), mixed.T], [mixed, effects]])
    return np.block([[inputs, target.T], [target, grams[:, -1:, -1:].sum(axis=0)]])
