import numpy as np
import pytest

from claritree_jax._sparse.terms.forward_selection import select_terms


def selected(X, y, leaf, covers, least_gain):
    blocks = [np.c_[X, y][leaf == each] for each in range(4)]
    grams = np.array([np.cov(block.T, ddof=0) * len(block) for block in blocks])
    return select_terms(grams[:, :-1, :-1], grams[:, :-1, -1], covers, 10, least_gain)


@pytest.fixture
def covers(four_leaves):
    return four_leaves.covers(sorted(four_leaves.nodes))


@pytest.mark.parametrize("seed", range(5))
def test_it_takes_the_terms_that_refitting_would(seed, covers, least_squares):
    rng = np.random.default_rng(seed)
    X, leaf = rng.normal(size=(300, 5)) + rng.normal(size=(300, 1)), rng.integers(4, size=300)
    y = (X * rng.normal(size=(4, 5))[leaf]).sum(axis=1) + rng.normal(size=300)
    terms = selected(X, y, leaf, covers, 0.0)
    assert len(terms) == 10

    columns = [leaf == each for each in range(4)]
    for term in terms:
        options = [X[:, j] * cover[leaf] for cover in covers for j in range(5)]
        best = min(least_squares([*columns, each], y)[0] for each in options)
        columns.append(X[:, term.regressor] * covers[term.node][leaf])
        assert least_squares(columns, y)[0] == pytest.approx(best)
    np.testing.assert_allclose([term.slope for term in terms], least_squares(columns, y)[1][4:])


def test_a_shared_slope_is_one_term_and_a_copied_column_none(covers, rng):
    X, leaf = rng.normal(size=(300, 2))[:, [0, 1, 1]], rng.integers(4, size=300)
    (term,) = selected(X, 2 * X[:, 1] + leaf, leaf, covers, 1e-6)
    assert term == pytest.approx((0, 1, 2.0))


def test_it_stops_where_a_term_gains_too_little(covers, rng):
    X, leaf = rng.normal(size=(300, 3)), rng.integers(4, size=300)
    terms = selected(X, X @ [1, 0.1, 0.5], leaf, covers, least_gain=20)
    assert [term.regressor for term in terms] == [0, 2]
