import numpy as np
import pytest

from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.teacher.held_out import gains_over, is_real, left_out
from claritree_jax._sparse.teacher.reweighting import additive_teacher


@pytest.mark.parametrize("link", ["identity", "log"])
def test_a_row_left_out_gets_what_a_ridge_fit_of_the_others_predicts(link, make_rows, rng):
    X = np.c_[rng.uniform(1, 4, (60, 2)), rng.integers(4, size=60)]
    y = X[:, 0] * X[:, 1] + X[:, 2] + rng.uniform(0, 2, 60)
    teacher = additive_teacher(make_rows(X, y, rng.uniform(0.5, 2, 60), link=link, categories=[2]))
    columns, rows = teacher.columns, teacher.rows
    design = np.c_[np.ones(60), (columns.indicators[:, columns.joint] @ columns.unknowns).toarray()]
    penalties, expected = np.diag([0, *teacher.models[0].penalties]), []
    for row in range(60):
        weighted = design.T * rows.weight * (np.arange(60) != row)
        solution = np.linalg.solve(weighted @ design + penalties, weighted @ rows.y)
        expected.append(design[row] @ solution)
    np.testing.assert_allclose(left_out(teacher), expected, atol=1e-8)


def test_a_split_gains_what_it_gains_in_least_squares(make_rows, rng, teacher_on, least_squares):
    flag, x = rng.integers(2, size=1200), rng.uniform(-1, 1, 1200)
    y = np.where(flag, 3, 1) * x + rng.normal(0, 0.1, 1200)
    rows = make_rows(np.c_[flag, x], y, rng.uniform(0.5, 2, 1200), link="identity")
    training, held_out = (rows.take(each) for each in np.split(np.arange(1200), 2))
    with_split = teacher_on(training, SplitTree({1: Rule(0, True, 0.5)}))
    gains = gains_over(additive_teacher(training), with_split, held_out)
    flag, x = held_out.X.T
    adding, crossed = (
        least_squares([x**0, flag, x, *more], held_out.y[:, 0], held_out.weight)[0]
        for more in ([], [flag * x])
    )
    assert gains.sum() == pytest.approx(adding - crossed, rel=0.1)


def test_a_gain_that_chance_could_give_is_not_real(rng):
    gains = rng.normal(size=1000)
    gains -= gains.mean()
    assert not is_real(gains + 1e-4, 0.5)
    assert is_real(gains + 0.2, 0.5)
    assert not is_real(np.zeros(5), 0.5)
