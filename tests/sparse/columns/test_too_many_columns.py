import numpy as np

from claritree_jax._sparse.columns.too_many_columns import narrowed


def test_a_slope_a_bend_a_product_and_a_category_survive_among_noise(make_rows, rng):
    X = rng.normal(size=(240, 400))
    X[:, 300] = rng.integers(4, size=240)
    y = 2 * X[:, 50] + 2 * np.abs(X[:, 120]) + 2 * X[:, 200] * X[:, 390] + 3 * (X[:, 300] == 2)
    rows = narrowed(make_rows(X, y, categories=[300]))
    kept = rows.layout.may_split | rows.layout.may_regress
    assert kept[[50, 120, 200, 390, 300]].all()
    assert kept.sum() < 240
    np.testing.assert_array_equal(rows.X, X)


def test_a_narrow_table_is_left_alone(make_rows, rng):
    rows = make_rows(rng.normal(size=(200, 5)), rng.normal(size=200))
    assert narrowed(rows) is rows
