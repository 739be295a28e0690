"""Backward elimination: make the model one number smaller, at the least cost, again and again.

Every move makes two parameters equal: a slope and zero, a slope and the one that holds around it,
or the coefficients of two neighbouring groups or pieces. Removing a split makes all the parameters
of its leaves equal. Given the inverse Hessian, a move's cost and its result take no refit (Hassibi
and Stork's optimal brain surgeon).
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import blas

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.split_tree import SplitTree, common_ancestor, is_within, sibling
from claritree_jax._sparse.terms.basis import RawSums
from claritree_jax._sparse.terms.curve_tables import PrintedTable
from claritree_jax._sparse.terms.equations import FIRST_FREE, ZERO, Equations, Student
from claritree_jax._sparse.terms.least_squares import inverted

# Removing a split is costed again after this many other moves, and before it is done.
_STALE_MOVES = 8
# Kinds of parameters. The sum of two tells both.
_OTHER, _PIECE, _MULTIPLIER = 0, 1, 3


class Tolls(NamedTuple):
    """Sums of squares that a curve model's parts must gain, before they count as worth anything."""

    # A term or a multiple pays a part of this.
    leaf: float = 0.0
    bend: float = 0.0
    # Besides, where a curve turns from rising to falling or back.
    turn: float = 0.0
    # For each group of levels, which chance has many ways to form.
    group: float = 0.0


NO_TOLLS = Tolls()


def eliminate(
    model: Student,
    hessians: list[np.ndarray],
    raw_sums: list[RawSums],
    goal: int,
    most_cost: float = np.inf,
    tolls: Tolls = NO_TOLLS,
) -> Student:
    """Down to the size `goal`, or until a number is worth more than `most_cost`."""
    tree, size, age = model.tree, model.size(), _STALE_MOVES
    targets = [
        _Elimination(tree, *each, tolls)
        for each in zip(model.equations, map(inverted, hessians), raw_sums, strict=True)
    ]
    removals: dict[int, float] = {}

    def removal_cost(node: int) -> float:
        left = tree.leaves.index(2 * node)
        costs, savings = zip(*(each.cost_of_joining(left) for each in targets), strict=True)
        return (sum(costs) - tolls.leaf) / (1 + sum(savings))

    while size > goal:
        if age >= _STALE_MOVES:
            rules, age = tree.rules, 0
            removals = {
                k: removal_cost(k) for k in rules if 2 * k not in rules and 2 * k + 1 not in rules
            }
        target = min(targets, key=lambda each: each.cheapest.cost)
        node = min(removals, key=removals.__getitem__, default=None)
        if node is not None and removals[node] <= target.cheapest.cost:
            removals[node] = removal_cost(node)
            if removals[node] <= min(target.cheapest.cost, most_cost):
                left = tree.leaves.index(2 * node)
                size -= 1 + sum(each.join(left) for each in targets)
                tree, age = tree.without(node), _STALE_MOVES
                continue
        if target.cheapest.cost >= most_cost:
            break
        size -= target.merge(target.cheapest.first, target.cheapest.second)
        age += 1
    return Student(tree, [each.equations() for each in targets]) if size < model.size() else model


class _Move(NamedTuple):
    # For each number that it saves.
    cost: float
    first: int
    second: int


class _Elimination:
    """One target's equations, while they are being pruned."""

    def __init__(
        self,
        tree: SplitTree,
        equations: Equations,
        inverse: np.ndarray,
        raw: RawSums,
        tolls: Tolls,
    ) -> None:
        self._basis, self._inverse = equations.basis, np.array(inverse, order="F")
        n_numeric = len(self._basis.numeric)
        self._gaps = self._basis.gap_weights(raw)[:, :n_numeric]
        self._present = raw[:, 0, :1] - self._gaps
        self._totals = raw[:, 0, 1 : 1 + n_numeric]
        self._parameters, self._values = equations.parameters.copy(), equations.values.copy()
        self._slopes, self._effects = equations.slopes.copy(), equations.effects.copy()
        slopes = (
            _multiple_pairs(equations) if self._basis.has_curves else _slope_pairs(tree, equations)
        )
        moves = np.array([*slopes, *_effect_pairs(equations)])
        self._pairs, self._prices = (
            moves.reshape(-1, 3).T[:2].astype(int),
            moves.reshape(-1, 3)[:, 2],
        )
        # For each effect and multiplier, its table; and each table's effects.
        self._table_of = np.full(len(self._parameters), -1)
        self._table_of[self._effects] = self._basis.owner
        self._table_of[:FIRST_FREE] = -1
        self._effects_of: defaultdict[int, set[int]] = defaultdict(set)
        for effect, table in enumerate(self._table_of.tolist()):
            self._effects_of[table].add(effect)
        self._levels = set(self._effects[self._basis.shares > 0].tolist())
        self._kinds = np.where(self._table_of < 0, _OTHER, _PIECE)
        self._kinds[list(self._levels)] = _OTHER
        self._kinds[self._slopes[self._slopes != ZERO]] = _MULTIPLIER
        self._table_of[self._slopes[:, n_numeric:]] = np.arange(n_numeric, self._slopes.shape[1])
        self._table_of[:FIRST_FREE] = -1

        # Of a merge, by the sum of its two kinds; and then also if their signs differ.
        self._pair_tolls = np.zeros((2, 2 * _MULTIPLIER + 1))
        self._pair_tolls[:, 2 * _PIECE] = tolls.bend, tolls.bend + tolls.turn
        self._pair_tolls[:, 2 * _MULTIPLIER] = constants.MULTIPLE_TOLL * tolls.leaf
        self._tolls, self._term_tolls = tolls, np.zeros(len(self._parameters))
        has_choice = [t.knots is None and t.columns.shape[1] > 3 for t in self._basis.tables]
        self._group_tolls = (
            tolls.group * np.array([*[0] * n_numeric, *has_choice, 0])[self._table_of]
        )
        # How much smaller the model gets if a number goes.
        self._least_savings = _own_table_sizes(equations)
        self._savings = np.maximum(self._least_savings, 1)
        for table in set(self._table_of.tolist()) - {-1}:
            self._review(table)

    def equations(self) -> Equations:
        fields = self._parameters, self._values, self._slopes, self._effects
        return Equations(self._basis, *fields).tidied()

    @functools.cached_property
    def cheapest(self) -> _Move:
        first, second = self._pairs
        if len(first) == 0:
            return _Move(np.inf, ZERO, ZERO)
        diagonal, (a, b) = self._inverse.diagonal(), self._parameters[self._pairs]
        variance = diagonal[first] + diagonal[second] - 2 * self._inverse[first, second]
        costs = (a - b) ** 2 / np.maximum(variance, 1e-300)
        if self._tolls.leaf:
            kinds = self._kinds[first] + self._kinds[second]
            costs -= self._pair_tolls[(a * b < 0).view(np.int8), kinds]
            costs -= self._term_tolls[first] + self._term_tolls[second]
        gone = np.maximum(first, second)
        costs *= self._prices / self._savings[gone]
        costs -= self._group_tolls[gone]
        costs[first == second] = np.inf
        best = costs.argmin()
        return _Move(costs.item(best), first.item(best), second.item(best))

    def cost_of_joining(self, left: int) -> tuple[float, int]:
        """Of making a leaf's equation that of the next; and the slopes that this saves."""
        first, second = self._differences(left)
        rows = self._inverse[first] - self._inverse[second]
        gaps = self._parameters[first] - self._parameters[second]
        variance = rows[:, first] - rows[:, second]
        variance.flat[:: len(gaps) + 1] += 1e-12 * variance.trace() + 1e-300
        cost = abs(gaps @ np.linalg.solve(variance, gaps)) + self._cost_of_refilling(left)
        return cost, len(gaps) - 1

    def _cost_of_refilling(self, left: int) -> float:
        """Once two leaves are one, their gaps take the mean of both."""
        both = slice(left, left + 2)
        if not self._gaps[both].any():
            return 0.0
        totals, present = self._totals[both], self._present[both] + 1e-9
        shifts = totals / present - totals.sum(axis=0) / present.sum(axis=0)
        slopes = self._parameters[self._slopes[both, : totals.shape[1]]]
        return float((self._gaps[both] * (slopes * shifts) ** 2).sum())

    def join(self, left: int) -> int:
        saved = -1
        for pair in zip(*self._differences(left), strict=True):
            saved += self.merge(*pair)
        self._values, self._slopes = np.delete(self._values, left), np.delete(self._slopes, left, 0)
        starts = np.delete(np.arange(len(self._gaps)), left + 1)
        self._gaps, self._present, self._totals = (
            np.add.reduceat(each, starts) for each in (self._gaps, self._present, self._totals)
        )
        return saved

    def merge(self, first: int, second: int) -> int:
        """Make two parameters one. Returns how much smaller the model has become."""
        kept, gone = min(first, second), max(first, second)
        column = self._inverse[:, gone] - self._inverse[:, kept]
        variance = column[gone] - column[kept]
        if variance > 0:
            self._parameters -= column * (
                (self._parameters[gone] - self._parameters[kept]) / variance
            )
            blas.dger(-1 / variance, column, column, a=self._inverse, overwrite_a=True)
        table = self._table_of.item(gone)
        is_effect = table >= 0 and gone in self._effects_of[table]
        for references in (self._effects if is_effect else self._slopes, self._pairs):
            references[references == gone] = kept
        vars(self).pop("cheapest", None)
        saved = int(self._savings[gone])
        if table >= 0:
            self._effects_of[table].discard(gone)
            self._review(table)
        return saved

    def _review(self, table: int) -> None:
        """A table keeps two groups or one piece, and they go when its last multiplier does."""
        slopes, effects = set(self._slopes[:, table].tolist()), self._effects_of[table]
        multipliers, groups = slopes - {ZERO}, effects & self._levels
        if len(multipliers) == 1:
            (only,) = multipliers
            toll = constants.LOCAL_TOLL if ZERO in slopes else constants.TERM_TOLL
            self._term_tolls[only] = toll * self._tolls.leaf
            # A compact model's size counts the multiplier, and a curve model's does not.
            size = len(effects) - (len(groups) > 0 and self._basis.has_curves)
            self._savings[only] = max(size, self._least_savings[only])
        if not multipliers or len(effects) == 1:
            self._close(effects)
        elif len(groups) == 2:
            self._close(groups)

    def _close(self, parameters: set[int]) -> None:
        """Offer no more moves of these."""
        is_closed = np.zeros(len(self._parameters), bool)
        is_closed[list(parameters)] = True
        first, second = is_closed[self._pairs]
        np.copyto(self._pairs, ZERO, where=first | second)

    def _differences(self, left: int) -> tuple[Int[np.ndarray, " n"], Int[np.ndarray, " n"]]:
        first, second = self._slopes[left], self._slopes[left + 1]
        differ = first != second
        return (
            np.concatenate([self._values[left : left + 1], first[differ]]),
            np.concatenate([self._values[left + 1 : left + 2], second[differ]]),
        )


def _slope_pairs(tree: SplitTree, equations: Equations) -> Iterator[tuple[int, int, float]]:
    """Merges that keep each slope shared by a subtree, apart from the subtrees that override it."""
    for column in equations.slopes.T[equations.slopes.any(axis=0)].tolist():
        scopes: dict[int, int] = {}
        for leaf, slope in zip(tree.leaves, column, strict=True):
            if slope != ZERO:
                scopes[slope] = common_ancestor(scopes.get(slope, leaf), leaf)
        for slope, scope in scopes.items():
            above = max(
                (h for h in scopes.values() if h != scope and is_within(scope, h)), default=0
            )
            yield slope, ZERO, constants.EXCEPTION_PRICE if above else 1.0
            near = (above, sibling(scope))
            yield from ((slope, other, 1.0) for other, h in scopes.items() if h in near)


def _multiple_pairs(equations: Equations) -> Iterator[tuple[int, int, float]]:
    """A curve model's text lists the leaves of each multiple, so any leaves may share one."""
    for column in equations.slopes.T[equations.slopes.any(axis=0)].tolist():
        own = sorted(set(column) - {ZERO}, key=equations.parameters.item)
        yield from ((each, ZERO, constants.ABSENCE_PRICE if len(own) > 1 else 1.0) for each in own)
        yield from ((*pair, 1.0) for pair in itertools.pairwise(own))


def _effect_pairs(equations: Equations) -> Iterator[tuple[int, int, float]]:
    basis, effects = equations.basis, equations.effects.tolist()
    for table, columns in zip(basis.tables, basis.columns_of_tables, strict=True):
        if not any(own := effects[columns]):
            continue
        if table.has_gap:
            yield own.pop(), ZERO, 1.0
        if table.knots is not None:
            # A curve is flat beyond its ends, so its outer pieces may become so.
            own = [ZERO, *own, ZERO]
        if not table.keeps_order:
            own = sorted(dict.fromkeys(own), key=equations.parameters.item)
        yield from ((*pair, 1.0) for pair in itertools.pairwise(own) if pair[0] != pair[1])


def _own_table_sizes(equations: Equations) -> Float[np.ndarray, " parameters"]:
    """For a multiplier that gives its leaves a table of their own: its share of that one's size."""
    basis, sizes = equations.basis, np.zeros(len(equations.parameters))
    by_feature: dict[int, list[PrintedTable]] = {}
    for table in equations.printed_tables if basis.has_curves else ():
        by_feature.setdefault(table.basis.feature, []).append(table)
    for feature, tables in by_feature.items():
        for table in tables if len(tables) > 1 else ():
            slopes, is_inside = equations.slopes[:, basis.features == feature], table.multiples > 0
            if own := {*slopes[is_inside].flat} - {ZERO, *slopes[~is_inside].flat}:
                sizes[list(own)] = table.size() / len(own)
    return sizes
