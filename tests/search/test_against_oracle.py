import numpy as np
import pytest

import claritree_jax as ct
from claritree_jax._problem import pool
from claritree_jax._search import cache
from oracle import Oracle
from random_problems import piecewise, random_problem

SOLVERS = ["auto", "scan"]


def fitted(X, y, weight=None, **parameters):
    return ct.CLARITreeRegressor(**parameters).fit(X, y, weight)


@pytest.mark.parametrize("seed", range(40))
def test_both_solvers_reach_the_oracles_objective(seed):
    X, y, weight, parameters = random_problem(seed)
    oracle = Oracle(X, y, weight, **parameters)
    found = {}
    for lookahead in (0, 1):
        expected = oracle.objective(3, lookahead)
        for solver in SOLVERS:
            search = {"max_depth": 3, "lookahead": lookahead, "solver": solver}
            found[lookahead] = fitted(X, y, weight, **search, **parameters).objective_
            assert found[lookahead] == pytest.approx(expected, rel=1e-8)
    assert found[1] <= found[0] * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_each_leaf_holds_the_ridge_fit_of_the_rows_that_it_predicts(seed):
    X, y, weight, parameters = random_problem(seed)
    model, oracle = fitted(X, y, weight, **parameters), Oracle(X, y, weight, **parameters)
    X = X if weight is None else X[weight > 0]
    predicted, leaves = model.predict(X).reshape(len(X), -1), model.apply(X)
    groups = [tuple(np.flatnonzero(leaves == leaf)) for leaf in range(model.get_n_leaves())]
    for rows in groups:
        assert len(rows) >= oracle.least_rows
        expected = oracle.inputs[list(rows)] @ oracle.equation(rows)
        np.testing.assert_allclose(predicted[list(rows)], expected, atol=1e-8)
    assert model.objective_ == pytest.approx(sum(map(oracle.leaf, groups)), rel=1e-9)


@pytest.mark.parametrize("leaf_model", ["linear", "constant"])
@pytest.mark.parametrize("seed", range(100, 110))
def test_full_lookahead_is_the_brute_force_optimum(seed, leaf_model):
    X, y, weight, parameters = random_problem(seed, n_rows=45)
    parameters |= {"leaf_model": leaf_model}
    expected = Oracle(X, y, weight, **parameters).optimum(3)
    for solver in SOLVERS:
        model = fitted(X, y, weight, max_depth=3, lookahead=2, solver=solver, **parameters)
        assert model.objective_ == pytest.approx(expected, rel=1e-8)
        assert model.is_optimal_


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("least_rows", [1, 3])
def test_bounds_keep_the_optimum_of_a_deep_search_over_long_runs(seed, least_rows):
    X, y = piecewise(40, 2, seed, noise=0.5)
    parameters = {"leaf_model": "constant", "n_thresholds": 11, "min_samples_leaf": least_rows}
    model = fitted(X, y, max_depth=4, lookahead=7, leaf_penalty=0.004, **parameters)
    expected = Oracle(X, y, leaf_penalty=0.004, **parameters).optimum(4)
    assert model.objective_ == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("refine", ["recursive", "greedy", "optimal"])
@pytest.mark.parametrize("seed", range(4))
def test_every_refinement_matches_the_oracle_and_is_no_worse_than_greedy(seed, refine):
    X, y = piecewise(90, 3, seed, noise=0.5)
    parameters = {"n_thresholds": 3, "leaf_model": ["constant", "linear"][seed % 2]}
    parameters |= {"min_samples_leaf": 4}
    oracle = Oracle(X, y, **parameters)
    for lookahead in (0, 1, 2):
        model = fitted(X, y, lookahead=lookahead, refine=refine, **parameters)
        assert model.objective_ == pytest.approx(oracle.objective(4, lookahead, refine), rel=1e-8)
        assert model.objective_ <= oracle.objective(4, 0) * (1 + 1e-9)
        assert not model.is_optimal_


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_midpoint_as_a_threshold(solver):
    X, y = piecewise(45, 2)
    model = fitted(X, y, max_depth=2, n_thresholds=None, solver=solver)
    assert model.objective_ == pytest.approx(Oracle(X, y, n_thresholds=None).objective(2), rel=1e-9)


def test_a_full_cache_and_no_table_of_sets_change_nothing(monkeypatch):
    X, y = piecewise(200)
    expected = fitted(X, y, lookahead=2, n_thresholds=5).export_text(exact=True)
    monkeypatch.setattr(cache, "MOST_BYTES", 20_000)
    monkeypatch.setattr(pool, "_LARGEST_TABLE_BYTES", 0)
    assert fitted(X, y, lookahead=2, n_thresholds=5).export_text(exact=True) == expected


@pytest.mark.parametrize("leaf_model", ["linear", "constant"])
def test_a_category_gives_the_objective_of_its_one_hot_coding(leaf_model):
    X, y = piecewise(400)
    codes = np.random.default_rng(1).integers(0, 7, len(y))
    y = y + 2 * (codes == 3) * X[:, 1] - (codes == 5)
    coded = fitted(np.c_[X, codes], y, categorical_features=[3], leaf_model=leaf_model)
    one_hot = fitted(np.c_[X, np.eye(7)[codes]], y, leaf_model=leaf_model)
    assert coded.objective_ == pytest.approx(one_hot.objective_, rel=1e-10)
    assert coded.feature_importances_[3] > 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_shrinkage_pulls_each_node_towards_its_parent(solver):
    X, y = piecewise(200, 2)
    y, weight = np.c_[y, X[:, 0] * y], np.random.default_rng(0).uniform(0.5, 9, len(y))
    plain = fitted(X, y, weight, max_depth=2, solver=solver)
    shrunk = fitted(X, y, weight, max_depth=2, solver=solver, shrinkage=30)
    assert shrunk.get_n_leaves() == 4
    assert shrunk.objective_ == plain.objective_

    oracle, leaves = Oracle(X, y, weight / weight.mean()), shrunk.apply(X)

    def pulled(rows, parent_rows, parent_equation):
        inputs, targets = oracle.system(np.flatnonzero(rows))
        above, weights = oracle.inputs[parent_rows], oracle.weight[parent_rows]
        pull = 30 * (above.T * weights) @ above / weights.sum()
        return np.linalg.solve(
            inputs.T @ inputs + pull, inputs.T @ targets + pull @ parent_equation
        )

    for leaf in range(4):
        half = leaves // 2 == leaf // 2
        middle = pulled(half, leaves >= 0, oracle.equation(oracle.everything))
        expected = oracle.inputs[leaves == leaf] @ pulled(leaves == leaf, half, middle)
        np.testing.assert_allclose(shrunk.predict(X[leaves == leaf]), expected, atol=1e-9)


def test_clipping_bounds_predictions_by_the_leafs_training_targets():
    X, y = piecewise()
    plain, clipped = fitted(X, y), fitted(X, y, clip=True)
    leaves, far = plain.apply(X), 10 * X
    low, high = (np.array([f(y[leaves == leaf]) for leaf in plain.apply(far)]) for f in (min, max))
    np.testing.assert_array_equal(clipped.predict(far), np.clip(plain.predict(far), low, high))
    assert (clipped.predict(far) != plain.predict(far)).any()
    assert clipped.objective_ == plain.objective_
