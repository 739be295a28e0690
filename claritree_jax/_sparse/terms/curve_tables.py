"""A curve student's tables as they are printed: in each leaf, at most one for each column."""

from __future__ import annotations

import functools
import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.terms.basis import TableBasis

if TYPE_CHECKING:
    from claritree_jax._sparse.terms.equations import Equations


class PrintedTable(NamedTuple):
    basis: TableBasis
    coefficients: Float[np.ndarray, " columns"]
    # Positive, or 0 in the leaves that do not use it.
    multiples: Float[np.ndarray, " leaves"]

    def bends(self) -> list[int]:
        """A curve's points, by their place among the basis's knots. Flat ends need none."""
        slopes = [0, *self.coefficients.tolist()[: len(self.coefficients) - self.basis.has_gap], 0]
        return [k for k, (a, b) in enumerate(itertools.pairwise(slopes)) if a != b]

    def size(self) -> int:
        coefficients = self.coefficients.tolist()
        size = len(set(self.multiples.tolist()) - {0.0}) - 1
        size += self.basis.has_gap and coefficients.pop() != 0
        n_points = len(set(coefficients)) if self.basis.knots is None else len(self.bends())
        return size + max(n_points - 1, 0)


def printed_tables(equations: Equations) -> list[PrintedTable]:
    """Leaves share a table if their multipliers of its column's regressors are in proportion."""
    basis, effects = equations.basis, equations.parameters[equations.effects]
    slopes, tables = equations.parameters[equations.slopes].T.tolist(), []
    by_feature: dict[int, list[int]] = {}
    for place, table in enumerate(basis.tables):
        if any(slopes[place]):
            by_feature.setdefault(table.feature, []).append(place)
    for places in by_feature.values():
        multiples: dict[tuple[float, ...], np.ndarray] = {}
        for leaf, multipliers in enumerate(zip(*(slopes[k] for k in places), strict=True)):
            if length := max(map(abs, multipliers)):
                direction = tuple(each / length for each in multipliers)
                multiples.setdefault(direction, np.zeros(len(equations.values)))[leaf] = length
        own = [effects[basis.columns_of_tables[k]] for k in places]
        for direction, lengths in multiples.items():
            # Not a matrix product, which could round two equal columns differently.
            coefficients = functools.reduce(np.add, map(np.multiply, direction, own))
            tables.append(PrintedTable(basis.tables[places[0]], coefficients, lengths))
    return tables


def linear_predictor(
    equations: Equations, rows: Rows, leaf: Int[np.ndarray, " rows"]
) -> Float[np.ndarray, " rows"]:
    total = equations.parameters[equations.values][leaf]
    for table in equations.printed_tables:
        effects = table.coefficients @ table.basis.columns
        total += table.multiples[leaf] * rows.look_up(table.basis.feature, effects)
    return total
