"""The teacher: every term that a tree allows, shrunk by empirical Bayes.

It has a value for each leaf, a slope or a curve for each number, an effect for each level, and at
each split a difference in the slopes of some regressors. It is too large to read, but it has little
of the noise, so the sparse model, its student, is fitted to its predictions.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._sparse import link
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.teacher.empirical_bayes import LEAST_NOISE, Unknowns, solve_shrunk
from claritree_jax._sparse.teacher.table_columns import TableColumns


class Variant(NamedTuple):
    """A fixed table, as a regressor whose slope averages 0 over the leaves."""

    feature: int
    effects: Float[np.ndarray, " entries"]


@dataclass(frozen=True, eq=False)
class RidgeModel:
    """Of one target. `features` are the regressors: plain slopes, tables, then variants."""

    features: Int[np.ndarray, " regressors"]
    # By feature. Each has weighted mean 0.
    effects: dict[int, Float[np.ndarray, " entries"]]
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
    n_free: float
    penalties: Float[np.ndarray, " unknowns"]
    variants: Sequence[Variant] = ()
    # The last variants are no choice of shape: see `_with_lags`.
    n_lags: int = 0

    def inputs(self, rows: Rows, places: Any = slice(None)) -> Float[np.ndarray, "rows places"]:
        return regressor_values(rows, self.features, self.effects, self.variants, places)

    def in_each_leaf(self, rows: Rows) -> Float[np.ndarray, "leaves rows"]:
        """What each leaf's equation predicts for every row."""
        used = self.slopes.any(axis=0)
        inputs, slopes = self.inputs(rows, used), self.slopes[:, used]
        gaps = np.isnan(inputs)
        inputs[gaps] = 0
        centers = slopes * self.means[:, used]
        predictions = slopes @ inputs.T + (self.values - centers.sum(axis=1))[:, None]
        return predictions + centers @ gaps.T if gaps.any() else predictions

    def predict(self, rows: Rows, tree: SplitTree) -> Float[np.ndarray, " rows"]:
        return self.in_each_leaf(rows)[tree.leaf_numbers(rows.X), np.arange(len(rows))]

    def shared_slopes(self) -> Float[np.ndarray, " regressors"]:
        return (self.slopes * self.squares).sum(axis=0) / (self.squares.sum(axis=0) + 1e-300)

    def strength(self) -> Float[np.ndarray, " regressors"]:
        return (self.slopes**2 * self.squares).sum(axis=0)

    def variation(self) -> Float[np.ndarray, " regressors"]:
        """The sum of squares that each regressor owes to having different slopes."""
        return ((self.slopes - self.shared_slopes()) ** 2 * self.squares).sum(axis=0)


class Teacher(NamedTuple):
    # What it was fitted to. Their layout may give fewer features a role than the table's does.
    observed: Rows
    # Those rows as the link shows them.
    rows: Rows
    columns: TableColumns
    tree: SplitTree
    # One for each target.
    models: list[RidgeModel]

    def noise(self) -> float:
        return sum(model.noise for model in self.models)

    def misfit(self) -> float:
        """Like the noise, but it can be compared between two reweightings."""
        if not link.is_nonlinear(self.rows.layout):
            return self.noise()
        (model,), n_rows = self.models, len(self.rows)
        spent = model.noise * (n_rows - model.n_free)
        return float(link.misfits(self.observed, model.fitted).sum() + spent) / n_rows

    def errors(
        self, rows: Rows, linear: np.ndarray | None = None
    ) -> Float[np.ndarray, "rows targets"]:
        """The targets less its predictions, or these, kept within the targets that it saw."""
        layout, seen = self.observed.layout, self.observed.y
        if linear is None:
            own = rows.under(layout)
            linear = np.column_stack([each.predict(own, self.tree) for each in self.models])
        return rows.y - link.inverse_link(layout, linear).clip(seen.min(axis=0), seen.max(axis=0))

    def finished(self) -> "Teacher":
        """Without the columns, which are most of its memory, and which only a refit needs."""
        return self._replace(columns=TableColumns(self.rows, np.zeros(0, int)))

    def fitted(self) -> Float[np.ndarray, "rows targets"]:
        return np.column_stack([model.fitted for model in self.models])


def regressor_values(
    rows: Rows,
    features: Int[np.ndarray, " regressors"],
    effects: dict[int, np.ndarray],
    variants: Sequence[Variant] = (),
    places: Any = slice(None),
) -> Float[np.ndarray, "rows places"]:
    """Standardized numbers, and tables' effects. Without curves, a gap is NaN."""
    layout, taken = rows.layout, np.arange(len(features))[places].tolist()
    tables = [effects.get(each) for each in features[: len(features) - len(variants)].tolist()]
    tables += [each.effects for each in variants]
    values = np.zeros((len(taken), len(rows)))
    for own, place in zip(values, taken, strict=True):
        feature, table = features[place], tables[place]
        if table is not None:
            own[:] = rows.look_up(
                feature, table if layout.has_curves else np.append(table[:-1], np.nan)
            )
        elif not layout.has_table[feature]:
            own[:] = layout.standardized(rows.X[:, feature], feature)
    return values.T


def fit_ridge_model(
    rows: Rows,
    y: Float[np.ndarray, " rows"],
    columns: TableColumns,
    tree: SplitTree,
    varying: Sequence[int] = (),
    earlier: RidgeModel | None = None,
) -> RidgeModel:
    """The regressors at the places `varying` may differ in slope; a table, as `earlier` has it."""
    numeric = np.flatnonzero(rows.layout.may_regress & ~rows.layout.has_table)
    variants = earlier.variants[: len(earlier.variants) - earlier.n_lags] if earlier else ()
    features = np.array([*numeric, *columns.features, *(each.feature for each in variants)], int)
    # The other regressors are tables, which enter by their entries alone.
    direct = np.union1d(np.arange(len(numeric)), varying).astype(int)
    inputs = regressor_values(rows, features, earlier.effects if earlier else {}, variants, direct)
    leaves = _Leaves(rows.weight, tree.leaf_rows(rows.X))
    blocks, means = leaves.centered(np.column_stack([inputs, y]))
    grams = np.array([(b.T * w) @ b for b, w in zip(blocks, leaves.weights, strict=True)])
    contrasts, places = _contrasts(tree, leaves.totals), np.searchsorted(direct, np.sort(varying))
    weights = columns.unknowns.T @ columns.weights[columns.joint]
    unknowns = Unknowns(
        len(numeric), len(contrasts), len(places), columns.table_of, columns.kinds, weights
    )

    # A difference in a table's multiplier counts by how much the table's effects vary.
    variances = np.maximum(grams.diagonal(0, 1, 2).sum(axis=0)[places] / len(y), LEAST_NOISE)
    solution = solve_shrunk(
        _cross_products(leaves, blocks, grams, columns, contrasts, places, len(numeric)),
        len(y) - len(blocks),
        unknowns,
        np.where(places < len(numeric), 1.0, variances),
        earlier.noise if earlier else np.inf,
        rows.layout.family.evidence_updates,
        rows.layout.known_noise,
    )

    slopes = np.zeros((len(blocks), len(direct)))
    slopes[:, : len(numeric)] = solution.slopes
    slopes[:, places] += contrasts.T @ solution.differences
    effects = np.zeros(len(columns.weights))
    effects[columns.joint] = columns.unknowns @ solution.effects
    fitted = columns.indicators @ effects
    for leaf, own in enumerate(leaves.rows):
        offset = means[leaf, -1] - np.average(fitted[own], weights=leaves.weights[leaf])
        fitted[own] += blocks[leaf][:, :-1] @ slopes[leaf] + offset
    ridges = dict.fromkeys(columns.features, np.inf)
    for index, ridge in solution.level_ridges.items():
        ridges[columns.features[index]] = ridge
        if len(rare := columns.rare[columns.owner[columns.rare] == index]):
            indicators = columns.indicators[:, rare]
            totals = indicators.T @ (rows.weight * (y - fitted))
            effects[rare] = totals / (columns.weights[rare] + ridge)
            fitted += indicators @ effects[rare]

    tables, own = columns.by_feature(effects), len(numeric) + np.arange(len(columns.features))
    by_regressor = np.zeros((3, len(blocks), len(features)))
    by_regressor[:, :, direct] = slopes, means[:, :-1], grams.diagonal(0, 1, 2)[:, :-1]
    by_regressor[0][:, own] += 1
    by_regressor[1:, :, own] = leaves.moments(regressor_values(rows, features[own], tables))
    by_leaf = means[:, -1], by_regressor[0], by_regressor[1], by_regressor[2]
    fit = fitted, solution.noise, solution.n_free, solution.penalties
    model = RidgeModel(features, tables, ridges, *by_leaf, *fit, variants)
    return _with_lags(model, earlier, rows, leaves) if earlier and len(contrasts) else model


def _with_lags(model: RidgeModel, earlier: RidgeModel, rows: Rows, leaves: "_Leaves") -> RidgeModel:
    """The leaves' multipliers were fitted on the earlier tables, and those can change much.

    So each table's change becomes a variant, with which the equations give the fitted values.
    """
    end = len(model.features) - len(model.variants)
    places = np.arange(end - len(model.effects), end)
    places = places[(model.slopes[:, places] != 1).any(axis=0)]
    features = model.features[places]
    lags = {k: earlier.effects[k] - model.effects[k] for k in features.tolist()}
    means, squares = leaves.moments(regressor_values(rows, features, lags))
    # As the other variants, each has unit variance.
    sizes = np.sqrt(squares.sum(axis=0) / leaves.totals.sum()) + 1e-100
    return replace(
        model,
        features=np.append(model.features, features),
        slopes=np.hstack([model.slopes, (model.slopes[:, places] - 1) * sizes]),
        means=np.hstack([model.means, means / sizes]),
        squares=np.hstack([model.squares, squares / sizes**2]),
        variants=[
            *model.variants,
            *(Variant(k, lags[k] / s) for k, s in zip(lags, sizes, strict=True)),
        ],
        n_lags=len(lags),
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
            if np.isnan(mean := weight @ block / total).any():
                gaps = np.isnan(block)
                mean = weight @ np.where(gaps, 0, block)
                mean /= np.maximum(total - weight @ gaps, 1e-9 * total)
                block = np.where(gaps, mean, block)
            block -= mean
            blocks.append(block)
            means.append(mean)
        return blocks, np.array(means)

    def moments(self, values: np.ndarray) -> Float[np.ndarray, "2 leaves columns"]:
        """The means, and the sums of squares around them."""
        blocks, means = self.centered(values)
        return np.array([means, [w @ b**2 for b, w in zip(blocks, self.weights, strict=True)]])


def _contrasts(tree: SplitTree, weights: np.ndarray) -> Float[np.ndarray, "splits leaves"]:
    """One more on a split's left than on its right, and 0 on average."""
    left, right = (tree.covers([2 * k + side for k in tree.rules]) for side in (0, 1))
    share = (left @ weights / ((left | right) @ weights))[:, None]
    return left * (1 - share) - right * share


def _cross_products(
    leaves: _Leaves,
    blocks: list[np.ndarray],
    grams: Float[np.ndarray, "leaves columns columns"],
    columns: TableColumns,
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

    sums = columns.leaf_products(leaves.rows, [np.c_[b, np.ones(len(b))] for b in blocks])
    crosses, counts = sums[:, :, :-1], sums[:, :, -1]
    paired = contrasts.T[:, :, None, None] * grams[:, None, varying]
    slopes = np.hstack([grams[:, :n_numeric], paired.reshape(len(grams), -1, grams.shape[2])])
    mixed, effects = with_slopes(crosses), columns.gram - (counts.T / leaves.totals) @ counts
    target = np.hstack([with_slopes(grams[:, -1:]), crosses[None, :, :, -1].sum(axis=1)])
    inputs = np.block([[with_slopes(slopes), mixed.T], [mixed, effects]])
    return np.block([[inputs, target.T], [target, grams[:, -1:, -1:].sum(axis=0)]])
