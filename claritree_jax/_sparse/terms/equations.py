"""The leaves' equations, as references to shared parameters."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.terms.basis import Basis, Sums
from claritree_jax._sparse.terms.curve_tables import PrintedTable, printed_tables
from claritree_jax._sparse.terms.forward_selection import select_terms

# The first two parameters are constants.
ZERO, ONE, FIRST_FREE = 0, 1, 2


@dataclass(frozen=True, eq=False)
class Equations:
    """Of one target. The integer arrays hold positions in `parameters`."""

    basis: Basis
    parameters: Float[np.ndarray, " parameters"]
    values: Int[np.ndarray, " leaves"]
    # A table's slope is the multiplier of its effects.
    slopes: Int[np.ndarray, "leaves regressors"]
    # For each input column of the basis: its coefficient in its table, or ONE if it is a number.
    effects: Int[np.ndarray, " inputs"]

    @classmethod
    def without_terms(cls, basis: Basis) -> Equations:
        effects = np.concatenate([[], *(each.effects for each in basis.tables)])
        references = np.r_[np.full(len(basis.numeric), ONE), FIRST_FREE + np.arange(len(effects))]
        slopes = np.zeros((0, len(basis.features)), int)
        return cls(basis, np.r_[0, 1, effects], np.zeros(0, int), slopes, references.astype(int))

    def coefficients(self) -> Float[np.ndarray, "leaves columns-1"]:
        inputs = self.parameters[self.slopes[:, self.basis.owner]] * self.parameters[self.effects]
        return np.column_stack([self.parameters[self.values], inputs])

    def is_bilinear(self) -> bool:
        """Whether a table has several multipliers, and so needs several steps to least squares."""
        columns = self.slopes.T[len(self.basis.numeric) :].tolist()
        return any(len(set(each) - {ZERO}) > 1 for each in columns)

    def mixing(self) -> Float[np.ndarray, "inputs regressors"]:
        """Turns the basis's input columns into the regressors."""
        is_own = self.basis.owner[:, None] == np.arange(len(self.basis.features))
        return is_own * self.parameters[self.effects, None]

    def squared_errors(self, sums: Sums) -> Float[np.ndarray, " leaves"]:
        signed = np.column_stack([self.coefficients(), -np.ones(len(sums))])[:, :, None]
        return (signed.mT @ sums @ signed).ravel()

    def tidied(self) -> Equations:
        """Without the parameters that nothing uses. An unused table's effects become ZERO."""
        is_used = self.slopes[:, self.basis.owner].any(axis=0)
        effects = np.where(is_used | (self.effects == ONE), self.effects, ZERO)
        used = np.unique(np.concatenate([[ZERO, ONE], self.values, self.slopes.ravel(), effects]))
        places = (np.searchsorted(used, each) for each in (self.values, self.slopes, effects))
        return Equations(self.basis, self.parameters[used], *places)

    @functools.cached_property
    def printed_tables(self) -> list[PrintedTable]:
        return printed_tables(self)

    @functools.cached_property
    def n_terms(self) -> int:
        """What these equations add to the model's size. They must be tidied."""
        if self.basis.has_curves:
            return sum(each.size() for each in self.printed_tables)
        n_categories = np.count_nonzero(self.slopes[:, len(self.basis.numeric) :].any(axis=0))
        return len(self.parameters) - FIRST_FREE - len(self.values) - int(n_categories)

    def level_effects(self) -> dict[int, Float[np.ndarray, " entries"]]:
        """Of each category that has a multiplier. A level with no rows has the average, 0."""
        tables = {}
        for place, table in enumerate(self.basis.tables, start=len(self.basis.numeric)):
            if self.slopes[:, place].any():
                effects = self.parameters[self.effects[self.basis.owner == place]]
                tables[table.feature] = table.level_effects(effects)
        return tables


class Student(NamedTuple):
    """A model: a tree, and equations for each target."""

    tree: SplitTree
    equations: list[Equations]

    def size(self) -> int:
        return len(self.tree.leaves) + sum(each.n_terms for each in self.equations)


def reselect(
    equations: Equations,
    tree: SplitTree,
    sums: Sums,
    most_terms: int,
    least_gain: float,
    toll: float = 0.0,
) -> Equations:
    """The same effects, with the terms and slopes that forward selection finds afresh."""
    basis, n_regressors = equations.basis, len(equations.basis.features)
    mixing = np.zeros((sums.shape[1], n_regressors + 1))
    mixing[1:-1, :-1], mixing[-1, -1] = equations.mixing(), 1
    means, grams = sums[:, 0] @ mixing / sums[:, :1, 0], mixing.T @ sums @ mixing
    raw = grams.diagonal(0, 1, 2).copy()
    grams -= means[:, :, None] * means[:, None] * sums[:, :1, :1]
    varies = grams.diagonal(0, 1, 2) > 1e-11 * raw
    grams *= varies[:, :, None] & varies[:, None]
    covers = tree.covers(sorted(tree.nodes))
    terms = select_terms(
        grams[:, :-1, :-1], grams[:, :-1, -1], covers, most_terms, least_gain, toll
    )

    # Ancestors come first, so that a term lower down overrides theirs with the sum of both.
    slopes, totals = np.full((len(sums), n_regressors), ZERO), np.zeros((len(sums), n_regressors))
    parameters = equations.parameters.tolist()
    for node, regressor, slope in sorted(terms):
        totals[covers[node], regressor] += slope
        slopes[covers[node], regressor] = len(parameters)
        parameters.append(totals[covers[node].argmax(), regressor])
    values = means[:, -1] - (totals * means[:, :-1]).sum(axis=1)
    references = len(parameters) + np.arange(len(sums))
    return Equations(
        basis, np.append(parameters, values), references, slopes, equations.effects
    ).tidied()
