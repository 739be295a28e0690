from dataclasses import replace

import numpy as np
import pytest

from claritree_jax._sparse.data.rows import evenly_spaced

KNOTS = np.array([-1.0, -0.2, 0.5, 1.5])


@pytest.fixture
def rows(make_rows, rng):
    """A number with a curve, and a category of the codes 10, 20 and 30. Both have gaps."""
    X = np.c_[np.r_[KNOTS, rng.normal(size=96)], rng.choice([10, 20, 30], 100)]
    X[10:15, 0] = X[13:20, 1] = np.nan
    rows = make_rows(X, rng.normal(size=100), link="identity", categories=[1])
    return replace(rows, layout=replace(rows.layout, knots={0: KNOTS}))


def test_targets_are_standardized_and_weights_count_rows(make_rows, rng):
    y, weight = rng.normal(50, 7, 100), rng.uniform(100, 900, 100)
    rows = make_rows(rng.normal(size=(100, 1)), y, weight)
    deviation = np.sqrt(np.cov(y, aweights=weight, ddof=0))
    np.testing.assert_allclose(rows.y[:, 0] * deviation + rows.layout.target_center, y)
    assert abs(np.average(rows.y[:, 0], weights=weight)) < 1
    np.testing.assert_allclose(rows.weight, weight / weight.mean())


def test_a_category_holds_positions_and_a_gap_comes_last(make_rows):
    rows = make_rows(np.array([[30, 10, np.nan, 20, 10]]).T, np.arange(5.0), categories=[0])
    assert rows.codes(0).tolist() == [2, 0, 3, 1, 0]
    assert rows.look_up(0, np.array([5.0, 6, 7, 8])).tolist() == [7, 5, 8, 6, 5]


def test_a_curve_is_interpolated_and_flat_beyond_its_ends(rows, rng):
    tables, x = rng.normal(size=(3, 5)), rows.X[:, 0]
    assert np.nanmin(x) < KNOTS[0] and np.nanmax(x) > KNOTS[-1]
    expected = [np.where(np.isnan(x), each[-1], np.interp(x, KNOTS, each[:-1])) for each in tables]
    np.testing.assert_allclose(rows.look_up(0, tables), expected)


@pytest.mark.parametrize("feature", [0, 1])
def test_summing_by_entry_is_the_transpose_of_looking_up(feature, rows, rng):
    design, values = rows.look_up(feature, np.eye(rows.layout.n_entries(feature))), rng.random(100)
    np.testing.assert_allclose(rows.entry_sums(feature, values), design @ values)


def test_look_ups_follow_new_knots_and_taken_rows(rows):
    table = np.arange(5.0)
    before = rows.look_up(0, table)
    np.testing.assert_array_equal(rows.take(np.array([7, 2])).look_up(0, table), before[[7, 2]])
    moved = rows.under(replace(rows.layout, knots={0: KNOTS + 100}))
    assert set(moved.look_up(0, table)) == {0, 4}


def test_constants_and_identifiers_have_no_role(make_rows, rng):
    X = {
        "number": rng.normal(size=60),
        "constant": np.ones(60),
        "id": np.array([f"row {k}" for k in range(60)], object),
        "town": rng.choice(["a", "b"], 60).astype(object),
        "only gaps vary": np.where(np.arange(60) % 2, 1.0, np.nan),
    }
    layout = make_rows(X, rng.normal(size=60)).layout
    assert layout.may_regress.tolist() == [True, False, False, True, False]
    assert layout.may_split.tolist() == [True, False, False, True, True]


@pytest.mark.parametrize(("n_rows", "most"), [(10, 3), (1000, 999), (5, 5), (5, 50)])
def test_a_thinned_sample_is_spread_evenly(n_rows, most):
    kept = evenly_spaced(n_rows, most)
    steps = np.diff([*kept, n_rows])
    assert len(kept) == min(n_rows, most)
    assert steps.min() >= 1 and np.ptp(steps) <= 1
