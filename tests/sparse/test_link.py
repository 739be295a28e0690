import numpy as np
import pytest
from sklearn.linear_model import TweedieRegressor

from claritree_jax._sparse import constants, link


@pytest.fixture
def counts(make_rows, rng):
    X = rng.normal(size=(300, 2))
    y = rng.poisson(np.exp(0.5 + X @ [0.6, -0.4]))
    return make_rows(X, y, rng.uniform(0.5, 2, 300), link="log")


def in_users_units(layout, linear):
    return layout.target_center + layout.target_scale * link.inverse_link(layout, linear)


def test_under_the_log_link_effects_multiply(counts):
    layout = counts.layout
    logs = np.array([0, np.log(2), np.log(2) + np.log(3), -np.log(4)])
    predictions = in_users_units(layout, logs / link.log_unit(layout))
    np.testing.assert_allclose(predictions / predictions[0], [1, 2, 6, 0.25])


def test_the_log_link_takes_targets_that_are_mostly_zero(task_of, rng):
    rows = task_of(rng.normal(size=(300, 1)), rng.poisson(0.1, 300), link="log").sample
    working = link.linearized(rows, link.first_guess(rows))
    assert np.isfinite(working.y).all() and (working.weight > 0).all()
    assert in_users_units(rows.layout, np.zeros(1)) == pytest.approx(rows.given_y.mean())


def test_extreme_predictors_and_zero_targets_stay_finite(counts):
    assert (counts.given_y == 0).any() and np.isfinite(link.first_guess(counts)).all()
    for extreme in (-1e9, 1e9):
        working = link.linearized(counts, np.full((300, 1), extreme))
        assert np.isfinite(working.y).all() and (working.weight > 0).all()


def test_reweighted_least_squares_reaches_the_generalized_linear_model(counts, least_squares):
    design, linear = np.c_[np.ones(300), counts.X], link.first_guess(counts)
    for _ in range(30):
        working = link.linearized(counts, linear)
        linear = design @ least_squares([design], working.y[:, 0], working.weight)[1][:, None]
    power = 2 - constants.LOG_WEIGHT_POWER
    glm = TweedieRegressor(power=power, link="log", alpha=0, tol=1e-10, max_iter=1000)
    expected = glm.fit(counts.X, counts.given_y[:, 0], counts.weight).predict(counts.X)
    np.testing.assert_allclose(in_users_units(counts.layout, linear[:, 0]), expected, rtol=1e-5)


def test_the_identity_link_changes_nothing(make_rows, rng):
    rows = make_rows(rng.normal(size=(30, 1)), rng.normal(size=30), link="identity")
    assert link.linearized(rows, rows.X) is rows
    np.testing.assert_array_equal(link.inverse_link(rows.layout, rows.X), rows.X)


@pytest.mark.parametrize("name", ["identity", "log"])
def test_a_balancing_shift_makes_predictions_add_up_to_the_targets(name, make_rows, rng):
    rows = make_rows(rng.normal(size=(50, 1)), rng.lognormal(size=50), link=name)
    layout, linear, weight = rows.layout, rng.normal(size=50), rng.uniform(0, 2, 50)
    totals = weight.sum(), weight @ rows.y[:, 0], weight @ link.inverse_link(layout, linear)
    shifted = in_users_units(layout, linear + link.balancing_shifts(layout, *totals))
    assert weight @ shifted == pytest.approx(weight @ rows.given_y[:, 0])
