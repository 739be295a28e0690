"""Renew a teacher's level effects from all rows of a table, of which it has seen a sample."""

import functools
from dataclasses import replace

import numpy as np

from claritree_jax._sparse import constants, link
from claritree_jax._sparse.data.rows import Gather, Layout, Rows
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.teacher.ridge_model import RidgeModel, Teacher
from claritree_jax._sparse.teacher.table_columns import centered_effects

ByFeature = dict[int, np.ndarray]


def with_effects_of_table(gather: Gather, teacher: Teacher) -> tuple[list[RidgeModel], ByFeature]:
    """Also returns each entry's totals in the table."""
    # The sample's predictions need not travel.
    models = [replace(each, fitted=np.zeros(0)) for each in teacher.models]
    if not models[0].effects:
        return models, {}
    job = functools.partial(_level_sums, teacher.rows.layout, teacher.tree, models)
    weights, sums = gather(job)
    return [_renewed(m, weights, own) for m, own in zip(models, sums, strict=True)], weights


def _level_sums(
    layout: Layout, tree: SplitTree, models: list[RidgeModel], rows: Rows
) -> tuple[ByFeature, list[ByFeature]]:
    """Each entry's totals; and for each target, what a regression of residuals on levels needs."""
    rows = rows.under(layout)
    leaf, sums = tree.leaf_numbers(rows.X), []
    fitted = np.column_stack([model.predict(rows, tree) for model in models])
    rows = link.linearized(rows, fitted)
    for model, residuals in zip(models, (rows.y - fitted).T, strict=True):
        own = {}
        for feature in (each for each in model.effects if layout.n_levels[each]):
            multiplier = model.slopes[leaf, model.features.tolist().index(feature)]
            products = rows.weight * multiplier * [residuals, multiplier]
            own[feature] = np.array([rows.entry_sums(feature, each) for each in products])
        sums.append(own)
    return {each: rows.entry_totals(each) for each in models[0].effects}, sums


def _renewed(model: RidgeModel, weights: ByFeature, sums: ByFeature) -> RidgeModel:
    effects = dict(model.effects)
    for feature, (products, squares) in sums.items():
        ridge = min(model.ridges[feature], constants.MOST_LEVEL_RIDGE)
        shrunk = (products + squares * model.effects[feature]) / (squares + ridge)
        effects[feature] = centered_effects(shrunk, weights[feature][0])
    return replace(model, effects=effects)
