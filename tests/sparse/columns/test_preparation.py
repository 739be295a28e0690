import numpy as np
import pytest

from claritree_jax._sparse.columns.preparation import first_teacher


@pytest.fixture
def table(rng):
    """Two years whose difference has a bend, and a size with its near-copy."""
    built, sold, size = rng.uniform([1950, 1990, 0], [1990, 2030, 40], (800, 3)).T
    X = np.c_[built, sold, size, size + rng.normal(0, 1, 800)]
    return X, np.abs(sold - built - 40) + size + rng.normal(0, 0.5, 800)


def test_a_curve_model_gains_the_difference_and_loses_the_copy(table, make_rows):
    teacher = first_teacher(make_rows(*table, link="identity"))
    layout = teacher.rows.layout
    assert layout.differences == ((1, 0),)
    assert layout.may_regress[2:].tolist() == [True, False, True]
    assert np.sqrt(teacher.noise()) * layout.target_scale < 1


def test_a_compact_model_keeps_the_tables_own_columns(table, make_rows):
    layout = first_teacher(make_rows(*table)).rows.layout
    assert (layout.differences, layout.knots) == ((), {})
    assert layout.may_regress.all()
