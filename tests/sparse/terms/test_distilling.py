import functools

import numpy as np
import pytest

from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.execution.passes import combined
from claritree_jax._sparse.terms.distilling import path_of_rows, path_of_table

TREE, SIZES = SplitTree({1: Rule(0, True, 0.0)}), [1, 2, 4, 8, 30]
NOISE = 0.1


@pytest.fixture(params=[None, "identity", "log"])
def rows(request, make_rows, rng):
    X = np.c_[rng.uniform(-1, 1, (1200, 2)), rng.integers(3, size=1200)]
    total = np.where(X[:, 0] > 0, 0.6, 0.2) * X[:, 1] + 0.4 * (X[:, 2] == 1)
    y = (np.exp(total) if request.param == "log" else total) + rng.normal(0, NOISE, 1200)
    return make_rows(X, y, link=request.param, categories=[2])


def test_the_path_runs_from_the_mean_to_the_noise_on_new_rows(rows, teacher_on):
    training, new = (rows.take(each) for each in np.split(np.arange(1200), 2))
    path = path_of_rows(teacher_on(training, TREE), SIZES)
    assert all(model.size() <= size for model, size in zip(path.models, SIZES, strict=True))
    errors = path.errors_by_size(new)[:, :, 0]
    standard_error = training.y.std() / np.sqrt(600)
    np.testing.assert_allclose(new.y[:, 0] - errors[0], training.y.mean(), atol=standard_error)
    assert np.sqrt(np.mean(errors[-1] ** 2)) * rows.layout.target_scale < 1.1 * NOISE


def test_a_table_gives_the_same_models_in_parts_as_whole(rows, teacher_on):
    teacher = teacher_on(rows.thinned(300), TREE)
    parts = [rows.take(each) for each in np.split(np.argsort(rows.X[:, 0]), [3, 500])]
    whole = path_of_table(lambda job: job(rows), teacher, SIZES)
    pieced = path_of_table(lambda job: functools.reduce(combined, map(job, parts)), teacher, SIZES)
    np.testing.assert_allclose(pieced.errors_by_size(rows), whole.errors_by_size(rows), atol=1e-6)
    assert whole.errors_by_size(rows)[-1].std() * rows.layout.target_scale < 1.1 * NOISE
