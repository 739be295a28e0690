"""The teacher's sparse columns: an indicator for each level, and a hat function for each knot."""

import numpy as np
import scipy.linalg
import scipy.sparse
from jaxtyping import Float, Int

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Layout, Rows
from claritree_jax._sparse.teacher.empirical_bayes import BENDS, GAP, LEVELS, LINE

_ROWS_AT_ONCE = 4096
# BLAS multiplies a dense cell this many times faster than scipy does a sparse one.
_DENSE_ADVANTAGE = 8


class TableColumns:
    """A column for each entry of each table. `unknowns` mixes them into those solved for."""

    def __init__(self, rows: Rows, features: Int[np.ndarray, " tables"]) -> None:
        self.features: list[int] = features.tolist()
        layout, counts = rows.layout, [rows.layout.n_entries(each) for each in features]
        self._starts = np.cumsum([0, *counts])
        self.owner = np.repeat(np.arange(len(features)), counts)
        self.indicators = _indicators(rows, self.features, self._starts)
        self.weights = self.indicators.T @ rows.weight
        is_level = layout.n_levels[features][self.owner] > 0
        ranked = np.argsort(-self.weights * is_level, kind="stable")
        self.rare = ranked[constants.MOST_JOINT_LEVELS : np.count_nonzero(self.weights * is_level)]
        is_joint = ~is_level | (self.weights > 0)
        is_joint[self.rare] = False
        self.joint = np.flatnonzero(is_joint)

        blocks, kinds = [np.zeros((0, 0))], [np.zeros(0, int)]
        for place, feature in enumerate(self.features):
            weights = self.weights[is_joint & (self.owner == place)]
            if layout.n_levels[feature]:
                block, kind = np.eye(len(weights)), np.full(len(weights), LEVELS)
            else:
                block, kind = curve_shapes(layout, feature, weights)
            blocks.append(block)
            kinds.append(kind)
        self.unknowns = scipy.sparse.csr_array(scipy.linalg.block_diag(*blocks))
        self.kinds = np.concatenate(kinds)
        self.table_of = np.repeat(np.arange(len(features)), [len(each) for each in kinds[1:]])
        own = self.indicators[:, self.joint]
        self.weighted = scipy.sparse.csr_array(own.multiply(rows.weight[:, None]))
        self.gram = self.unknowns.T @ (self.unknowns.T @ _gram(own, rows.weight)).T

    def by_feature(self, effects: Float[np.ndarray, " entries"]) -> dict[int, np.ndarray]:
        parts = (np.split(each, self._starts[1:])[:-1] for each in (effects, self.weights))
        return dict(zip(self.features, map(centered_effects, *parts), strict=True))


def centered_effects(effects: np.ndarray, weights: np.ndarray) -> Float[np.ndarray, " entries"]:
    """With mean 0 where the value is present, which is also the effect of an entry with no rows."""
    mean = weights[:-1] @ effects[:-1] / (weights[:-1].sum() or 1.0)
    return np.where(weights > 0, effects - mean, 0.0)


def curve_shapes(
    layout: Layout, feature: int, weights: Float[np.ndarray, " entries"]
) -> tuple[Float[np.ndarray, "entries shapes"], Int[np.ndarray, " shapes"]]:
    """A line, ever quicker and fainter waves over the knots' ranks, any steps, and a gap.

    Also returns their kinds. Shrinking their coefficients alike makes a curve smooth.
    """
    x, share = (
        layout.standardized(layout.knots[feature], feature),
        weights[:-1] / weights[:-1].sum(),
    )
    frequencies = np.arange(1, len(x) if len(x) > 2 else 1)
    waves = np.cos(np.pi * np.outer(np.linspace(0, 1, len(x)), frequencies))
    steps = [layout.knots[feature] >= after for _, after in layout.steps.get(feature, [])]
    shapes = np.column_stack([x, waves, *steps])
    shapes -= share @ shapes
    gap = np.ones((1, int(weights[-1] > 0)))
    kinds = np.repeat([LINE, BENDS, LINE, GAP], [1, len(frequencies), len(steps), gap.size])
    for place in np.flatnonzero(kinds == LINE):
        shapes[:, place] /= np.sqrt(share @ shapes[:, place] ** 2) or 1.0
    shapes[:, 1 + np.arange(len(frequencies))] *= (
        constants.BEND_SIZE / frequencies**constants.BEND_DECAY
    )
    return scipy.linalg.block_diag(shapes, gap), kinds


def _indicators(rows: Rows, features: list[int], starts: np.ndarray) -> scipy.sparse.csr_array:
    columns, values = [], []
    for feature, start in zip(features, starts, strict=False):
        entry, beyond = rows.entries(feature)
        if beyond is not None:
            columns += [start + entry, start + entry + (beyond > 0)]
            values += [1 - beyond, beyond]
        else:
            columns.append(start + entry)
            # In a compact model a gap has no effect of its own.
            is_counted = (entry < rows.layout.n_levels[feature]) | rows.layout.has_curves
            values.append(is_counted.astype(float))
    cells = np.array(values).T.ravel(), np.array(columns, np.int32).T.ravel()
    pointers = np.arange(len(rows) + 1) * len(columns)
    matrix = scipy.sparse.csr_array((*cells, pointers), (len(rows), starts[-1]))
    matrix.eliminate_zeros()
    return matrix


def _gram(columns: scipy.sparse.csr_array, weight: np.ndarray) -> np.ndarray:
    rooted = scipy.sparse.csr_array(columns.multiply(np.sqrt(weight)[:, None]))
    if _DENSE_ADVANTAGE * columns.nnz <= len(weight) * columns.shape[1]:
        return (rooted.T @ rooted).toarray()
    parts = (rooted[k : k + _ROWS_AT_ONCE].toarray() for k in range(0, len(weight), _ROWS_AT_ONCE))
    return np.sum([part.T @ part for part in parts], axis=0)
