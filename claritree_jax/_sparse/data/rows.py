"""Training rows in the units that the engine works in."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from claritree_export._model import Link, column_of
from claritree_jax._inputs.data import Column, TrainingData
from claritree_jax._problem.design import build_design
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.dates import OTHER_DAYS, part_of_days
from claritree_jax._sparse.losses import SQUARED_ERROR, Loss

_NO_FENCE = -np.inf, np.inf

Entries = tuple[Int[np.ndarray, " rows"], Float[np.ndarray, " rows"] | None]


@dataclass(frozen=True, eq=False)
class Layout:
    """What all folds and partitions of one table share: its columns' roles, and their scales."""

    columns: tuple[Column, ...]
    # A category has center 0 and scale 1; so has a column that never varies, which has no role.
    center: Float[np.ndarray, " features"]
    scale: Float[np.ndarray, " features"]
    n_levels: Int[np.ndarray, " features"]
    may_split: Bool[np.ndarray, " features"]
    may_regress: Bool[np.ndarray, " features"]
    monotone: Int[np.ndarray, " features"]
    target_center: Float[np.ndarray, " targets"]
    target_scale: float
    weight_unit: float
    # None for a compact model, which has no curves.
    link: Link | None = None
    # By feature, for each number that has a curve.
    knots: dict[int, Float[np.ndarray, " knots"]] = field(default_factory=dict)
    # By date: two close knots around each lasting change of level.
    steps: dict[int, list[tuple[float, float]]] = field(default_factory=dict)
    # The last features are not the table's own, but the first of each pair less the second.
    differences: tuple[tuple[int, int], ...] = ()
    loss: Loss = SQUARED_ERROR
    # The feature that holds it. The rows' targets are then rates, and it is in their weights.
    exposure: int | None = None
    # The noise's variance, where the loss itself tells it.
    known_noise: float | None = None
    # By feature, in a curve model: beyond these, a number is wild.
    fences: dict[int, tuple[float, float]] = field(default_factory=dict)

    @property
    def has_curves(self) -> bool:
        return self.link is not None

    @property
    def family(self) -> constants.Family:
        return constants.CURVES if self.has_curves else constants.COMPACT

    @property
    def n_given(self) -> int:
        return len(self.columns) - len(self.differences)

    @functools.cached_property
    def has_table(self) -> Bool[np.ndarray, " features"]:
        """The others, as regressors, have a plain slope."""
        return (self.n_levels > 0) | np.isin(np.arange(len(self.columns)), list(self.knots))

    def n_entries(self, feature: int) -> int:
        """A table has an entry for each level or knot, and a last one for a gap."""
        return 1 + (self.n_levels[feature] or len(self.knots[feature]))

    def is_date(self, feature: int) -> bool:
        source = self.columns[feature].source
        return source is not None and source.part == "date"

    @property
    def dates(self) -> list[int]:
        return list(filter(self.is_date, range(len(self.columns))))

    def date_of(self, part: int) -> int:
        return [each.name for each in self.columns].index(column_of(self.columns[part]))

    def has_months(self, date: int) -> bool:
        """Whether this is a date whose month may get a table."""
        source = self.columns[date].source
        months = source and replace(source, part="month")
        usable = itertools.compress(self.columns, self.may_regress)
        return self.is_date(date) and any(each.source == months for each in usable)

    def lists_days(self, feature: int) -> bool:
        """Whether its first level stands for all days of the calendar but a few."""
        column = self.columns[feature]
        return column.source is not None and OTHER_DAYS in (column.levels or ())

    def with_regressor(self, column: Column, center: float = 0.0, scale: float = 1.0) -> Layout:
        """With a derived column, which no split tests."""
        return replace(
            self,
            columns=(*self.columns, column),
            center=np.append(self.center, center),
            scale=np.append(self.scale, scale),
            n_levels=np.append(self.n_levels, len(column.levels or ())),
            may_split=np.append(self.may_split, False),
            may_regress=np.append(self.may_regress, True),
            monotone=np.append(self.monotone, 0),
        )

    def with_days(self, X: Float[np.ndarray, "rows _"]) -> Float[np.ndarray, "rows given"]:
        """With the columns that list days, which follow the table's own."""
        added = []
        for feature in range(X.shape[1], self.n_given):
            column = self.columns[feature]
            assert column.source and column.levels
            codes = part_of_days(X[:, self.date_of(feature)], column.source.part)
            places = np.searchsorted(column.levels, codes) * np.isin(codes, column.levels)
            added.append(np.where(np.isnan(codes), np.nan, places))
        return np.vstack([X.T, *added]).T if added else X

    def with_derived(self, X: Float[np.ndarray, "rows _"]) -> Float[np.ndarray, "rows features"]:
        """With those, and the differences."""
        X = self.with_days(X)
        added = [X[:, first] - X[:, second] for first, second in self.differences]
        return np.vstack([X.T, *added]).T if added else X

    def rows(self, X: np.ndarray, y: np.ndarray, weight: np.ndarray) -> Rows:
        """From the arrays of `TrainingData`."""
        X, (y, weight) = np.array(X, order="F"), as_rates(X, y, weight, self.exposure)
        for feature, column in enumerate(self.columns[: X.shape[1]]):
            if column.levels and not isinstance(column.levels[0], str):
                places = np.searchsorted(np.array(column.levels), X[:, feature])
                X[:, feature] = np.where(np.isnan(X[:, feature]), np.nan, places)
        return Rows(
            self, self.with_days(X), self.standardized_targets(y), y, weight / self.weight_unit
        )

    def rows_of(self, data: TrainingData, rows: Int[np.ndarray, " kept"]) -> Rows:
        part = data.take(rows)
        return self.rows(part.X, part.y, part.weight)

    def standardized(self, x: np.ndarray, features: Int[np.ndarray, " some"] | int) -> np.ndarray:
        # Halving first keeps the largest floats from overflowing.
        return (x / 2 - self.center[features] / 2) / self.scale[features] * 2

    def standardized_targets(self, y: np.ndarray) -> np.ndarray:
        return (y / 2 - self.target_center / 2) / self.target_scale * 2

    def without(self, features: Bool[np.ndarray, " features"]) -> Layout:
        """With no role for these features."""
        may_split, may_regress = self.may_split & ~features, self.may_regress & ~features
        return replace(self, may_split=may_split, may_regress=may_regress)

    def ranks(self, feature: int) -> Int[np.ndarray, " levels"]:
        """Each level's place in its category's order, or else among the sorted levels."""
        return np.argsort(self.columns[feature].order or np.arange(self.n_levels[feature]))


@dataclass(frozen=True, eq=False)
class Rows:
    layout: Layout
    # In the user's units, but a category holds its level's position. NaN where missing.
    X: Float[np.ndarray, "rows features"]
    # Standardized.
    y: Float[np.ndarray, "rows targets"]
    given_y: Float[np.ndarray, "rows targets"]
    # About 1 on average, so that a penalty can be counted in rows.
    weight: Float[np.ndarray, " rows"]

    def __len__(self) -> int:
        return len(self.X)

    def take(self, rows: Int[np.ndarray, " kept"]) -> Rows:
        X = self.X.T.take(rows, axis=1).T
        return Rows(self.layout, X, self.y[rows], self.given_y[rows], self.weight[rows])

    def under(self, layout: Layout) -> Rows:
        """The same rows, with this layout's roles, link and differences."""
        if layout is self.layout:
            return self
        X = layout.with_derived(self.X[:, : layout.n_given])
        return self._with_entries(replace(self, layout=layout, X=X))

    def retargeted(self, y: np.ndarray, weight: np.ndarray | None = None) -> Rows:
        weight = self.weight if weight is None else weight
        return self._with_entries(replace(self, y=y, weight=weight))

    def _with_entries(self, same: Rows) -> Rows:
        """The same rows need not find their entries again."""
        vars(same)["_entries"] = self._entries
        return same

    def thinned(self, most: int) -> Rows:
        return self if len(self) <= most else self.take(evenly_spaced(len(self), most))

    def standardized(self, features: Int[np.ndarray, " some"]) -> Float[np.ndarray, "rows some"]:
        x, fences = self.X[:, features], self.layout.fences
        if fences:
            x.clip(*np.reshape([fences.get(k, _NO_FENCE) for k in features], (-1, 2)).T, out=x)
        return self.layout.standardized(x, features)

    def are_tame(self) -> Bool[np.ndarray, " rows"]:
        is_wild = np.zeros(len(self), bool)
        for feature, (low, high) in self.layout.fences.items():
            is_wild |= (self.X[:, feature] < low) | (self.X[:, feature] > high)
        return ~is_wild

    def codes(self, feature: int) -> Int[np.ndarray, " rows"]:
        """A category's positions, with one past the last level for a gap."""
        return np.fmin(self.X[:, feature], self.layout.n_levels[feature]).astype(np.intp)

    def entries(self, feature: int) -> Entries:
        """Each row's entry in the feature's table; and its way on to the next, if any has one."""
        n_levels = self.layout.n_levels[feature]
        source = self.layout.columns[feature] if n_levels else self.layout.knots[feature]
        if (known := self._entries.get(feature)) and known[0] is source:
            return known[1]
        found: Entries
        if n_levels:
            found = self.codes(feature), None
        else:
            knots = self.layout.knots[feature]
            place = np.interp(self.X[:, feature] / 2, knots / 2, np.arange(len(knots)))
            place[np.isnan(self.X[:, feature])] = len(knots)
            entry = place.astype(np.intp)
            place -= entry
            found = entry, place if place.any() else None
        self._entries[feature] = source, found
        return found

    def look_up(
        self, feature: int, tables: Float[np.ndarray, "*tables entries"], rows: Any = slice(None)
    ) -> Float[np.ndarray, "*tables rows"]:
        entry, beyond = self.entries(feature)
        entry = entry[rows]
        values = tables.take(entry, axis=-1, mode="clip")
        if beyond is not None:
            rises = (tables[..., 1:] - tables[..., :-1]).take(entry, axis=-1, mode="clip")
            rises *= beyond[rows]
            values += rises
        return values

    def entry_sums(self, feature: int, values: np.ndarray) -> Float[np.ndarray, " entries"]:
        (entry, beyond), count = self.entries(feature), self.layout.n_entries(feature)
        if beyond is None:
            return np.bincount(entry, values, count)
        sums = np.bincount(entry, values * (1 - beyond), count)
        sums[1:] += np.bincount(entry, values * beyond, count)[:-1]
        return sums

    def entry_totals(self, feature: int) -> Float[np.ndarray, "2 entries"]:
        """Each entry's weight, and its number of rows."""
        return np.array(
            [self.entry_sums(feature, each) for each in (self.weight, np.ones(len(self)))]
        )

    @functools.cached_property
    def _entries(self) -> dict[int, tuple[Any, Entries]]:
        """By feature, with the knots or the column that they are of."""
        return {}

    def level_sums(self, feature: int, values: np.ndarray) -> Float[np.ndarray, " levels"]:
        return self.entry_sums(feature, values)[:-1]

    @functools.cached_property
    def has_gaps(self) -> Bool[np.ndarray, " features"]:
        return np.isnan(self.X.min(axis=0, initial=0))


# Takes a measure of rows that adds up over parts, and returns its total over a whole table.
Gather = Callable[[Callable[[Rows], Any]], Any]


def joined(parts: list[Rows]) -> Rows:
    arrays = zip(*((each.X, each.y, each.given_y, each.weight) for each in parts), strict=True)
    return Rows(parts[0].layout, *map(np.concatenate, arrays))


def as_rates(
    X: np.ndarray, y: np.ndarray, weight: np.ndarray, exposure: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The targets for each unit of exposure, and their weights."""
    return (y, weight) if exposure is None else (y / X[:, [exposure]], weight * X[:, exposure])


def evenly_spaced(n_rows: int, most: int) -> Int[np.ndarray, " kept"]:
    """Of rows in their canonical order, this is a stratified random sample."""
    count = min(n_rows, most)
    return np.arange(count) * n_rows // count


def find_layout(
    sample: TrainingData, monotone: Int[np.ndarray, " features"], n_rows: int
) -> Layout:
    """From a sample of a table of `n_rows`."""
    n_levels = np.array([len(column.levels or ()) for column in sample.columns])
    design = build_design(sample, np.flatnonzero(n_levels == 0))
    is_number = np.isin(np.arange(len(n_levels)), design.regressors)
    is_identifier = np.array([is_like_identifier(column, n_rows) for column in sample.columns])
    is_usable = is_number | ((n_levels > 1) & ~is_identifier)
    gaps = np.isnan(sample.X)
    is_partly_missing = gaps.any(axis=0) & ~gaps.all(axis=0) & ~is_identifier
    return Layout(
        columns=sample.columns,
        center=np.where(is_number, [each.center for each in design.scalings], 0.0),
        scale=np.where(is_number, [each.deviation for each in design.scalings], 1.0),
        n_levels=n_levels,
        may_split=sample.may_split & (is_usable | is_partly_missing),
        may_regress=is_usable & (True if sample.may_regress is None else sample.may_regress),
        monotone=monotone,
        target_center=design.target_centers,
        target_scale=design.target_scale,
        weight_unit=float((sample.weight / len(sample.weight)).sum()),
    )


def with_few_levels(identifier: Column) -> Column:
    """It takes no part in the model, which need not carry a value for every row."""
    return replace(
        identifier, levels=(identifier.levels or ())[: constants.FEWEST_IDENTIFIERS], order=()
    )


def is_like_identifier(column: Column, n_rows: int) -> bool:
    """Whether most levels have a row to themselves, so that none could tell about another row."""
    return len(column.levels or ()) > max(
        constants.FEWEST_IDENTIFIERS, constants.IDENTIFIER_SHARE * n_rows
    )
