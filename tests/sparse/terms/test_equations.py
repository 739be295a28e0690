from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from claritree_jax._sparse.terms.basis import Basis, level_basis
from claritree_jax._sparse.terms.least_squares import refit


@pytest.fixture
def problem(gapped_rows, four_leaves, sharing, filled):
    """Equations of the category alone, their sums, and the same as dense columns."""
    rows, leaf = gapped_rows, four_leaves.leaf_numbers(gapped_rows.X)
    table = level_basis(rows.layout, 4, np.array([-1, 0.2, 0.8, 0]), rows.entry_totals(4), 0)
    basis, level = Basis(np.arange(0), [table]), rows.X[:, 4]
    sums = basis.filled(basis.raw_sums(rows, rows.y[:, 0], four_leaves.leaf_rows(rows.X)))
    flags = [
        filled(np.where(np.isnan(level), np.nan, level == k), leaf, rows.weight) for k in (1, 2)
    ]
    return sharing(basis, 4), sums, leaf, np.transpose(flags)


def converged(equations, sums):
    losses = [equations.squared_errors(sums).sum()]
    for _ in range(40):
        equations = refit(equations, sums)[0]
        losses.append(equations.squared_errors(sums).sum())
    assert (np.diff(losses) <= 0).all()
    return equations, losses[-1]


def test_shared_effects_are_those_of_one_hot_least_squares(problem, gapped_rows, least_squares):
    equations, sums, leaf, flags = problem
    expected = least_squares([np.eye(4)[leaf], flags], gapped_rows.y[:, 0], gapped_rows.weight)[0]
    assert converged(equations, sums)[1] == pytest.approx(expected)


def test_multipliers_by_leaf_reach_the_best_product(problem, gapped_rows, least_squares):
    equations, sums, leaf, flags = problem
    places = len(equations.parameters) + np.arange(4)[:, None]
    parameters = np.append(equations.parameters, np.ones(4))
    equations = replace(equations, parameters=parameters, slopes=places).tidied()

    def loss_at(angle):
        """Two effects have one direction; given that, the rest is linear."""
        effects, in_leaf = flags @ [np.cos(angle), np.sin(angle)], np.eye(4)[leaf]
        columns = [in_leaf, in_leaf * effects[:, None]]
        return least_squares(columns, gapped_rows.y[:, 0], gapped_rows.weight)[0]

    best = optimize.brute(lambda angle: loss_at(angle[0]), [(0, np.pi)], full_output=True)[1]
    equations, loss = converged(equations, sums)
    assert loss == pytest.approx(best, rel=1e-4)
    # Four multipliers, and three groups less one.
    assert equations.n_terms == 6
