import numpy as np
import pytest

from claritree_jax._sparse.columns.preparation import first_teacher, outline_of


@pytest.fixture
def rows(make_rows, rng):
    first = rng.uniform(0, 100, 600)
    X = np.c_[first, first + rng.normal(0, 2, 600), rng.uniform(0, 1, 600)]
    y = np.exp(0.3 * np.abs(X[:, 0] - X[:, 1]) + X[:, 2] + rng.normal(0, 0.05, 600))
    return make_rows(X, y, link="log")


def test_an_outline_predicts_what_its_teacher_fitted(rows):
    np.testing.assert_allclose(
        outline_of(rows).linear_predictor(rows), first_teacher(rows).fitted(), atol=1e-9
    )


def test_a_fold_takes_the_difference_but_not_knots_beyond_its_rows(rows):
    outline, fold = outline_of(rows), rows.take(np.flatnonzero(rows.X[:, 2] < 0.5))
    layout = first_teacher(fold, outline).rows.layout
    assert layout.differences == outline.layout.differences != ()
    assert layout.knots[2].max() < 0.5 < outline.layout.knots[2].max()


def test_the_folds_of_a_wide_table_choose_their_own_columns(make_rows, rng):
    wide = make_rows(rng.normal(size=(40, 60)), rng.normal(size=40), link="identity")
    assert outline_of(wide) is None
