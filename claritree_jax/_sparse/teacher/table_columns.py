"""The teacher's sparse columns: an indicator for each level, and a hat function for each knot."""

import copy

import numpy as np
import scipy.sparse
from jaxtyping import Float, Int

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.dates import without_season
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
        self.rare = ranked[layout.family.joint_levels : np.count_nonzero(self.weights * is_level)]
        is_joint = ~is_level | (self.weights > 0)
        is_joint[self.rare] = False
        self.joint = np.flatnonzero(is_joint)

        blocks, kinds, own = [], [], self.owner[self.joint]
        parts = np.split(self.weights[self.joint], np.searchsorted(own, range(1, len(features))))
        for feature, weights in zip(self.features, parts, strict=False):
            if layout.n_levels[feature]:
                block, kind = np.eye(len(weights)), np.full(len(weights), LEVELS)
            else:
                block, kind = curve_shapes(layout, feature, weights)
            blocks.append(block)
            kinds.append(kind)
        self.unknowns = _block_diagonal(blocks)
        self.kinds = np.concatenate([np.zeros(0, int), *kinds])
        self.table_of = np.repeat(np.arange(len(features)), [len(each) for each in kinds])
        self._joint_indicators = self.indicators[:, self.joint]
        self._weigh(rows.weight)

    def reweighted(self, weight: Float[np.ndarray, " rows"]) -> "TableColumns":
        """The same unknowns."""
        columns = copy.copy(self)
        columns.weights = self.indicators.T @ weight
        columns._weigh(weight)
        return columns

    def _weigh(self, weight: Float[np.ndarray, " rows"]) -> None:
        self._weighted = _scaled(self._joint_indicators, weight)
        gram, mixing = _gram(_scaled(self._joint_indicators, np.sqrt(weight))), self.unknowns.T
        self.gram = mixing @ (mixing @ gram).T

    def leaf_products(
        self, leaf_rows: list[np.ndarray], blocks: list[Float[np.ndarray, "rows columns"]]
    ) -> Float[np.ndarray, "leaves unknowns columns"]:
        """Weighted, of the unknowns' columns with each leaf's block of other columns."""
        parts = (self._weighted[own] for own in leaf_rows) if len(blocks) > 1 else [self._weighted]
        sums = self.unknowns.T @ np.hstack([w.T @ b for w, b in zip(parts, blocks, strict=True)])
        return sums.reshape(len(sums), len(blocks), blocks[0].shape[1]).swapaxes(0, 1)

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
    x = layout.standardized(layout.knots[feature], feature)
    # A sample may have none of the few values that gave the knots.
    share = weights[:-1] / (weights[:-1].sum() or 1.0)
    frequencies = np.arange(1, len(x) if len(x) > 2 else 1)
    waves = np.cos(np.arange(len(x))[:, None] * frequencies * np.pi / max(len(x) - 1, 1))
    if layout.has_months(feature):
        waves = without_season(layout.knots[feature], waves)
    steps = [layout.knots[feature] >= after for _, after in layout.steps.get(feature, [])]
    curves = np.column_stack([x, waves, *steps])
    curves -= share @ curves
    sizes = np.sqrt(share @ curves**2)
    sizes[frequencies] = frequencies**constants.BEND_DECAY / constants.BEND_SIZE
    has_gap = int(weights[-1] > 0)
    kinds = np.repeat([LINE, BENDS, LINE, GAP], [1, len(frequencies), len(steps), has_gap])
    shapes = np.zeros((len(weights), len(kinds)))
    shapes[:-1, : len(sizes)], shapes[-1, -1] = curves / np.where(sizes, sizes, 1), has_gap
    return shapes, kinds


def _block_diagonal(blocks: list[np.ndarray]) -> scipy.sparse.csc_array:
    """scipy's own takes longer than the teacher of a small table."""
    corner, cells = np.zeros((2, 1), int), [np.zeros((2, 0), int)]
    for block in blocks:
        cells.append(np.nonzero(block) + corner)
        corner = corner + np.c_[list(block.shape)]
    values = np.concatenate([[], *(block[block != 0] for block in blocks)])
    return scipy.sparse.csc_array((values, np.hstack(cells)), tuple(corner[:, 0]))


def _scaled(columns: scipy.sparse.csr_array, by_row: np.ndarray) -> scipy.sparse.csr_array:
    values = columns.data * np.repeat(by_row, np.diff(columns.indptr))
    return scipy.sparse.csr_array((values, columns.indices, columns.indptr), columns.shape)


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
    pointers = np.arange(len(rows) + 1, dtype=np.int32) * len(columns)
    matrix = scipy.sparse.csr_array((*cells, pointers), (len(rows), starts[-1]))
    matrix.eliminate_zeros()
    return matrix


def _gram(rooted: scipy.sparse.csr_array) -> np.ndarray:
    n_rows, n_columns = rooted.shape
    if _DENSE_ADVANTAGE * rooted.nnz <= n_rows * n_columns:
        return (rooted.T @ rooted).toarray()
    starts = range(0, n_rows, _ROWS_AT_ONCE)
    parts = (rooted[k : k + _ROWS_AT_ONCE] for k in starts) if len(starts) > 1 else [rooted]
    return np.sum([part.T @ part for part in (each.toarray() for each in parts)], axis=0)
