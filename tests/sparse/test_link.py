import numpy as np
import pytest
from sklearn.metrics import log_loss, mean_tweedie_deviance

from claritree_jax._sparse import link
from claritree_jax._sparse.balancing import balancing_shifts
from claritree_jax._sparse.losses import LOG_LOSS, POISSON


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
    predictions = in_users_units(layout, logs / link.unit(layout))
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


def scikit_learns_deviance(loss, y, mean, weight):
    if loss.name == "log_loss":
        return 2 * log_loss(y, mean, sample_weight=weight)
    return mean_tweedie_deviance(y, mean, sample_weight=weight, power=loss.power)


def test_a_deviance_is_the_share_of_the_means_that_remains(outcome_rows, rng):
    rows, layout = outcome_rows, outcome_rows.layout
    linear = rng.normal(0, 0.3, (len(rows), 1))
    found = link.deviances(rows, rows.y - link.inverse_link(layout, linear))
    left, whole = (
        scikit_learns_deviance(layout.loss, rows.given_y, in_users_units(layout, each), rows.weight)
        for each in (linear, 0 * linear)
    )
    assert np.average(found, weights=rows.weight) == pytest.approx(left / whole)


def test_the_working_rows_have_the_misfits_gradient(outcome_rows, rng):
    linear = rng.normal(0, 0.3, len(outcome_rows))
    above, below = (link.misfits(outcome_rows, linear + each) for each in (1e-5, -1e-5))
    working = link.linearized(outcome_rows, linear[:, None])
    gradient = 2 * working.weight * (linear - working.y[:, 0])
    np.testing.assert_allclose(gradient, (above - below) / 2e-5, rtol=1e-5, atol=1e-7)


def test_the_identity_link_changes_nothing(make_rows, rng):
    rows = make_rows(rng.normal(size=(30, 1)), rng.normal(size=30), link="identity")
    assert link.linearized(rows, rows.X) is rows
    np.testing.assert_array_equal(link.inverse_link(rows.layout, rows.X), rows.X)


@pytest.mark.parametrize("spread", [1, 4])
def test_balancing_shifts_make_each_leafs_predictions_add_up_to_its_targets(
    outcome_rows, spread, rng
):
    rows, leaf = outcome_rows, rng.integers(3, size=len(outcome_rows))
    linear = rng.choice([-spread, spread], len(rows)) / link.unit(rows.layout) + 1
    shifted = in_users_units(rows.layout, linear + balancing_shifts(rows, linear, leaf, 3)[leaf])
    totals = (np.bincount(leaf, rows.weight * each) for each in (shifted, rows.given_y[:, 0]))
    np.testing.assert_allclose(*totals)


@pytest.mark.parametrize("outcome_rows", [POISSON, LOG_LOSS], indirect=True)
def test_a_leaf_without_events_is_balanced_to_about_half_of_one(outcome_rows):
    rows, y = outcome_rows, outcome_rows.given_y[:, 0]
    leaf, linear = 1 * ((y == 0) & (np.arange(len(y)) % 2 == 0)), np.zeros(len(y))
    rate = in_users_units(rows.layout, balancing_shifts(rows, linear, leaf, 2)[1:])
    event = rows.weight @ y / (rows.weight @ (y > 0))
    assert rate * (rows.weight @ leaf) == pytest.approx(event / 2, rel=0.05)
