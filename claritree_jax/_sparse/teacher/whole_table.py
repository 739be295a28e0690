"""Renew a teacher's level effects from all rows of a table, of which it has seen a sample."""

import functools
from dataclasses import replace

import numpy as np

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Gather, Rows
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.teacher.level_indicators import centered_effects
from claritree_jax._sparse.teacher.ridge_model import RidgeModel, Teacher

ByCategory = dict[int, np.ndarray]


def with_effects_of_table(gather: Gather, teacher: Teacher) -> tuple[list[RidgeModel], ByCategory]:
    """Also returns each level's weight in the table."""
    if not teacher.models[0].effects:
        return teacher.models, {}
    # The sample's predictions need not travel.
    models = [replace(each, fitted=np.zeros(0)) for each in teacher.models]
    weights, sums = gather(functools.partial(_level_sums, teacher.tree, models))
    return [_renewed(m, weights, own) for m, own in zip(models, sums, strict=True)], weights


def _level_sums(
    tree: SplitTree, models: list[RidgeModel], rows: Rows
) -> tuple[ByCategory, list[ByCategory]]:
    """Each level's weight; and for each target, what a regression of the residuals on it needs."""
    leaf, sums = tree.leaf_numbers(rows.X), []
    for model, y in zip(models, rows.y.T, strict=True):
        residuals = y - model.in_each_leaf(rows)[leaf, np.arange(len(rows))]
        own = {}
        for place, feature in enumerate(model.features.tolist()):
            if feature in model.effects:
                multiplier = model.slopes[leaf, place]
                products = rows.weight * multiplier * [residuals, multiplier]
                own[feature] = np.array([rows.level_sums(feature, each) for each in products])
        sums.append(own)
    return {each: rows.level_sums(each, rows.weight) for each in sums[0]}, sums


def _renewed(model: RidgeModel, weights: ByCategory, sums: ByCategory) -> RidgeModel:
    effects = {}
    for feature, (products, squares) in sums.items():
        ridge = min(model.ridges[feature], constants.MOST_LEVEL_RIDGE)
        shrunk = (products + squares * model.effects[feature]) / (squares + ridge)
        effects[feature] = centered_effects(shrunk, weights[feature])
    return replace(model, effects=effects)
