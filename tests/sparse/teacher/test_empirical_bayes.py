import numpy as np
import pytest
from scipy import optimize

from claritree_jax._sparse.teacher.empirical_bayes import (
    LEVELS,
    Unknowns,
    inverse_factor,
    solve_shrunk,
)


def solved(design, y, table_of=(), n_updates=4):
    """The design's last columns are levels of these tables, and the others have slopes."""
    table_of, both = np.array(table_of, int), np.c_[design, y]
    n_slopes = design.shape[1] - len(table_of)
    kinds, counts = np.full(len(table_of), LEVELS), design[:, n_slopes:].sum(axis=0)
    unknowns = Unknowns(n_slopes, 0, 0, table_of, kinds, counts)
    return solve_shrunk(both.T @ both, len(y), unknowns, np.zeros(0), np.inf, n_updates)


def test_the_updates_converge_to_the_greatest_marginal_likelihood(rng):
    blocks = [np.eye(count)[rng.permutation(120) % count] for count in (12, 8)]
    design, table_of = np.hstack(blocks), np.repeat([0, 1], [12, 8])
    y = design @ rng.normal(0, np.array([1.0, 0.4])[table_of]) + rng.normal(0, 0.5, 120)

    def surprise(logs):
        noise, *priors = np.exp(logs)
        covariance = noise * np.eye(120) + (design * np.array(priors)[table_of]) @ design.T
        return np.linalg.slogdet(covariance)[1] + y @ np.linalg.solve(covariance, y)

    noise, *priors = np.exp(optimize.minimize(surprise, -np.ones(3)).x)
    solution, ridges = solved(design, y, table_of, 100), noise / np.array(priors)
    assert solution.noise == pytest.approx(noise, rel=1e-3)
    assert solution.level_ridges == pytest.approx(dict(enumerate(ridges)), rel=1e-3)
    effects = np.linalg.solve(design.T @ design + np.diag(ridges[table_of]), design.T @ y)
    np.testing.assert_allclose(solution.effects, effects, atol=1e-4)


def test_shrunk_slopes_are_nearer_the_truth_than_least_squares(rng, least_squares):
    X, truth = rng.normal(size=(60, 30)), np.r_[0.7, -0.5, np.zeros(28)]
    y = X @ truth + rng.normal(0, 0.5, 60)
    solution, plain = solved(X, y), least_squares([X], y)[1]
    assert np.linalg.norm(solution.slopes - truth) < np.linalg.norm(plain - truth)
    kept = [
        np.linalg.norm(solution.slopes[k]) / np.linalg.norm(plain[k])
        for k in (truth != 0, truth == 0)
    ]
    assert kept[0] > 0.9 and kept[1] < 0.75
    assert solution.noise == pytest.approx(np.var(y - X @ truth), rel=0.4)


def test_an_exact_target_is_not_shrunk_even_beside_a_copied_column(rng):
    X = rng.normal(size=(200, 3))[:, [0, 1, 2, 2]]
    y = X @ [0.5, -0.3, 0.2, 0.0]
    np.testing.assert_allclose(X @ solved(X, y).slopes, y, atol=1e-5)


def test_with_no_unknowns_all_variance_is_noise(rng):
    y = rng.normal(size=20)
    assert solved(np.zeros((20, 0)), y).noise == pytest.approx(np.mean(y**2))


@pytest.mark.parametrize("size", [1, 96, 97, 301])
def test_a_factor_is_inverted_by_halves(size, rng):
    lower = np.linalg.cholesky(np.cov(rng.normal(size=(size, 2 * size + 2))).reshape(size, size))
    np.testing.assert_allclose(inverse_factor(lower.copy()), np.linalg.inv(lower), atol=1e-10)
