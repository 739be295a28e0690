import numpy as np
import pytest

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.teacher.empirical_bayes import LEVELS, Unknowns, solve_shrunk
from claritree_jax._sparse.teacher.reweighting import additive_teacher
from claritree_jax._sparse.teacher.ridge_model import fit_ridge_model
from claritree_jax._sparse.teacher.table_columns import TableColumns


def test_the_sums_by_leaf_give_what_the_dense_design_gives(gapped_rows, four_leaves, filled):
    rows, tree, varying = gapped_rows, four_leaves, [0, 3]
    leaf, weight, y = tree.leaf_numbers(rows.X), rows.weight, rows.y[:, 0]

    def centered(values):
        values = filled(values, leaf, weight)
        return values - (np.bincount(leaf, weight * values) / np.bincount(leaf, weight))[leaf]

    slopes, differences = [*map(centered, rows.standardized(np.arange(4)).T)], []
    for node in tree.rules:
        inside, left = tree.covers([node, 2 * node])[:, leaf]
        contrast = inside * (left - weight[left].sum() / weight[inside].sum())
        differences += [contrast * slopes[each] for each in varying]
    flags = np.array([rows.X[:, 4] == level for level in range(3)]) * 1.0
    dense = np.column_stack([*slopes, *differences, *map(centered, flags), centered(y)])
    unknowns = Unknowns(4, 3, 2, np.zeros(3, int), np.full(3, LEVELS), flags @ weight)
    solution = solve_shrunk((dense.T * weight) @ dense, 400 - 4, unknowns, np.ones(2), np.inf)
    expected = y - dense[:, -1] + dense[:, :-1] @ np.concatenate(solution[:3], axis=None)

    model = fit_ridge_model(rows, y, TableColumns(rows, np.array([4])), tree, varying)
    np.testing.assert_allclose(model.fitted, expected, atol=1e-8)
    assert model.noise == pytest.approx(solution.noise)


def test_level_effects_solve_the_dense_ridge_problem(make_rows, rng, monkeypatch):
    monkeypatch.setattr(constants, "COMPACT", constants.COMPACT._replace(evidence_updates=100))
    X = rng.integers([15, 6], size=(150, 2))
    y = rng.normal(size=15)[X[:, 0]] + rng.normal(size=6)[X[:, 1]] + rng.normal(size=150)
    rows = make_rows(X, y, rng.uniform(0.5, 2, 150), categories=[0, 1])
    (model,) = additive_teacher(rows).models
    design = np.c_[np.ones(150), np.eye(15)[X[:, 0]], np.eye(6)[X[:, 1]]]
    ridge = np.diag(np.repeat([0, model.ridges[0], model.ridges[1]], [1, 15, 6]))
    weighted = design.T * rows.weight
    expected = design @ np.linalg.solve(weighted @ design + ridge, weighted @ rows.y[:, 0])
    np.testing.assert_allclose(model.fitted, expected, atol=1e-6)


def test_exact_slopes_are_recovered_in_each_leaf(make_rows, rng, four_leaves, teacher_on):
    X, slopes = rng.normal(size=(400, 3)), rng.normal(size=(4, 3))
    rows = make_rows(X, (X * slopes[four_leaves.leaf_numbers(X)]).sum(axis=1))
    (model,), layout = teacher_on(rows, four_leaves).models, rows.layout
    np.testing.assert_allclose(model.slopes * layout.target_scale / layout.scale, slopes, atol=1e-4)


@pytest.mark.parametrize("link", [None, "identity"])
def test_predicting_the_training_rows_gives_the_fitted_values(link, make_rows, rng):
    X = np.c_[rng.normal(size=(300, 2)), rng.integers(4, size=300)]
    y = np.abs(X[:, 0]) + X[:, 1] + X[:, 2] % 2 + rng.normal(0, 0.1, 300)
    X[::9, 1] = np.nan
    rows, tree = make_rows(X, y, link=link, categories=[2]), SplitTree({1: Rule(0, True, 0.0)})
    model = fit_ridge_model(rows, rows.y[:, 0], additive_teacher(rows).columns, tree)
    np.testing.assert_allclose(model.predict(rows, tree), model.fitted, atol=1e-9)


def test_a_curve_follows_a_bend_and_not_noise(make_rows, rng):
    X = rng.uniform(-2, 2, (500, 2))
    rows = make_rows(X, np.sin(2 * X[:, 0]) + rng.normal(0, 0.3, 500), link="identity")
    (model,), layout = additive_teacher(rows).models, rows.layout
    bent, flat = (rows.look_up(k, model.effects[k]) * layout.target_scale for k in (0, 1))
    assert np.std(bent - np.sin(2 * X[:, 0])) < 0.15
    assert np.std(flat) < 0.05


def test_levels_beyond_the_joint_solve_still_get_their_effects(make_rows, rng, monkeypatch):
    level = rng.integers(30, size=600)
    y = rng.normal(size=30)[level] + rng.normal(0, 0.1, 600)
    rows = make_rows(level[:, None], y, categories=[0])
    monkeypatch.setattr(constants, "COMPACT", constants.COMPACT._replace(joint_levels=20))
    teacher = additive_teacher(rows)
    assert len(teacher.columns.rare) == 10
    means = np.bincount(level, rows.y[:, 0]) / np.bincount(level)
    assert np.std(teacher.fitted()[:, 0] - means[level]) < 0.1
