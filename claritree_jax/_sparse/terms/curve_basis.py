"""A curve model's basis: the teacher's tables, at the resolution that their shapes need.

Where the teacher's leaves differ by more than a multiple, further regressors with the same columns
take up the difference. A leaf that uses one has a table of its own, which is their sum.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Layout
from claritree_jax._sparse.teacher.ridge_model import RidgeModel
from claritree_jax._sparse.terms.basis import Basis, TableBasis, level_basis


def curve_basis(
    layout: Layout, model: RidgeModel, weights: dict[int, np.ndarray], least_gain: float
) -> Basis:
    strength, room, chosen = model.strength(), constants.MOST_COLUMNS, []
    totals = np.bincount(model.features, strength)
    for feature in sorted(model.effects, key=lambda each: -totals[each]):
        place, own = model.features.tolist().index(feature), weights[feature][0]
        # A leaf's multiple may be far from 1, where the shared table is nearly flat.
        scale = np.sqrt(strength[place] / (model.squares[:, place].sum() or 1.0))
        tables = np.array(
            [model.effects[feature] * scale, *_deviations(model, feature, own, least_gain)]
        )
        if not (tables**2 @ own > least_gain).any():
            continue
        if layout.n_levels[feature]:
            # Levels that are alike in one table may differ in another.
            gain = least_gain if len(tables) == 1 else -1.0
            shared = level_basis(layout, feature, tables[0], weights[feature], gain)
        else:
            shared = _ramps(layout, feature, tables, own, least_gain)
        has_gaps = weights[feature][1, -1] >= constants.FEWEST_TABLE_ROWS[1]
        if has_gaps and (own[-1] * tables[:, -1] ** 2).sum() > least_gain:
            shared = _with_gap(shared)
        regressors = [replace(shared, effects=_nearest(shared, each, own)) for each in tables]
        regressors = [
            each for each in regressors if own @ (each.effects @ each.columns) ** 2 > least_gain
        ]
        if len(regressors) * len(shared.columns) <= room:
            room -= len(regressors) * len(shared.columns)
            chosen += regressors
    return Basis(np.zeros(0, int), sorted(chosen, key=lambda each: each.feature), has_curves=True)


def _deviations(
    model: RidgeModel, feature: int, weights: np.ndarray, least_gain: float
) -> list[Float[np.ndarray, " entries"]]:
    """The main ways in which the leaves' tables differ, beyond multiples of the shared one."""
    places = [k for k, each in enumerate(model.variants) if each.feature == feature]
    if not places:
        return []
    columns = len(model.effects) + np.array(places)
    spread = model.slopes[:, columns] * np.sqrt(model.squares[:, columns])
    _, sizes, directions = np.linalg.svd(spread, full_matrices=False)
    tables = (sizes[:, None] * directions) @ [model.variants[k].effects for k in places]
    tables = tables[sizes**2 > constants.OWN_TABLE_GAIN * least_gain][: constants.MOST_OWN_SHAPES]
    return list(tables / np.sqrt(weights.sum()))


def _ramps(
    layout: Layout,
    feature: int,
    tables: Float[np.ndarray, "tables entries"],
    weights: np.ndarray,
    least_gain: float,
) -> TableBasis:
    """A column for each piece, whose coefficient is its slope. Two equal slopes are one piece."""
    x = layout.standardized(layout.knots[feature], feature)
    kept = _needed_knots(x, tables[:, :-1], weights[:-1], least_gain)
    share = weights[:-1] / weights[:-1].sum()
    ramps = x.clip(x[kept[:-1], None], x[kept[1:], None])
    ramps -= (ramps @ share)[:, None]
    none = np.zeros(len(ramps))
    columns = np.column_stack([ramps, none])
    return TableBasis(feature, columns, none, none, keeps_order=True, knots=kept)


def _needed_knots(
    x: np.ndarray, tables: np.ndarray, weights: np.ndarray, least_gain: float
) -> Int[np.ndarray, " kept"]:
    """The ends, and then the knot that is missed most, until little is."""
    kept = np.unique([0, len(x) - 1])
    while True:
        missed = weights * sum((each - np.interp(x, x[kept], each[kept])) ** 2 for each in tables)
        if missed.sum() <= least_gain:
            return kept
        kept = np.union1d(kept, missed.argmax())


def _with_gap(table: TableBasis) -> TableBasis:
    column = np.eye(1, table.columns.shape[1], table.columns.shape[1] - 1)
    return replace(
        table,
        columns=np.vstack([table.columns, column]),
        shares=np.append(table.shares, 0),
        has_gap=True,
    )


def _nearest(table: TableBasis, effects: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The coefficients of the columns that come nearest to these effects."""
    design, roots = table.columns.T, np.sqrt(weights)
    lengths = np.linalg.norm(design * roots[:, None], axis=0) + 1e-300
    return np.linalg.lstsq(design * roots[:, None] / lengths, effects * roots, 1e-9)[0] / lengths
