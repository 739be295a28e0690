"""Elimination sees only sums. The oracle is least squares on the rows themselves."""

from dataclasses import replace

import numpy as np
import pytest

from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.terms.backward_elimination import Tolls, eliminate
from claritree_jax._sparse.terms.basis import Basis, level_basis
from claritree_jax._sparse.terms.equations import ZERO, Equations, Student, reselect
from claritree_jax._sparse.terms.least_squares import refit


def with_slopes(rows, tree, n_regressors, most_terms):
    """The first three arguments of `eliminate`."""
    basis = Basis(np.arange(n_regressors), [])
    raw = basis.raw_sums(rows, rows.y[:, 0], tree.leaf_rows(rows.X))
    sums = basis.filled(raw)
    equations, hessian, _ = refit(
        reselect(Equations.without_terms(basis), tree, sums, most_terms, 0), sums
    )
    return Student(tree, [equations]), [hessian], [raw]


def with_tables(rows, equations):
    raw = equations.basis.raw_sums(rows, rows.y[:, 0], [np.arange(len(rows))])
    for _ in range(3):
        equations, hessian, _ = refit(equations, equations.basis.filled(raw))
    return Student(SplitTree(), [equations]), [hessian], [raw]


def test_what_is_left_are_the_least_squares_numbers(
    gapped_rows, four_leaves, filled, least_squares
):
    rows, leaf = gapped_rows, four_leaves.leaf_numbers(gapped_rows.X)
    model, hessians, (raw,) = with_slopes(rows, four_leaves, 4, 14)
    smaller = eliminate(model, hessians, [raw], model.size() - 3)
    assert (smaller.size(), smaller.tree) == (model.size() - 3, four_leaves)
    inputs = [filled(each, leaf, rows.weight) for each in rows.standardized(np.arange(4)).T]
    for equations in (*model.equations, *smaller.equations):
        columns = [leaf == each for each in range(4)]
        for x, slopes in zip(inputs, equations.slopes.T, strict=True):
            columns += [x * (slopes[leaf] == each) for each in set(slopes) - {ZERO}]
        expected = least_squares(columns, rows.y[:, 0], rows.weight)[0]
        assert equations.squared_errors(equations.basis.filled(raw)).sum() == pytest.approx(
            expected
        )


def test_slopes_go_in_the_order_that_refitting_would_choose(make_rows, rng, least_squares):
    X = rng.normal(size=(200, 6)) + rng.normal(size=(200, 1))
    rows = make_rows(X, X @ rng.normal(size=6) + rng.normal(size=200))
    start, kept = with_slopes(rows, SplitTree(), 6, 6), set(range(6))
    while kept:
        options = [kept - {each} for each in kept]
        kept = min(
            options, key=lambda k: least_squares([np.ones(200), X[:, [*k]]], rows.y[:, 0])[0]
        )
        (equations,) = eliminate(*start, 1 + len(kept)).equations
        assert set(np.flatnonzero(equations.slopes[0])) == kept


def test_only_numbers_worth_less_than_the_bound_go(make_rows, rng):
    X = rng.normal(size=(400, 3))
    y = np.where(X[:, 0] > 0, 2, -1) * X[:, 1] + X[:, 2] + rng.normal(0, 0.1, 400)
    X[:, 0] = np.sign(X[:, 0])
    model, hessians, raw = with_slopes(make_rows(X, y), SplitTree({1: Rule(0, True, 0.0)}), 3, 4)
    smaller = eliminate(model, hessians, raw, 1, most_cost=1.0)
    assert (model.size(), smaller.size()) == (6, 5)
    (unused, own, shared), (also_unused, other, also_shared) = smaller.equations[0].slopes
    assert unused == also_unused == ZERO and own != other and shared == also_shared != ZERO


def test_splits_that_gain_little_go_and_a_needed_one_stays(make_rows, rng, four_leaves):
    X = rng.normal(size=(400, 3))
    y = np.where(X[:, 0] > 0, 2, -1) * X[:, 1] + rng.normal(0, 0.1, 400)
    smaller = eliminate(*with_slopes(make_rows(X, y), four_leaves, 3, 12), 1, most_cost=1.0)
    assert (smaller.tree.leaves, smaller.size()) == ([2, 3], 4)


def test_a_leaf_stays_only_if_it_gains_its_toll(make_rows, rng, least_squares):
    x = rng.normal(size=200)
    rows = make_rows(x[:, None], (x > 0) + rng.normal(size=200))
    start, y = with_slopes(rows, SplitTree({1: Rule(0, True, 0.0)}), 0, 0), rows.y[:, 0]
    gain = least_squares([x**0], y)[0] - least_squares([x > 0, x <= 0], y)[0]
    sizes = [eliminate(*start, 1, 0.0, Tolls(share * gain)).size() for share in (0.99, 1.01)]
    assert sizes == [2, 1]


def test_levels_with_one_effect_become_one_group(make_rows, rng, sharing):
    level, truth = rng.integers(6, size=600), np.array([0, 2, 0, 5, 2, 0])
    rows = make_rows(level[:, None], truth[level] + rng.normal(0, 0.3, 600), categories=[0])
    table = level_basis(
        rows.layout, 0, np.append(truth, 0) + rng.random(7), rows.entry_totals(0), 0
    )
    (equations,) = eliminate(*with_tables(rows, sharing(Basis(np.arange(0), [table]))), 4).equations
    assert equations.n_terms == 3  # A multiplier, and three groups less one.
    effects = equations.level_effects()[0][:-1]
    np.testing.assert_array_equal(effects[:, None] == effects, truth[:, None] == truth)


def test_a_curve_keeps_the_points_where_it_bends(make_rows, rng, sharing, pieces_of):
    x = rng.uniform(0, 8, 600)
    y = np.interp(x, [2, 5, 8], [0, 3, -1]) + rng.normal(0, 0.1, 600)
    rows = make_rows(x[:, None], y, link="identity")
    rows = rows.under(replace(rows.layout, knots={0: np.arange(9.0)}))
    basis = Basis(np.arange(0), [pieces_of(rows, 0)], has_curves=True)
    smaller = eliminate(*with_tables(rows, sharing(basis)), 3)
    (table,) = smaller.equations[0].printed_tables
    assert (smaller.size(), table.bends()) == (3, [2, 5, 8])
