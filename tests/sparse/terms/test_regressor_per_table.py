from dataclasses import replace

import numpy as np
import pytest

from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.terms.basis import Basis
from claritree_jax._sparse.terms.curve_tables import linear_predictor
from claritree_jax._sparse.terms.equations import ZERO
from claritree_jax._sparse.terms.regressor_per_table import unstacked


@pytest.fixture
def rows(make_rows, rng):
    return make_rows(rng.normal(size=(300, 2)), rng.normal(size=300), link="identity")


def test_each_leaf_gets_one_regressor_for_a_column_and_predicts_as_before(
    rows, rng, pieces_of, sharing
):
    tables = [pieces_of(rows, feature) for feature in (0, 0, 1)]
    tables = [replace(each, effects=rng.normal(size=len(each.effects))) for each in tables]
    basis, leaf = Basis(np.arange(0), tables, has_curves=True), np.arange(300) % 3
    stacked = sharing(basis, 3)
    stacked.slopes[:2, 1] = ZERO
    stacked.parameters[stacked.values] = [0.5, -1, 2]
    apart = unstacked(stacked, SplitTree())
    assert (apart.slopes != ZERO).tolist() == [[1, 0, 1], [1, 0, 1], [0, 1, 1]]
    assert apart.n_terms == stacked.n_terms

    expected = linear_predictor(stacked, rows, leaf)
    np.testing.assert_allclose(linear_predictor(apart, rows, leaf), expected)
    raw = basis.raw_sums(rows, rows.y[:, 0], [np.flatnonzero(leaf == k) for k in range(3)])
    errors = np.bincount(leaf, (rows.y[:, 0] - expected) ** 2)
    np.testing.assert_allclose(apart.squared_errors(apart.basis.filled(raw)), errors)


def test_columns_with_one_table_each_are_left_alone(rows, pieces_of, sharing):
    tables = [pieces_of(rows, feature) for feature in (0, 1)]
    equations = sharing(Basis(np.arange(0), tables, has_curves=True), 3)
    assert unstacked(equations, SplitTree()) is equations
