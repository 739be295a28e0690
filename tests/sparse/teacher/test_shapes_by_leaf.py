import numpy as np
import pytest

from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.teacher.reweighting import additive_teacher, refitted
from claritree_jax._sparse.teacher.shapes_by_leaf import with_variants

TREE = SplitTree({1: Rule(0, True, 0.5)})


@pytest.fixture
def crossed(make_rows, rng):
    """A flag, on whose sides a category and a number have unrelated effects."""

    def crossed(monotone=None):
        flag, level, x = rng.integers(2, size=800), rng.integers(4, size=800), rng.random(800)
        truth = np.array([[0, 1, 2, 3], [2, 0, 3, 0]])[flag, level]
        truth = truth + np.where(flag, 3 * x, np.cos(2 * np.pi * x))
        y, X = truth + rng.normal(0, 0.05, 800), np.c_[flag, level, x]
        return additive_teacher(make_rows(X, y, link="identity", categories=[1], monotone=monotone))

    return crossed


def test_variants_change_no_prediction_until_they_are_fitted(crossed):
    teacher = crossed()
    (model,) = with_variants(teacher).models
    assert {each.feature for each in model.variants} == {1, 2}
    np.testing.assert_allclose(model.predict(teacher.rows, SplitTree()), teacher.fitted()[:, 0])


def test_a_categorys_variants_complete_its_table_to_an_orthonormal_basis(crossed):
    teacher = with_variants(crossed())
    (model,) = teacher.models
    inputs = model.inputs(teacher.rows)[:, model.features == 1]
    design = np.c_[np.ones(800), inputs[:, 0] / inputs[:, 0].std(), inputs[:, 1:]]
    np.testing.assert_allclose(design.T @ design / 800, np.eye(4), atol=1e-9)


def test_only_with_variants_can_leaves_have_tables_of_their_own(crossed):
    def noise(teacher):
        return refitted(teacher, TREE, range(len(teacher.models[0].features))).noise()

    teacher = crossed()
    assert noise(with_variants(teacher)) < 0.02 < 0.1 < noise(teacher)


def test_a_constrained_column_has_no_variants(crossed):
    (model,) = with_variants(crossed(monotone=[0, 0, 1])).models
    assert {each.feature for each in model.variants} == {1}
