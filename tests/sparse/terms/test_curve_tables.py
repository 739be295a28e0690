from dataclasses import replace

import numpy as np
import pytest

from claritree_jax._sparse.terms.basis import Basis, TableBasis
from claritree_jax._sparse.terms.curve_tables import PrintedTable, linear_predictor
from claritree_jax._sparse.terms.equations import ZERO


def table_of(coefficients, multiples, is_curve, has_gap):
    count = len(coefficients)
    knots = np.arange(count + 1 - has_gap) if is_curve else None
    basis = TableBasis(0, np.zeros((count, 9)), *np.zeros((2, count)), is_curve, knots, has_gap)
    return PrintedTable(basis, np.array(coefficients, float), np.array(multiples, float))


@pytest.mark.parametrize(
    ("coefficients", "multiples", "is_curve", "has_gap", "size"),
    [
        ([2, 2, 2], [1], True, False, 1),
        ([0, 2, 0], [1], True, False, 1),
        ([2, 0, 2], [1], True, False, 3),
        ([2, 1, 5], [1], True, True, 3),
        ([2, 1, 0], [1], True, True, 2),
        ([0, 0, 5], [1], True, True, 1),
        ([1, 3, 1, 4], [1], False, False, 2),
        ([1, 3, 7], [1], False, True, 2),
        ([1, 3], [1, 0, 2, 1, 0.5], False, False, 3),
    ],
)
def test_size_counts_pieces_groups_less_one_a_gap_and_multiples(
    coefficients, multiples, is_curve, has_gap, size
):
    assert table_of(coefficients, multiples, is_curve, has_gap).size() == size


def test_flat_ends_and_straight_stretches_have_no_points():
    assert table_of([0, 2, 2, -1, 0, 7], [1], True, True).bends() == [1, 3, 4]


def test_a_leaf_has_one_table_for_a_column_and_they_predict_what_the_equations_do(
    make_rows, rng, pieces_of, sharing
):
    rows = make_rows(rng.normal(size=(200, 1)), rng.normal(size=200), link="identity")
    pieces = pieces_of(rows, 0)
    regressors = [replace(pieces, effects=rng.normal(size=len(pieces.effects))) for _ in range(2)]
    equations = sharing(Basis(np.arange(0), regressors, has_curves=True), 5)
    multipliers = np.array([[1, 0], [2.5, 0], [-1, 0], [1, 0.5], [0, 0]])
    places = len(equations.parameters) + np.arange(10).reshape(5, 2)
    equations = replace(
        equations,
        parameters=np.append(equations.parameters, multipliers),
        slopes=np.where(multipliers == 0, ZERO, places),
    )
    multiples = [each.multiples.tolist() for each in equations.printed_tables]
    assert multiples == [[1, 2.5, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0]]

    leaf = np.arange(200) % 5
    effects = np.transpose([rows.look_up(0, each.effects @ each.columns) for each in regressors])
    expected = (effects * multipliers[leaf]).sum(axis=1)
    np.testing.assert_allclose(linear_predictor(equations, rows, leaf), expected, atol=1e-12)
