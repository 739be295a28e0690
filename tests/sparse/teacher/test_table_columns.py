import numpy as np
import pytest

from claritree_jax._sparse.teacher.empirical_bayes import GAP, LINE
from claritree_jax._sparse.teacher.table_columns import TableColumns, curve_shapes


@pytest.fixture(params=[3, 60], ids=["dense", "sparse"])
def rows(request, make_rows, rng):
    X = np.c_[rng.normal(size=300), rng.permutation(300) % request.param]
    X[rng.random(X.shape) < 0.1] = np.nan
    weight = rng.uniform(0.5, 2, 300)
    return make_rows(X, rng.normal(size=300), weight, link="identity", categories=[1])


def test_the_columns_are_hats_and_indicators_and_their_gram_is_the_dense_one(rows):
    (x, level), knots = rows.X.T, rows.layout.knots[0]
    hats = [np.nan_to_num(np.interp(x, knots, each)) for each in np.eye(len(knots))]
    flags = [level == each for each in range(rows.layout.n_levels[1])]
    dense = np.column_stack([*hats, np.isnan(x), *flags, np.isnan(level)])
    columns = TableColumns(rows, np.arange(2))
    np.testing.assert_allclose(columns.indicators.toarray(), dense, atol=1e-12)
    design = dense[:, columns.joint] @ columns.unknowns
    np.testing.assert_allclose(columns.gram, (design.T * rows.weight) @ design, atol=1e-9)


def test_tables_average_zero_where_the_value_is_present(rows, rng):
    columns = TableColumns(rows, np.arange(2))
    effects = rng.normal(5, 1, len(columns.weights))
    tables = columns.by_feature(effects)
    looked_up = [rows.look_up(feature, tables[feature]) for feature in (0, 1)]
    assert np.ptp(sum(looked_up) - columns.indicators @ effects) < 1e-9
    for values, is_present in zip(looked_up, ~np.isnan(rows.X.T), strict=True):
        assert (rows.weight * is_present) @ values == pytest.approx(0, abs=1e-9)


def test_a_curves_shapes_can_make_any_table_and_begin_with_a_line(rows):
    shapes, kinds = curve_shapes(rows.layout, 0, rows.entry_sums(0, rows.weight))
    assert np.linalg.matrix_rank(np.c_[shapes, np.ones(len(shapes))]) == len(shapes)
    line = shapes[:-1, kinds == LINE].ravel()
    assert np.corrcoef(line, rows.layout.knots[0])[0, 1] == pytest.approx(1)
    assert np.flatnonzero(shapes[:, kinds == GAP]).tolist() == [len(shapes) - 1]


def test_a_compact_models_gap_has_no_column(make_rows):
    rows = make_rows(np.array([[0, 1, np.nan, 1]]).T, np.arange(4.0), categories=[0])
    assert TableColumns(rows, np.arange(1)).indicators.toarray().sum(axis=1).tolist() == [
        1,
        1,
        0,
        1,
    ]
