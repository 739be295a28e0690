"""Give each printed table a regressor to itself, so that it can lose points that others need."""

import functools
import itertools
from dataclasses import replace

import numpy as np

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.split_tree import SplitTree, common_ancestor
from claritree_jax._sparse.terms.curve_tables import PrintedTable
from claritree_jax._sparse.terms.equations import ONE, ZERO, Equations


def unstacked(equations: Equations, tree: SplitTree) -> Equations:
    """The same predictions. Where no column has two tables, these are the same equations."""
    basis = equations.basis
    tables = [each for table in equations.printed_tables for each in _by_side(table, tree)]
    tables = [each for table in tables for each in _by_strength(table)]
    if len({each.basis.feature for each in tables}) == len(tables):
        return equations
    parameters = [0.0, 1.0, *equations.parameters[equations.values]]
    values = ONE + 1 + np.arange(len(equations.values))

    def references(numbers: np.ndarray, are_pieces: bool) -> list[int]:
        """Equal numbers share a parameter; but pieces do so only with their neighbours."""
        known, found = {0.0: ZERO}, []
        for number, run in itertools.groupby(numbers.tolist()):
            if number not in known or (are_pieces and number):
                known[number] = len(parameters)
                parameters.append(number)
            found += [known[number]] * len(list(run))
        return found

    slopes = [references(each.multiples, are_pieces=False) for each in tables]
    effects = [references(each.coefficients, each.basis.knots is not None) for each in tables]
    places = (basis.tables.index(each.basis) for each in tables)
    columns = np.concatenate([1 + np.flatnonzero(basis.owner == each) for each in places])
    own = replace(
        basis, tables=[each.basis for each in tables], picks=np.r_[0, columns, len(basis.owner) + 1]
    )
    return Equations(
        own, np.array(parameters), values, np.transpose(slopes), np.concatenate(effects)
    )


def _by_side(table: PrintedTable, tree: SplitTree) -> list[PrintedTable]:
    """A split on a small category parts its levels, and the sides' starting values differ.

    In one table, levels of both sides would seem to compare, or even share a group.
    """
    using = [*itertools.compress(tree.leaves, table.multiples)]
    node = functools.reduce(common_ancestor, using) if using else 0
    rule = tree.rules.get(node)
    if not (rule and rule.feature == table.basis.feature and rule.levels_left is not None):
        return [table]
    if len(rule.levels_left) > constants.MOST_CROSSED_LEVELS:
        return [table]
    sides = tree.covers([2 * node, 2 * node + 1]) * table.multiples
    return [each for side in sides for each in _by_side(table._replace(multiples=side), tree)]


def _by_strength(table: PrintedTable) -> list[PrintedTable]:
    """Multiples far apart are hard to picture, and magnify the weaker one's rounding."""
    multiples = table.multiples
    ordered = np.unique(multiples[multiples > 0])
    jumps = ordered[1:] > constants.WIDEST_MULTIPLE_JUMP * ordered[:-1]
    part = np.searchsorted(ordered[1:][jumps], multiples, "right")
    return [table._replace(multiples=multiples * (part == k)) for k in range(jumps.sum() + 1)]


def without_unused(equations: Equations) -> Equations:
    """The same equations, on a basis of only the tables that they use."""
    basis, is_used = equations.basis, equations.slopes.sum(axis=0) != ZERO
    columns = np.r_[True, is_used[basis.owner], True]
    picks = np.arange(len(columns)) if basis.picks is None else basis.picks
    own = replace(basis, tables=[*itertools.compress(basis.tables, is_used)], picks=picks[columns])
    slopes, effects = equations.slopes[:, is_used], equations.effects[columns[1:-1]]
    return replace(equations, basis=own, slopes=slopes, effects=effects)
