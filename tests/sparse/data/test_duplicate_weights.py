import numpy as np

from claritree_jax._sparse.data.duplicate_weights import without_duplicates


def test_repeated_rows_become_one_row_with_their_weight(make_rows, rng):
    X, y, times = rng.normal(size=(100, 8)), rng.normal(size=100), rng.integers(1, 4, 100)
    X[::7, 0] = np.nan
    rows = without_duplicates(make_rows(X.repeat(times, axis=0), y.repeat(times)))
    np.testing.assert_array_equal(rows.X, X)
    np.testing.assert_allclose(rows.weight, times / times.mean())


def test_rows_of_a_few_flags_are_equal_by_chance_and_all_count(make_rows, rng):
    X = rng.integers(2, size=(200, 3))
    assert len(without_duplicates(make_rows(X, X.sum(axis=1)))) == 200


def test_equal_features_with_other_targets_are_other_rows(make_rows, rng):
    X = np.tile(rng.normal(size=(100, 8)), (2, 1))
    assert len(without_duplicates(make_rows(X, np.repeat([0.0, 1.0], 100)))) == 200
