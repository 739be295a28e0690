import numpy as np
import pytest

from claritree_jax._sparse.splits.screening import spreads_residuals, weigh, winsorized


@pytest.fixture
def rows(make_rows, rng):
    """Four numbers, the last with gaps, and categories of 5 and of 100 levels."""
    X = np.c_[rng.uniform(-1, 1, (1000, 4)), rng.integers([5, 100], size=(1000, 2))]
    X[::4, 3] = np.nan
    return make_rows(X, rng.normal(size=1000), rng.uniform(0.5, 1.5, 1000), categories=[4, 5])


def evidence_of(rows, residuals):
    return weigh(rows, np.arange(6), rows.X[:, :3], residuals)


def test_a_steps_evidence_is_what_the_levels_means_explain(rows, rng, least_squares):
    level = rows.codes(4)
    residuals = np.array([-2, 1, 0, 2, -1])[level] + rng.normal(0, 0.3, 1000)
    left = least_squares([np.eye(5)[level]], residuals, rows.weight)[0]
    steps = evidence_of(rows, residuals).steps
    assert steps[4] == pytest.approx(rows.weight @ residuals**2 - left, rel=0.01)
    assert np.delete(steps, 4).max() < 0.03 * steps[4]


def test_a_gap_is_a_bin_of_its_own(rows):
    assert evidence_of(rows, np.isnan(rows.X[:, 3]) - 0.25).steps.argmax() == 3


def test_a_product_shows_as_a_slope_that_differs_by_bin(rows):
    slopes = evidence_of(rows, np.sign(rows.X[:, 0]) * rows.X[:, 2]).slopes
    assert np.unravel_index(slopes.argmax(), slopes.shape) == (0, 2)


def test_levels_are_ordered_by_their_slopes(rows, rng):
    slopes = np.array([1, -2, 0, 2, -1])
    residuals = slopes[rows.codes(4)] * rows.X[:, 1] + rng.normal(0, 0.3, 1000)
    orders = evidence_of(rows, residuals).slope_orders
    assert list(orders) == [4]
    assert orders[4].argsort().tolist() == slopes.argsort().tolist()


def test_noise_is_no_evidence_even_for_many_levels(rows, rng):
    evidence = evidence_of(rows, rng.normal(size=1000))
    assert max(evidence.steps.max(), evidence.slopes.max()) < 20
    assert not evidence.slope_orders


def test_a_slope_of_hidden_sign_spreads_the_residuals(rng):
    inputs = rng.normal(size=(1000, 4))
    spreading = spreads_residuals(inputs, rng.choice([-1, 1], 1000) * inputs[:, 2])
    assert spreading[2] > 10 > np.abs(np.delete(spreading, 2)).max()


def test_no_input_is_missing_or_far_out(rng):
    inputs = winsorized(np.c_[np.r_[1e9, np.nan, rng.normal(size=998)], np.ones(1000)])
    assert np.abs(inputs).max() < 10
    assert not inputs[:, 1].any()
