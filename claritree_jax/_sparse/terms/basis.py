"""The columns that a sparse equation is made of, and their sums of products in each leaf."""

import functools
import heapq
import itertools
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Layout, Rows
from claritree_jax._sparse.teacher.ridge_model import RidgeModel

_ROWS_AT_ONCE = 4096

RawSums = Float[np.ndarray, "leaves raw raw"]
Sums = Float[np.ndarray, "leaves columns columns"]
# For each feature, and last for the targets: the leaves whose rows give a leaf's bounds and mean.
Pools = Bool[np.ndarray, "features+1 leaves leaves"]


@dataclass(frozen=True, eq=False)
class TableBasis:
    """A table as a sum of columns: one for each group of levels or piece of a curve, and a gap's.

    Each column averages 0 where the value is present, so that any effects do.
    """

    feature: int
    columns: Float[np.ndarray, "columns entries"]
    # A group's share of the rows, and 0 for another column.
    shares: Float[np.ndarray, " columns"]
    # The coefficients to start from.
    effects: Float[np.ndarray, " columns"]
    # Only neighbours may be merged: pieces, or the runs of a monotone category.
    keeps_order: bool = False
    # The pieces' ends, among the layout's knots. None for a category.
    knots: Int[np.ndarray, " knots"] | None = None
    has_gap: bool = False

    def level_effects(self, coefficients: np.ndarray) -> Float[np.ndarray, " entries"]:
        """`coefficients @ columns`, but with the very same effect for equal coefficients."""
        effects = coefficients - (coefficients @ self.shares) * (self.shares > 0)
        return np.where(self.columns.any(axis=0), effects[self.columns.argmax(axis=0)], 0.0)


@dataclass(frozen=True, eq=False)
class Basis:
    """Of one target. The columns are: 1, each plain number, each table's, and the target."""

    numeric: Int[np.ndarray, " numeric"]
    tables: list[TableBasis]
    # Then gaps are entries of the tables, and are not filled.
    has_curves: bool = False
    # If set, the raw sums are another basis's, and these are the columns of it to take.
    picks: Int[np.ndarray, " columns"] | None = None

    @functools.cached_property
    def features(self) -> Int[np.ndarray, " regressors"]:
        return np.array([*self.numeric, *(each.feature for each in self.tables)], int)

    @functools.cached_property
    def owner(self) -> Int[np.ndarray, " inputs"]:
        """The regressor of each column between the first and the last."""
        counts = [1] * len(self.numeric) + [len(each.shares) for each in self.tables]
        return np.repeat(np.arange(len(counts)), counts)

    @functools.cached_property
    def columns_of_tables(self) -> list[slice]:
        """Among the inputs."""
        counts = (len(each.shares) for each in self.tables)
        edges = itertools.accumulate(counts, initial=len(self.numeric))
        return [slice(*each) for each in itertools.pairwise(edges)]

    @functools.cached_property
    def shares(self) -> Float[np.ndarray, " inputs"]:
        return np.concatenate([np.zeros(len(self.numeric)), *(each.shares for each in self.tables)])

    def raw_sums(
        self, rows: Rows, target: Float[np.ndarray, " rows"], leaf_rows: list[np.ndarray]
    ) -> RawSums:
        """Sums that add up over leaves and partitions. A gap is 0, and has a flag at the end."""
        n_columns = len(self.owner) + 2
        gapped = np.flatnonzero(rows.has_gaps[self.features] & (not self.has_curves))
        kept = np.concatenate([np.arange(n_columns), n_columns + gapped])
        sums = np.zeros((len(leaf_rows), *[n_columns + len(self.features)] * 2))
        numbers = np.nan_to_num(rows.standardized(self.numeric).T, copy=False)
        gaps = np.isnan(rows.X[:, self.features[gapped]].T)
        for number, own in enumerate(leaf_rows):
            total = np.zeros((len(kept), len(kept)))
            for part in np.split(own, range(_ROWS_AT_ONCE, len(own), _ROWS_AT_ONCE)):
                groups = (rows.look_up(each.feature, each.columns, part) for each in self.tables)
                pieces = [np.ones(len(part)), numbers.take(part, axis=1), *groups, target[part]]
                block = np.vstack([*pieces, gaps.take(part, axis=1)])
                block *= np.sqrt(rows.weight[part])
                total += block @ block.T
            sums[number][np.ix_(kept, kept)] = total
        return sums

    def means(self, raw: RawSums, pools: Pools | None = None) -> Float[np.ndarray, "leaves inputs"]:
        """What fills a gap: the mean of the values in the leaf, or in the leaves of its pool."""
        totals, weight = raw[:, 0, 1 : 1 + len(self.owner)], raw[:, 0, :1]
        present = weight - raw[:, 0, self._flags]
        if pools is not None:
            totals, present = (
                np.einsum("ilm,mi->li", pools[self.features[self.owner]], each)
                for each in (totals, present)
            )
        return totals / np.maximum(present, 1e-9 * weight)

    def filled(self, raw: RawSums, pools: Pools | None = None) -> Sums:
        """The columns' sums of products, once the gaps are filled."""
        if self.picks is not None:
            return raw.take(self.picks, axis=1).take(self.picks, axis=2)
        n_columns, gapped = len(self.owner) + 2, np.flatnonzero(raw[:, 0, self._flags].any(axis=0))
        if len(gapped) == 0:
            return np.ascontiguousarray(raw[:, :n_columns, :n_columns])
        means, flags = self.means(raw, pools)[:, gapped], self._flags[gapped]
        half = raw[:, :n_columns].copy()
        half[:, 1 + gapped] += means[:, :, None] * raw[:, flags]
        sums = half[:, :, :n_columns].copy()
        sums[:, :, 1 + gapped] += means[:, None] * half[:, :, flags]
        return sums

    def gap_weights(self, raw: RawSums) -> Float[np.ndarray, "leaves regressors"]:
        return raw[:, 0, len(self.owner) + 2 :]

    def retargeted(
        self, raw: RawSums, coefficients: Float[np.ndarray, "leaves columns-1"], pools: Pools | None
    ) -> RawSums:
        """The sums that the rows would give if their targets were these equations' predictions."""
        target = len(self.owner) + 1
        weights = np.zeros(raw.shape[:2])
        weights[:, :target] = coefficients
        np.add.at(weights.T, self._flags, (coefficients[:, 1:] * self.means(raw, pools)).T)
        products, raw = np.einsum("lij,lj->li", raw, weights), raw.copy()
        raw[:, target] = raw[:, :, target] = products
        raw[:, target, target] = (products * weights).sum(axis=1)
        return raw

    @property
    def _flags(self) -> Int[np.ndarray, " inputs"]:
        return len(self.owner) + 2 + self.owner


def compact_basis(
    layout: Layout, model: RidgeModel, weights: dict[int, np.ndarray], least_gain: float
) -> Basis:
    """Categories and groups that are worth less than `least_gain` are left out."""
    numeric = np.array([each for each in model.features if each not in model.effects], int)
    tables, room = [], constants.MOST_COLUMNS - len(numeric)
    for feature in dict.fromkeys(
        model.features[np.argsort(-model.strength(), kind="stable")].tolist()
    ):
        if feature in model.effects:
            table = level_basis(
                layout, feature, model.effects[feature], weights[feature], least_gain
            )
            if 1 < len(table.shares) <= room:
                tables.append(table)
                room -= len(table.shares)
    return Basis(numeric, sorted(tables, key=lambda each: each.feature))


def level_basis(
    layout: Layout,
    feature: int,
    effects: Float[np.ndarray, " entries"],
    totals: Float[np.ndarray, "2 entries"],
    least_gain: float,
) -> TableBasis:
    """The levels, merged into groups in the order of their effects."""
    keeps_order, order = bool(layout.monotone[feature]), np.argsort(effects[:-1], kind="stable")
    weights, counts = totals
    # A curve model names no level, and forms no group, that rests on a few rows.
    level_rows, group_rows = constants.FEWEST_TABLE_ROWS if layout.has_curves else (1, 0)
    # A December or a holiday comes seldom, and is there only if it came twice.
    level_rows, group_rows = (1, 0) if layout.columns[feature].source else (level_rows, group_rows)
    is_listed = (weights > 0) & (counts >= level_rows)
    order = np.argsort(layout.ranks(feature)) if keeps_order else order[is_listed[order]]
    group_of = np.full(len(effects), -1)
    group_of[order] = _cut_levels(effects[order], totals[:, order], least_gain, group_rows)
    masses = np.bincount(group_of[order], weights[order])
    means = np.bincount(group_of[order], (weights * effects)[order]) / masses
    shares = np.nan_to_num(masses / masses.sum())
    columns = ((group_of == np.arange(len(shares))[:, None]) - shares[:, None]) * (group_of >= 0)
    return TableBasis(feature, columns, shares, means, keeps_order)


def _cut_levels(
    effects: np.ndarray, totals: np.ndarray, least_gain: float, fewest_rows: int
) -> np.ndarray:
    """The group of each of the ordered levels, which are cut wherever a cut gains most."""
    mass, rows, moment = (np.append(0, np.cumsum(each)) for each in (*totals, totals[0] * effects))

    def best_cut(start: int, stop: int) -> tuple[float, int, int, int]:
        if stop - start < 2:
            return np.inf, start, start, stop
        left, whole = mass[start + 1 : stop] - mass[start], mass[stop] - mass[start]
        excess = (
            moment[start + 1 : stop] - moment[start] - left / whole * (moment[stop] - moment[start])
        )
        gains = excess**2 * whole / np.maximum(left * (whole - left), 1e-300)
        fewer = np.minimum(
            rows[start + 1 : stop] - rows[start], rows[stop] - rows[start + 1 : stop]
        )
        gains[fewer < fewest_rows] = -np.inf
        return -gains.max(), start, start + 1 + int(gains.argmax()), stop

    cuts: list[int] = []
    waiting = [best_cut(0, len(effects))]
    while len(cuts) + 1 < constants.MOST_GROUPS and -waiting[0][0] > least_gain:
        _, start, cut, stop = heapq.heappop(waiting)
        cuts.append(cut)
        heapq.heappush(waiting, best_cut(start, cut))
        heapq.heappush(waiting, best_cut(cut, stop))
    return np.searchsorted(sorted(cuts), np.arange(len(effects)), "right")
