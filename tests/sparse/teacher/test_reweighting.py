import numpy as np
from sklearn.linear_model import TweedieRegressor

from claritree_jax._sparse import link
from claritree_jax._sparse.teacher.reweighting import additive_teacher, reweighted


def predictions(teacher):
    layout = teacher.rows.layout
    standardized = link.inverse_link(layout, teacher.fitted()[:, 0])
    return layout.target_center + layout.target_scale * standardized


def test_a_log_teacher_of_many_rows_is_the_generalized_linear_model(make_rows, rng):
    X = rng.integers([4, 3], size=(3000, 2))
    y = rng.poisson(np.array([0.5, 1, 3, 9])[X[:, 0]] * np.array([1, 2, 4])[X[:, 1]])
    teacher = additive_teacher(make_rows(X, y, link="log", categories=[0, 1]))
    design = np.c_[np.eye(4)[X[:, 0], 1:], np.eye(3)[X[:, 1], 1:]]
    glm = TweedieRegressor(power=1, link="log", alpha=0, tol=1e-8)
    np.testing.assert_allclose(predictions(teacher), glm.fit(design, y).predict(design), rtol=0.03)


def test_a_log_teacher_predicts_the_mean_and_not_the_median(make_rows, rng):
    level = rng.integers(2, size=2000)
    y = rng.lognormal(level, 1)
    teacher = additive_teacher(make_rows(level[:, None], y, link="log", categories=[0]))
    means = np.bincount(level, y) / np.bincount(level)
    np.testing.assert_allclose(predictions(teacher), means[level], rtol=0.05)


def test_a_level_of_zeros_does_not_run_away(make_rows, rng):
    level = rng.integers(3, size=300)
    y = rng.poisson(5.0 * level)
    found = predictions(additive_teacher(make_rows(level[:, None], y, link="log", categories=[0])))
    assert (found > 0).all() and found[level == 0].max() < 0.5
    np.testing.assert_allclose(found[level == 2], y[level == 2].mean(), rtol=0.05)


def test_reweighting_starts_from_the_observed_rows_each_time(make_rows, rng):
    X = rng.normal(size=(200, 1))
    teacher = additive_teacher(make_rows(X, rng.lognormal(X[:, 0]), link="log"))
    once = reweighted(teacher, teacher.fitted())
    twice = reweighted(once, teacher.fitted())
    np.testing.assert_array_equal(twice.rows.y, once.rows.y)
    np.testing.assert_array_equal(twice.rows.weight, once.rows.weight)
