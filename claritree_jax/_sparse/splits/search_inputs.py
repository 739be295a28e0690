"""What each round's search is given: a sample of the rows, a few axes, and a few regressors."""

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._inputs.settings import Settings
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.arguments import Plan
from claritree_jax._sparse.data.rows import Layout, evenly_spaced
from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.splits import screening
from claritree_jax._sparse.splits.lookahead import Axis, Search, find_splits
from claritree_jax._sparse.teacher.ridge_model import RidgeModel, Teacher

_MOST_TARGETS, _MOST_GAP_FLAGS = 3, 2
# Of the target's variance, for each row: the search cannot resolve a smaller gain.
_LEAST_RESOLVED = 1e-9


class SearchInputs:
    def __init__(self, plan: Plan) -> None:
        self._max_depth, self._budget = plan.max_depth, plan.budget
        self._slope_orders: dict[int, np.ndarray] = {}
        # Offered the exact place of a step, a search does not spend several levels on nearing it.
        self.known_rules: list[Rule] = []

    def search(
        self, teacher: Teacher, least_rows: int, search: Search
    ) -> tuple[SplitTree, Int[np.ndarray, " regressors"]]:
        """The new tree; and the regressors' places, from the likeliest to differ in slope."""
        self._rows = rows = teacher.rows
        self._picked = evenly_spaced(len(rows), self._budget.rows)
        self._sample = rows.thinned(self._budget.rows)
        self._share = len(self._sample) / len(rows)
        self._splittable = np.flatnonzero(rows.layout.may_split)
        sample, models = self._sample, teacher.models
        leaf, features = teacher.tree.leaf_numbers(sample.X), models[0].features
        features = features[: len(features) - models[0].n_lags]
        as_axis, as_regressor = np.zeros(len(self._splittable)), np.zeros(len(features))
        filled, targets = [], []
        for y, model in zip(sample.y.T, models, strict=True):
            inputs = model.inputs(sample)
            axis_scores, regressor_scores = self._scores(model, inputs, y)
            as_axis, as_regressor = (
                as_axis + axis_scores,
                as_regressor + regressor_scores[: len(features)],
            )
            filled.append(np.where(np.isnan(inputs), model.means[leaf], inputs))
            # The search then has only to find how the leaves differ.
            targets.append(y - filled[-1] @ model.shared_slopes())
        tested = [rule.feature for rule in teacher.tree.rules.values()]
        as_axis[np.isin(self._splittable, tested)] = np.inf

        ranked = np.argsort(-as_regressor, kind="stable")
        strongest = np.argmax([model.strength()[: len(features)] for model in models], axis=0)
        regressors = [
            filled[strongest[place]][:, place] for place in ranked[: self._budget.regressors]
        ]
        noise, is_first = teacher.noise(), not teacher.tree.rules
        ridge = constants.FIRST_RIDGE if is_first else constants.LATER_RIDGE
        settings = Settings(
            max_depth=self._max_depth,
            n_thresholds=self._budget.thresholds,
            min_samples_leaf=max(int(least_rows * self._share), constants.FEWEST_LEAF_ROWS),
            ridge_penalty=ridge * noise / len(models) / len(sample),
        )
        leaf_cost = constants.TREE_CHANCE_GAIN * (1 + len(regressors)) * noise
        if is_first and not rows.layout.has_curves:
            # A gap will take its leaf's mean. Until there are leaves, a flag stands in for that.
            flags = np.isnan(sample.X[:, features[ranked[: self._budget.regressors]]])
            regressors += list(flags.T[flags.any(axis=0)][:_MOST_GAP_FLAGS] * 1.0)
        leaf_cost += (constants.LEAF_NOISE_SHARE * noise + _LEAST_RESOLVED) * len(sample)
        leaf_cost += leaf_toll(rows.layout, noise) * len(sample)
        tree = find_splits(
            sample,
            self._axes(as_axis, models),
            np.array(regressors).reshape(-1, len(sample)).T,
            _leading_directions(np.column_stack(targets)),
            leaf_cost,
            settings,
            search,
        )
        return tree, ranked

    def _scores(
        self, model: RidgeModel, inputs: np.ndarray, y: np.ndarray
    ) -> tuple[Float[np.ndarray, " splittable"], Float[np.ndarray, " regressors"]]:
        residuals = y - model.fitted[self._picked]
        evidence = screening.weigh(self._sample, self._splittable, inputs, residuals)
        self._slope_orders = evidence.slope_orders | self._slope_orders
        slopes = np.maximum(evidence.slopes, 0)
        main_effects = constants.MAIN_EFFECT_SHARE * self._share * model.strength()
        by_feature = np.bincount(model.features, main_effects, len(self._rows.layout.columns))
        as_axis = np.maximum(evidence.steps, 0) + np.linalg.norm(slopes, axis=1)
        as_regressor = slopes.max(axis=0) + self._share * model.variation()
        spreading = screening.spreads_residuals(inputs, residuals)
        if spreading.max(initial=0) > constants.CLEAR_EVIDENCE:
            as_regressor[spreading.argmax()] = as_regressor.max()
        return as_axis + by_feature[self._splittable], as_regressor + main_effects

    def _axes(
        self, scores: Float[np.ndarray, " splittable"], models: list[RidgeModel]
    ) -> list[Axis]:
        layout, sample = self._rows.layout, self._sample
        # A column of two values costs the search little, so it takes only part of a place.
        ranked = self._splittable[np.argsort(-scores, kind="stable")][: 2 * self._budget.axes]
        is_narrow = np.array([len(np.unique(sample.X[:, each])) <= 2 for each in ranked])
        is_chosen = np.cumsum(np.where(is_narrow, 0.5, 1)) <= self._budget.axes
        # Of splits that divide the rows alike the first wins, and a category should.
        is_continuous = ~is_narrow & (layout.n_levels[ranked] == 0)
        axes = []
        for feature in ranked[is_chosen][
            np.argsort(is_continuous[is_chosen], kind="stable")
        ].tolist():
            known = [rule for rule in self.known_rules if rule.feature == feature]
            if layout.n_levels[feature]:
                sets = [
                    1.0 * rule.unseen_left - rule.levels_left
                    for rule in known
                    if rule.levels_left is not None
                ]
                axes += [Axis(feature, each) for each in (*self._orders(feature, models), *sets)]
            else:
                steps = (before for before, _ in layout.steps.get(feature, []))
                axes.append(Axis(feature, None, (*(rule.threshold for rule in known), *steps)))
        return axes

    def _orders(self, feature: int, models: list[RidgeModel]) -> list[Float[np.ndarray, " levels"]]:
        """Scores that put a category's levels in the orders worth splitting along."""
        rows, column = self._rows, self._rows.layout.columns[feature]
        weights, ranks = rows.level_sums(feature, rows.weight), rows.layout.ranks(feature)
        natural = ranks - weights @ ranks / (weights.sum() or 1.0)
        if column.order or len(ranks) <= 2:
            return [natural]
        if feature in models[0].effects:
            effects = [model.effects[feature][:-1] for model in models]
        else:
            errors = (rows.weight * (y - m.fitted) for y, m in zip(rows.y.T, models, strict=True))
            effects = [
                rows.level_sums(feature, e) / (weights + constants.LEVEL_ORDER_RIDGE)
                for e in errors
            ]
        orders = [max(effects, key=lambda each: weights @ each**2)]
        if feature in self._slope_orders:
            orders.append(self._slope_orders[feature])
        return [*orders, natural] if column.source else orders


def leaf_toll(layout: Layout, noise: float) -> float:
    """What a curve model's leaf must gain for each row, to be worth a reader's attention."""
    toll = min(constants.TOLL_OF_VARIANCE, constants.TOLL_OF_NOISE * noise)
    return toll if layout.has_curves else 0.0


def _leading_directions(targets: Float[np.ndarray, "rows targets"]) -> np.ndarray:
    if targets.shape[1] <= _MOST_TARGETS:
        return targets
    directions = np.linalg.eigh(np.cov(targets.T)).eigenvectors
    return targets @ directions[:, -_MOST_TARGETS:]
