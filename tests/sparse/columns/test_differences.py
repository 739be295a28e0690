import numpy as np
import pytest

from claritree_jax._sparse.columns.differences import with_difference, without_replaced
from claritree_jax._sparse.columns.knots import with_knots
from claritree_jax._sparse.columns.one_column_fits import PartialResiduals
from claritree_jax._sparse.teacher.reweighting import additive_teacher


@pytest.fixture
def found(make_rows, rng):
    """The rows, and the layout that the stage gives for a target of (built, sold, other)."""

    def found(target, monotone=None):
        X = rng.uniform([1950, 1990, 0], [1990, 2030, 40], (1000, 3))
        y = target(*X.T)
        y = y + rng.normal(0, 0.05 * y.std(), 1000)
        rows = make_rows(X, y, link="identity", monotone=monotone)
        return rows, with_difference(PartialResiduals(additive_teacher(rows)))

    return found


@pytest.mark.parametrize(
    "shape", [lambda age: -age, lambda age: np.abs(age - 40)], ids=["line", "bend"]
)
def test_an_age_becomes_a_column(shape, found):
    rows, layout = found(lambda built, sold, other: shape(sold - built) + other / 4)
    assert layout.differences == ((1, 0),)
    assert layout.may_regress.tolist() == [True] * 4
    np.testing.assert_array_equal(rows.under(layout).X[:, 3], rows.X[:, 1] - rows.X[:, 0])


def roles_after_replacing(rows, layout):
    assert layout.differences == ((1, 0),)
    partial = PartialResiduals(additive_teacher(with_knots(rows.under(layout))))
    return (without_replaced(partial) or layout).may_regress.tolist()


def test_an_age_replaces_its_two_years(found):
    rows, layout = found(lambda built, sold, other: sold - built + other / 4)
    assert roles_after_replacing(rows, layout) == [False, False, True, True]


def test_a_year_that_also_acts_alone_stays(found):
    rows, layout = found(lambda built, sold, _: np.abs(sold - built - 40) + np.abs(sold - 2010))
    assert roles_after_replacing(rows, layout)[1]


@pytest.mark.parametrize(
    "target",
    [
        lambda built, sold, other: built + sold + other,
        lambda built, sold, _: 3 * sold - built,
        lambda built, sold, _: (built - 1970) * (sold - 2010),
    ],
    ids=["sum", "unequal slopes", "product"],
)
def test_other_targets_get_no_difference(target, found):
    assert found(target)[1] is None


def test_a_constrained_column_enters_no_difference(found):
    assert found(lambda built, sold, _: sold - built, monotone=[0, 1, 0])[1] is None
