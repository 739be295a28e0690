"""Write a compact model: each leaf's slopes, bounds and fills, in the user's units."""

import functools

import numpy as np

from claritree_export._model import Groups, Line, Model, Term
from claritree_jax._inputs.data import TrainingData
from claritree_jax._sparse.data.rows import Gather, Rows
from claritree_jax._sparse.result.intervals import Margins
from claritree_jax._sparse.result.records import Records, commonest
from claritree_jax._sparse.terms.basis import RawSums
from claritree_jax._sparse.terms.equations import Student
from claritree_jax._sparse.terms.leaf_boundaries import find_pools
from claritree_jax._sparse.terms.leaf_statistics import LeafTotals, Ranges, leaf_statistics
from claritree_jax._sparse.terms.monotone import constrained
from claritree_jax._sparse.terms.prediction import predictor_of
from claritree_jax._sparse.terms.size_path import SizePath


def write_compact_model(
    gather: Gather, student: Student, path: SizePath, margins: Margins | None, data: TrainingData
) -> Model:
    layout, tree = path.layout, student.tree
    raw_sums, ranges, totals = gather(functools.partial(_statistics, student))
    student, pools = constrained(student, layout, raw_sums, ranges), find_pools(layout, tree)
    n_leaves, n_targets, n_features = len(tree.leaves), len(raw_sums), len(layout.columns)
    slopes, means, deviations = np.zeros((3, n_leaves, n_targets, n_features))
    values, errors = np.zeros((2, n_leaves, n_targets))
    effects: dict[int, np.ndarray] = {}
    for target, (equations, raw) in enumerate(zip(student.equations, raw_sums, strict=True)):
        own, units = predictor_of(equations, layout, raw, ranges, pools), layout.scale.copy()
        for place, feature in enumerate(own.features.tolist()):
            scaled = own.slopes[:, place] * layout.target_scale
            if feature in own.effects:
                units[feature] = commonest(scaled, totals.weights)
                table = effects.setdefault(feature, np.zeros((n_targets, layout.n_levels[feature])))
                table[target] = own.effects[feature][:-1] * units[feature] + 0.0
            slopes[:, target, feature] = scaled / units[feature] + 0.0
        sums, mixing = equations.basis.filled(raw, pools), equations.mixing()
        values[:, target], errors[:, target] = own.values, equations.squared_errors(sums)
        features, weights = equations.basis.features, totals.weights[:, None]
        fills = equations.basis.means(raw, pools) @ mixing
        means[:, target, features] = layout.center[features] + fills * units[features]
        squares = ((sums[:, 1:-1, 1:-1] @ mixing) * mixing).sum(axis=1) / weights
        variances = np.maximum(squares - (sums[:, 0, 1:-1] @ mixing / weights) ** 2, 0)
        deviations[:, target, features] = np.sqrt(variances) * np.abs(units[features])
    if not np.isfinite(slopes).all():
        raise ValueError(
            "A slope is too large for float64, because y is vastly larger than a column of X. "
            "Rescale y or the columns of X."
        )

    is_number = layout.n_levels == 0
    is_used = slopes.any(axis=0) | (is_number & slopes.any(axis=(0, 1)))
    (low, high), limits = np.split(np.array(ranges.pooled(pools)), [n_features], axis=2)
    bounds = np.where(low <= high, [low, high], layout.center)
    means = np.where(is_number, means.clip(*bounds[:, :, None]), means)
    is_bounded = is_number & slopes.any(axis=1, keepdims=True)
    tables = {k: Groups(tuple(map(tuple, table.tolist()))) for k, table in effects.items()}
    return Records(tree, layout, totals, ranges, errors, margins).model(
        data,
        [Term(k, tables.get(k, Line())) for k in range(n_features)],
        value=layout.target_center + values * layout.target_scale,
        slopes=slopes,
        lower=limits[0],
        upper=limits[1],
        feature_mean=np.where(is_used, means, layout.center),
        feature_deviation=np.where(is_used, deviations, 0.0),
        input_bounds=np.where(is_bounded, bounds.swapaxes(0, 1), [[-np.inf], [np.inf]]),
    )


def _statistics(student: Student, rows: Rows) -> tuple[list[RawSums], Ranges, LeafTotals]:
    bases = [each.basis for each in student.equations]
    return *leaf_statistics(bases, student.tree, rows), LeafTotals.of(rows, student.tree)
