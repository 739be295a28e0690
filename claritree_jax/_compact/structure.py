"""Find a skeleton and its rich model, by turns: each search is posed by the last rich model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._compact import screening
from claritree_jax._compact.levels import Levels
from claritree_jax._compact.polish import polish
from claritree_jax._compact.rich import Rich, fit_rich
from claritree_jax._compact.rows import Rows, evenly_spaced
from claritree_jax._compact.skeleton import Rule, Skeleton
from claritree_jax._compact.splitting import Axis, Search, find_splits
from claritree_jax._compact.thresholds import settle
from claritree_jax._inputs.settings import Settings

MOST_ROUNDS = 3
# The last round is run only if the one before left less than this share of the noise.
_PROMISING = 0.6
# The search's cost grows with each of these, and its accuracy on real tables hardly does.
_SEARCH_ROWS = 4000
_SEARCH_AXES = 10
_SEARCH_REGRESSORS = 6
_SEARCH_TARGETS = 3
# A leaf needs these rows for each unit of noise, within these bounds; less in a very small table.
_ROWS_A_NOISE, _FEWEST_ROWS, _ENOUGH_ROWS = 1500, 5, 30
# A leaf must gain this many noise variances for each of its coefficients, which is about what the
# best of the search's many trees gains by chance; and these shares of the noise and of the target.
_CHANCE_GAIN = 3.5
_NOISE_SHARE, _TARGET_SHARE = 1e-3, 1e-9
# The search's ridge, in rows for each unit of noise.
_SEARCH_RIDGE = 30.0
# With no other evidence, a feature's own effect counts this much for its place in the search.
_MAIN_EFFECT_SHARE = 0.01
_CLEAR_SIGN = 5.0
_MOST_VARYING, _MOST_DIFFERENCES = 14, 450


class Structure(NamedTuple):
    skeleton: Skeleton
    # One for each target.
    models: list[Rich]


def find_structure(rows: Rows, max_depth: int, search: Search) -> Structure:
    layout = rows.layout
    numbers = np.flatnonzero(layout.may_regress & (layout.n_levels == 0))
    levels = Levels(rows, np.flatnonzero(layout.may_regress & (layout.n_levels > 0)).tolist())
    found = Structure(
        Skeleton(), [fit_rich(rows, y, numbers, levels, Skeleton()) for y in rows.y.T]
    )
    if max_depth == 0 or len(rows) < 2 * _FEWEST_ROWS or not layout.may_split.any():
        return found

    def refitted(skeleton: Skeleton, ranked: Int[np.ndarray, " regressors"]) -> Structure:
        varying = ranked[: min(_MOST_VARYING, _MOST_DIFFERENCES // len(skeleton.leaves))].tolist()
        pairs = zip(rows.y.T, found.models, strict=True)
        return Structure(
            skeleton, [fit_rich(rows, y, numbers, levels, skeleton, varying, m) for y, m in pairs]
        )

    poser = _Poser(rows, max_depth)
    for index in range(MOST_ROUNDS):
        noise = _noise(found)
        wanted = min(2 * _FEWEST_ROWS + _ROWS_A_NOISE * noise, _ENOUGH_ROWS, len(rows) / 10)
        least_rows = max(int(wanted), _FEWEST_ROWS)
        skeleton, ranked = poser.search(found, least_rows, search)
        if not skeleton.rules:
            break
        found = refitted(skeleton, ranked)
        moved, better = polish(rows, skeleton, found.models, least_rows)
        poser.known_rules += better
        if moved is not skeleton:
            found = refitted(moved, ranked)
        if index and _noise(found) > _PROMISING * noise:
            break
    return found._replace(skeleton=settle(rows, found.skeleton))


def _noise(found: Structure) -> float:
    return sum(model.noise for model in found.models)


class _Poser:
    """Poses each round's search on a sample of the rows, and a few of the features."""

    def __init__(self, rows: Rows, max_depth: int) -> None:
        self._rows, self._max_depth = rows, max_depth
        self._picked = evenly_spaced(len(rows), _SEARCH_ROWS)
        self._sample = rows.thinned(_SEARCH_ROWS)
        self._share = len(self._sample) / len(rows)
        self._splittable = np.flatnonzero(rows.layout.may_split)
        self._slope_orders: dict[int, np.ndarray] = {}
        # Offered the exact place of a step, a search does not spend several levels on nearing it.
        self.known_rules: list[Rule] = []

    def search(
        self, found: Structure, least_rows: int, search: Search
    ) -> tuple[Skeleton, Int[np.ndarray, " regressors"]]:
        """The new skeleton; and the regressors, from the likeliest to differ in slope."""
        sample, models = self._sample, found.models
        leaf, features = found.skeleton.leaf_numbers(sample.X), models[0].features
        as_axis, as_regressor = np.zeros(len(self._splittable)), np.zeros(len(features))
        filled, targets = [], []
        for y, model in zip(sample.y.T, models, strict=True):
            inputs = model.inputs(sample)
            axis_scores, regressor_scores = self._scores(model, inputs, y)
            as_axis, as_regressor = as_axis + axis_scores, as_regressor + regressor_scores
            filled.append(np.where(np.isnan(inputs), model.means[leaf], inputs))
            # The search then has only to find how the leaves differ.
            targets.append(y - filled[-1] @ model.shared_slopes())
        as_axis[np.isin(self._splittable, [r.feature for r in found.skeleton.rules.values()])] = (
            np.inf
        )

        ranked = np.argsort(-as_regressor, kind="stable")
        strongest = np.argmax([model.strength() for model in models], axis=0)
        regressors = [filled[strongest[place]][:, place] for place in ranked[:_SEARCH_REGRESSORS]]
        noise = _noise(found)
        settings = Settings(
            max_depth=self._max_depth,
            min_samples_leaf=max(int(least_rows * self._share), _FEWEST_ROWS),
            ridge_penalty=_SEARCH_RIDGE * noise / len(models) / len(sample),
        )
        leaf_cost = _CHANCE_GAIN * (1 + len(regressors)) * noise
        leaf_cost += (_NOISE_SHARE * noise + _TARGET_SHARE) * len(sample)
        skeleton = find_splits(
            sample,
            self._axes(as_axis, models),
            np.array(regressors).reshape(-1, len(sample)).T,
            _leading_directions(np.column_stack(targets)),
            leaf_cost,
            settings,
            search,
        )
        return skeleton, features[ranked]

    def _scores(
        self, model: Rich, inputs: np.ndarray, y: np.ndarray
    ) -> tuple[Float[np.ndarray, " splittable"], Float[np.ndarray, " regressors"]]:
        residuals = y - model.fitted[self._picked]
        evidence = screening.weigh(self._sample, self._splittable, inputs, residuals)
        self._slope_orders = evidence.slope_orders | self._slope_orders
        slopes = np.maximum(evidence.slopes, 0)
        main_effects = np.zeros(len(self._rows.layout.columns))
        main_effects[model.features] = _MAIN_EFFECT_SHARE * self._share * model.strength()
        as_axis = np.maximum(evidence.steps, 0) + np.linalg.norm(slopes, axis=1)
        as_regressor = slopes.max(axis=0) + self._share * model.variation()
        spreading = screening.spreads_residuals(inputs, residuals)
        if spreading.max(initial=0) > _CLEAR_SIGN:
            as_regressor[spreading.argmax()] = as_regressor.max()
        return as_axis + main_effects[self._splittable], as_regressor + main_effects[model.features]

    def _axes(self, scores: Float[np.ndarray, " splittable"], models: list[Rich]) -> list[Axis]:
        layout, sample = self._rows.layout, self._sample
        # A column of two values costs the search little, so it takes only part of a place.
        ranked = self._splittable[np.argsort(-scores, kind="stable")][: 2 * _SEARCH_AXES]
        is_narrow = np.array([len(np.unique(sample.X[:, each])) <= 2 for each in ranked])
        is_chosen = np.cumsum(np.where(is_narrow, 0.5, 1)) <= _SEARCH_AXES
        # Of splits that divide the rows alike the first wins, and a kind says more than an amount.
        is_amount = ~is_narrow & (layout.n_levels[ranked] == 0)
        axes = []
        for feature in ranked[is_chosen][np.argsort(is_amount[is_chosen], kind="stable")].tolist():
            known = [rule for rule in self.known_rules if rule.feature == feature]
            if layout.n_levels[feature]:
                sets = [
                    1.0 * rule.unseen_left - rule.levels_left
                    for rule in known
                    if rule.levels_left is not None
                ]
                axes += [Axis(feature, each) for each in (*self._orders(feature, models), *sets)]
            else:
                axes.append(Axis(feature, None, tuple(rule.threshold for rule in known)))
        return axes

    def _orders(self, feature: int, models: list[Rich]) -> list[Float[np.ndarray, " levels"]]:
        """Scores that put a category's levels in the orders worth splitting along."""
        rows, column = self._rows, self._rows.layout.columns[feature]
        weights, ranks = rows.level_sums(feature, rows.weight), rows.layout.ranks(feature)
        natural = ranks - weights @ ranks / (weights.sum() or 1.0)
        if column.order or len(ranks) <= 2:
            return [natural]
        if feature in models[0].effects:
            effects = [model.effects[feature] for model in models]
        else:
            errors = (rows.weight * (y - m.fitted) for y, m in zip(rows.y.T, models, strict=True))
            effects = [rows.level_sums(feature, e) / (weights + _ENOUGH_ROWS) for e in errors]
        orders = [max(effects, key=lambda each: weights @ each**2)]
        if feature in self._slope_orders:
            orders.append(self._slope_orders[feature])
        return [*orders, natural] if column.source else orders


def _leading_directions(targets: Float[np.ndarray, "rows targets"]) -> np.ndarray:
    if targets.shape[1] <= _SEARCH_TARGETS:
        return targets
    directions = np.linalg.eigh(np.cov(targets.T)).eigenvectors
    return targets @ directions[:, -_SEARCH_TARGETS:]
