import numpy as np
import pytest

from claritree_jax._sparse.columns.near_copies import without_near_copies
from claritree_jax._sparse.columns.one_column_fits import PartialResiduals
from claritree_jax._sparse.teacher.reweighting import additive_teacher


@pytest.fixture
def layout_for(make_rows, rng):
    def layout_for(X, y):
        rows = make_rows(X, y + rng.normal(0, 0.1, len(y)), link="identity")
        return without_near_copies(PartialResiduals(additive_teacher(rows)))

    return layout_for


@pytest.mark.parametrize("original", [0, 1])
@pytest.mark.parametrize("disguise", [np.positive, np.negative, np.exp])
def test_the_copy_goes_and_the_column_that_the_target_follows_stays(
    original, disguise, layout_for, rng
):
    x, other = rng.uniform(-2, 2, (2, 600))
    pair = np.roll(np.c_[x, disguise(x + rng.normal(0, 0.1, 600))], original, axis=1)
    layout = layout_for(np.c_[pair, other], x + other)
    assert np.flatnonzero(layout.may_regress).tolist() == [original, 2]
    assert layout.may_split.all()


def test_both_stay_if_the_target_needs_both(layout_for, rng):
    x, small = rng.uniform(-2, 2, 600), rng.normal(0, 0.1, 600)
    assert layout_for(np.c_[x, x + small], x + 10 * small) is None


def test_unrelated_columns_stay(layout_for, rng):
    X = rng.normal(size=(600, 3))
    assert layout_for(X, X[:, 0]) is None
