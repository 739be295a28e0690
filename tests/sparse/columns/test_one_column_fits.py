import numpy as np
import pytest

from claritree_jax._sparse.columns.one_column_fits import PartialResiduals
from claritree_jax._sparse.teacher.reweighting import additive_teacher


@pytest.fixture
def partial(make_rows, rng):
    X = rng.uniform(-1, 1, (400, 2))
    y = np.abs(X[:, 0]) + X[:, 1] + rng.normal(0, 0.05, 400)
    rows = make_rows(X, y, rng.uniform(0.5, 2, 400), link="identity")
    return PartialResiduals(additive_teacher(rows))


def test_the_terms_and_the_residuals_make_up_the_target(partial):
    total = partial.residuals + partial.term(0) + partial.term(1)
    assert np.ptp(partial.rows.y[:, 0] - total) < 1e-9


def test_squares_are_in_noise_variances(partial):
    assert partial.squares(partial.residuals) == pytest.approx(400, rel=0.15)


def test_a_column_explains_its_own_bend_and_no_other(partial, least_squares):
    (x, other), target = partial.rows.X.T, partial.residuals + partial.term(0)
    by_hinge = least_squares([x**0, x, np.abs(x)], target, partial.weight)[0]
    assert partial.left_by(x, target) == pytest.approx(by_hinge, rel=0.1)
    assert partial.left_by(other, target) == pytest.approx(partial.squares(target), rel=0.1)


def test_gaps_are_fitted_by_their_own_mean(partial):
    x = np.where(np.arange(400) % 5, partial.rows.X[:, 0], np.nan)
    assert partial.left_by(x, np.nan_to_num(2 * x, nan=9.0)) == pytest.approx(0, abs=1e-9)
