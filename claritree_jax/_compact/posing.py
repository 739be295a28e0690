"""Pose each round's search: a sample of the rows, a few axes, and a few regressors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._compact import screening
from claritree_jax._compact.rich import Rich, Structure
from claritree_jax._compact.rows import Rows, evenly_spaced
from claritree_jax._compact.skeleton import Rule, Skeleton
from claritree_jax._compact.splitting import Axis, Search, find_splits
from claritree_jax._inputs.settings import Settings

FEWEST_LEAF_ROWS = 5
_MOST_TARGETS, _MOST_GAP_FLAGS = 3, 2
# A leaf must gain this many noise variances for each of its coefficients, which is about what the
# best of the search's many trees gains by chance. Later rounds, which know more, ask for less.
_CHANCE_GAIN, _LATER_CHANCE_GAIN = 3.5, 2.5
# It must also gain these shares of the noise and of the target.
_NOISE_SHARE, _TARGET_SHARE = 1e-3, 1e-9
# In rows, for each unit of noise. Later rounds must see steep slopes within narrow leaves.
_FIRST_RIDGE, _LATER_RIDGE = 10.0, 1.0
# The rows that pull a level's mean residual towards 0.
_LEVEL_RIDGE = 30.0
# With no other evidence, a feature's own effect counts this much for its place in the search.
_MAIN_EFFECT_SHARE = 0.01
_CLEAR_SIGN = 5.0


class Effort(NamedTuple):
    """The most of each that a search takes; and the regressors whose slopes may then differ."""

    rows: int
    axes: int
    regressors: int
    thresholds: int
    varying: int


# More of any of these costs time. It pays only in a large model, and on few rows it fits noise.
_USUAL, _THOROUGH = Effort(4000, 10, 6, 12, 14), Effort(8000, 20, 12, 16, 24)
_LARGEST_USUAL_SIZE = 100


def effort_for(size: int, n_rows: int) -> Effort:
    return _THOROUGH if size > _LARGEST_USUAL_SIZE and n_rows > _USUAL.rows else _USUAL


class Poser:
    def __init__(self, rows: Rows, max_depth: int, effort: Effort) -> None:
        self._rows, self._max_depth, self._effort = rows, max_depth, effort
        self._picked = evenly_spaced(len(rows), effort.rows)
        self._sample = rows.thinned(effort.rows)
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
        regressors = [
            filled[strongest[place]][:, place] for place in ranked[: self._effort.regressors]
        ]
        noise, is_first = found.noise(), not found.skeleton.rules
        ridge = _FIRST_RIDGE if is_first else _LATER_RIDGE
        settings = Settings(
            max_depth=self._max_depth,
            n_thresholds=self._effort.thresholds,
            min_samples_leaf=max(int(least_rows * self._share), FEWEST_LEAF_ROWS),
            ridge_penalty=ridge * noise / len(models) / len(sample),
        )
        chance = _CHANCE_GAIN if is_first else _LATER_CHANCE_GAIN
        leaf_cost = chance * (1 + len(regressors)) * noise
        if is_first:
            # A gap will take its leaf's mean. Until there are leaves, a flag stands in for that.
            flags = np.isnan(sample.X[:, features[ranked[: self._effort.regressors]]])
            regressors += list(flags.T[flags.any(axis=0)][:_MOST_GAP_FLAGS] * 1.0)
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
        ranked = self._splittable[np.argsort(-scores, kind="stable")][: 2 * self._effort.axes]
        is_narrow = np.array([len(np.unique(sample.X[:, each])) <= 2 for each in ranked])
        is_chosen = np.cumsum(np.where(is_narrow, 0.5, 1)) <= self._effort.axes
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
            effects = [rows.level_sums(feature, e) / (weights + _LEVEL_RIDGE) for e in errors]
        orders = [max(effects, key=lambda each: weights @ each**2)]
        if feature in self._slope_orders:
            orders.append(self._slope_orders[feature])
        return [*orders, natural] if column.source else orders


def _leading_directions(targets: Float[np.ndarray, "rows targets"]) -> np.ndarray:
    if targets.shape[1] <= _MOST_TARGETS:
        return targets
    directions = np.linalg.eigh(np.cov(targets.T)).eigenvectors
    return targets @ directions[:, -_MOST_TARGETS:]
