import numpy as np
import pytest

from claritree_jax._sparse.result.link_choice import choose_link, gains_of_log


@pytest.mark.parametrize(("combine", "expected"), [(np.add, "identity"), (np.multiply, "log")])
def test_a_sum_takes_the_identity_and_a_product_the_log(combine, expected, task_of, rng):
    X = rng.uniform(1, 4, (400, 2))
    task = task_of(X, combine(X[:, 0], X[:, 1] ** 2) + rng.normal(0, 0.2, 400), link="auto")
    assert choose_link([gains_of_log(*map(task.sampled, fold)) for fold in task.folds]) == expected


def test_a_gain_that_chance_could_give_keeps_the_identity(rng):
    gains = rng.normal(size=1000)
    gains -= gains.mean()
    assert choose_link([gains + 1e-4]) == "identity"
    assert choose_link([gains + 0.2]) == "log"


def test_without_a_finished_fold_effects_add():
    assert choose_link([]) == "identity"
