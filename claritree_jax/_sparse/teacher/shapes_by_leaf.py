"""Further shapes of the strongest columns' tables, in which one leaf may differ from another.

A multiple of the shared table cannot turn a flat one into a slope, or cross two categories.
"""

from dataclasses import replace

import numpy as np

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.teacher.empirical_bayes import GAP
from claritree_jax._sparse.teacher.ridge_model import Teacher, Variant
from claritree_jax._sparse.teacher.table_columns import curve_shapes

# Of a shape's variance: what must remain beside the shared table and the earlier shapes.
_LEAST_NOVELTY = 0.02


def with_variants(teacher: Teacher) -> Teacher:
    """For an additive teacher. Its predictions stay as they are."""
    rows, (model,) = teacher.rows, teacher.models
    variants: list[Variant] = []
    for feature in model.features[np.argsort(-model.strength(), kind="stable")].tolist():
        own = _shapes(rows, feature, model.effects[feature])
        if len(variants) + len(own) <= constants.MOST_VARIANTS:
            variants += [Variant(feature, each) for each in own]
        if len(variants) + constants.CURVE_VARIANTS > constants.MOST_VARIANTS:
            break
    padding = ((0, 0), (0, len(variants)))
    slopes, means, squares = (
        np.pad(a, padding) for a in (model.slopes, model.means, model.squares)
    )
    features = np.array([*model.features, *(each.feature for each in variants)], int)
    model = replace(model, slopes=slopes, means=means, squares=squares)
    return teacher._replace(models=[replace(model, features=features, variants=variants)])


def _shapes(rows: Rows, feature: int, shared: np.ndarray) -> list[np.ndarray]:
    """Orthonormal over the rows, and to the shared table."""
    layout, weights = rows.layout, rows.entry_sums(feature, rows.weight)
    if layout.monotone[feature] or np.count_nonzero(weights[:-1]) < 3:
        return []
    if not layout.n_levels[feature]:
        shapes, kinds = curve_shapes(layout, feature, weights)
        # The slowest wave is nearly the line.
        options = np.delete(shapes[:, kinds != GAP].T, 1, axis=0)[: constants.CURVE_VARIANTS]
    elif np.count_nonzero(weights) <= constants.MOST_CROSSED_LEVELS:
        options = np.eye(len(weights))[np.argsort(-weights, kind="stable")]
    else:
        return []
    share, found = weights / weights.sum(), [np.ones(len(weights))]
    for shape in (shared, *options):
        rest = shape - sum(each * (share @ (each * shape)) for each in found)
        if share @ rest**2 > _LEAST_NOVELTY * (share @ shape**2):
            found.append(rest / np.sqrt(share @ rest**2))
    return [np.where(weights > 0, each, 0.0) for each in found[1 + bool(shared.any()) :]]
