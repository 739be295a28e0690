import numpy as np
import pytest
from claritree_jax._sparse.result.link_and_split_gains import gains_of_log, gains_over, is_real

from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.teacher.reweighting import additive_teacher


@pytest.mark.parametrize(("combine", "takes_log"), [(np.add, False), (np.multiply, True)])
def test_a_sum_takes_the_identity_and_a_product_the_log(combine, takes_log, task_of, rng):
    X = rng.uniform(1, 4, (400, 2))
    task = task_of(X, combine(X[:, 0], X[:, 1] ** 2) + rng.normal(0, 0.2, 400), link="auto")
    assert (
        is_real([gains_of_log(*map(task.sampled, fold), task.plan) for fold in task.folds])
        == takes_log
    )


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
    assert not is_real([gains + 1e-4])
    assert is_real([gains + 0.2])
    assert not is_real([])
