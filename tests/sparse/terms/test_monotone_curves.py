import numpy as np
import pytest
from scipy import optimize

from claritree_jax._sparse.terms.basis import Basis, level_basis
from claritree_jax._sparse.terms.curve_tables import linear_predictor
from claritree_jax._sparse.terms.least_squares import refit
from claritree_jax._sparse.terms.monotone_curves import with_monotone_tables


@pytest.fixture
def monotone_fit(sharing):
    """The predictions for the rows, and the size of the terms."""

    def monotone_fit(rows, table):
        basis = Basis(np.arange(0), [table], has_curves=True)
        sums = basis.filled(basis.raw_sums(rows, rows.y[:, 0], [np.arange(len(rows))]))
        equations = sharing(basis)
        for _ in range(10):
            equations = refit(equations, sums)[0]
        equations = with_monotone_tables(equations, rows.layout, sums)
        return linear_predictor(equations, rows, np.zeros(len(rows), int)), equations.n_terms

    return monotone_fit


def assert_as_good(found, best, rows):
    """One step follows each merge, which comes near least squares and need not reach it."""
    losses = [((rows.y[:, 0] - each) ** 2).sum() for each in (found, best)]
    assert losses[0] == pytest.approx(losses[1], rel=2e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_curve_is_the_best_with_no_piece_the_wrong_way(
    sign, make_rows, rng, pieces_of, monotone_fit
):
    x = np.sort(rng.uniform(0, 10, 800))
    y = sign * (x / 2 + 1.5 * np.sin(x)) + rng.normal(0, 0.2, 800)
    rows = make_rows(x[:, None], y, link="identity", monotone=[sign])
    knots = rows.layout.knots[0]
    design = sign * x[:, None].clip(knots[:-1], knots[1:])
    design -= design.mean(axis=0)
    slopes = optimize.nnls(design, rows.y[:, 0])[0]
    assert (slopes == 0).any()
    found, _ = monotone_fit(rows, pieces_of(rows, 0))
    assert (sign * np.diff(found) >= -1e-12).all()
    assert_as_good(found, design @ slopes + rows.y.mean(), rows)


def test_ordered_levels_are_their_isotonic_regression(make_rows, rng, monotone_fit):
    level, effects = rng.integers(6, size=600), np.array([0, 2, 1, 3, 5, 4, 0.0])
    y = effects[level] + rng.normal(0, 0.2, 600)
    rows = make_rows(level[:, None], y, link="identity", monotone=[1], categories=[0])
    counts = np.bincount(level)
    best = optimize.isotonic_regression(np.bincount(level, rows.y[:, 0]) / counts, weights=counts)
    found, size = monotone_fit(rows, level_basis(rows.layout, 0, effects, rows.entry_totals(0), 0))
    assert_as_good(found, best.x[level], rows)
    assert size == 3


def test_a_curve_that_only_runs_the_wrong_way_goes(make_rows, rng, pieces_of, monotone_fit):
    x = rng.uniform(0, 10, 300)
    rows = make_rows(x[:, None], -x, link="identity", monotone=[1])
    found, size = monotone_fit(rows, pieces_of(rows, 0))
    np.testing.assert_allclose(found, rows.y.mean(), atol=1e-6)
    assert size == 0
