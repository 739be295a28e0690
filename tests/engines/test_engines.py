import re

import numpy as np
import pytest

from claritree_jax._engines import binned, walks
from claritree_jax._engines.splits import Lineage, join
from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data
from claritree_jax._problem import row_sets
from claritree_jax._problem.problem import prepare
from claritree_jax._search.scorer import Scorer
from oracle import Oracle
from random_problems import piecewise, random_problem


def prepared(X, y, weight=None, **parameters):
    settings = Settings(**parameters)
    return prepare(training_data(X, y, weight, settings), settings)


def score(problem, engine_name, members):
    engine, sets = Scorer(problem).engine(engine_name), row_sets.pack(members)
    parts = (engine.score(sets, part, lambda: None) for part in range(engine.n_parts))
    return join(splits for part in parts for splits in part).in_order()


def overlapping_sets(n_rows, n_sets=4):
    """Neighbours share most rows, so that histograms are updated as well as rebuilt."""
    draw = np.random.default_rng(0).random(n_rows)
    return np.array([abs(draw - center) < 0.35 for center in np.linspace(0.3, 0.7, n_sets) ** 2])


def assert_losses_match(problem, oracle, members, splits, which):
    unit = problem.design.target_scale**2 * oracle.weight.mean()
    for index in which:
        rows = np.flatnonzero(members[splits.owner[index]])
        goes_left = problem.pool.goes_left(splits.candidate[index], rows)
        sides = tuple(rows[goes_left]), tuple(rows[~goes_left])
        expected = [oracle.leaf(side) - oracle.leaf_cost for side in sides]
        np.testing.assert_allclose(splits.losses[index] * unit, expected, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("engine_name", ["binned", "scan"])
@pytest.mark.parametrize("seed", range(8))
def test_an_engine_scores_exactly_the_feasible_splits(engine_name, seed):
    X, y, weight, parameters = random_problem(seed)
    problem, oracle = prepared(X, y, weight, **parameters), Oracle(X, y, weight, **parameters)
    members = overlapping_sets(problem.pool.n_rows)
    splits = score(problem, engine_name, members)
    assert_losses_match(problem, oracle, members, splits, range(len(splits.owner)))
    for owner, member in enumerate(members):
        rows = np.flatnonzero(member)
        lefts = [
            problem.pool.goes_left(each, rows) for each in splits.candidate[splits.owner == owner]
        ]
        found = {frozenset([tuple(rows[left]), tuple(rows[~left])]) for left in lefts}
        assert found == set(map(frozenset, oracle.splits(rows)))


@pytest.mark.parametrize("engine_name", ["binned", "scan"])
@pytest.mark.parametrize(
    ("n_rows", "n_features", "parameters"),
    [
        (5001, 60, {"n_thresholds": None, "split_features": [0], "max_depth": 1}),
        (2500, 3, {"n_thresholds": None, "max_depth": 1}),
        (300, 70, {"leaf_model": "constant"}),
    ],
    ids=["wide leaves", "long runs", "many runs"],
)
def test_problems_that_take_several_parts_and_calls(engine_name, n_rows, n_features, parameters):
    X, y = piecewise(n_rows, n_features)
    problem, members = prepared(X, y, **parameters), overlapping_sets(n_rows, 2)
    oracle = Oracle(X, y, leaf_model=parameters.get("leaf_model", "linear"), split_features=[])
    splits = score(problem, engine_name, members)
    assert len(splits.owner) > 2000
    which = range(0, len(splits.owner), len(splits.owner) // 15)
    assert_losses_match(problem, oracle, members, splits, which)


def test_moments_do_not_depend_on_the_sets_scored_before():
    problem, members = prepared(*piecewise(500)), overlapping_sets(500, 40)
    together, alone = score(problem, "binned", members), score(problem, "binned", members[-1:])
    np.testing.assert_array_equal(together.losses[together.owner == 39], alone.losses)


@pytest.mark.parametrize("leaf_model", ["linear", "constant"])
@pytest.mark.parametrize("additions_per_call", [4 * 10**8, 10**5])
def test_moments_are_the_same_from_a_parent_and_over_many_calls(
    leaf_model, additions_per_call, monkeypatch
):
    problem = prepared(*piecewise(3000, 35), linear_features=[0, 1], leaf_model=leaf_model)
    parents = overlapping_sets(3000, 2)
    family = np.tile(np.arange(6), 2)
    lefts = np.random.default_rng(0).random((6, 3000)) < np.linspace(0.1, 0.9, 6)[:, None]
    members = np.r_[lefts, ~lefts] & parents[family % 2]
    expected = score(problem, "binned", members)

    monkeypatch.setattr(binned, "_ADDITIONS_PER_CALL", additions_per_call)
    engine, kept = Scorer(problem).engine("binned"), row_sets.pack(parents)
    assert engine.n_parts > 1
    children = Lineage(None, kept, 3, family % 2, 2 * family + (np.arange(12) < 6))
    for sets, lineage in [(kept, Lineage(slot=3)), (row_sets.pack(members), children)]:
        parts = (engine.score(sets, part, lambda: None, lineage) for part in range(engine.n_parts))
        found = join(splits for part in parts for splits in part).in_order()
    for field, wanted in zip(found, expected, strict=True):
        np.testing.assert_array_equal(field, wanted)


@pytest.mark.parametrize("ridge_penalty", [0, 1e-4])
def test_condensed_rows_give_the_losses_of_the_rows(ridge_penalty):
    X, y = piecewise(6000)
    X, y = np.c_[X, X[:, 0], np.round(X[:, 1])], np.c_[y, X[:, 0] * y]
    problem = prepared(X, y, n_thresholds=5, ridge_penalty=ridge_penalty)
    members, runs = overlapping_sets(6000, 3), np.array([4, 0, 4])
    found = Scorer(problem).scan().score_one_run(row_sets.pack(members), runs, lambda: None)
    every = score(problem, "scan", members)
    expected = every.select(
        np.flatnonzero(problem.pool.run_of[every.candidate] == runs[every.owner])
    )
    np.testing.assert_array_equal(found.candidate, expected.candidate)
    np.testing.assert_allclose(found.losses, expected.losses, rtol=1e-10)
    assert (found.losses != expected.losses).any()


@pytest.mark.parametrize(
    ("engine_name", "kernel"), [("binned", binned.SCORE_SPLITS), ("scan", walks.SCAN_ROWS)]
)
def test_a_kernel_is_one_native_loop_nest_that_copies_at_most_a_row_a_lane(
    engine_name, kernel, monkeypatch
):
    monkeypatch.setattr(kernel, "_executables", {})
    score(prepared(*piecewise(300, 3)), engine_name, overlapping_sets(300))
    for executable in kernel._executables.values():
        text = executable.as_text()
        assert "xla_cpu_small_call" in text
        loop_bodies = set(re.findall(r"body=(%[\w.]+)", text))
        for name, body in re.findall(r"^(%[\w.]+) [^\n]*\{\n(.*?)^\}", text, re.M | re.S):
            for shape in re.findall(r"= \w+\[([\d,]+)\]\S* copy\(", body):
                size = np.prod(list(map(int, shape.split(","))))
                assert name not in loop_bodies or size <= 24 * 64
