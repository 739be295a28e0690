"""Compilation, memory, threads and JAX's configuration."""

import gc
import os
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import jax
import joblib
import pytest
from sklearn.model_selection import GridSearchCV

import claritree_jax as ct
from claritree_jax._engines import binned
from claritree_jax._kernels import compilation
from claritree_jax._search.threads import thread_count
from random_problems import piecewise


@pytest.fixture
def compilations():
    """The compilations since a first fit, from any thread."""
    ct.fit(*piecewise(103))
    seen = []

    def listen(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


def test_folds_penalties_and_widths_compile_nothing(compilations):
    grid = {"leaf_penalty": [0, 1e-3, 1e-2], "ridge_penalty": [0.5]}
    GridSearchCV(ct.CLARITreeRegressor(), grid, cv=5).fit(*piecewise(103))
    ct.fit(*piecewise(20_000), n_thresholds=3, max_depth=2, lookahead=2, shrinkage=5)
    ct.fit(*piecewise(500, 20), max_depth=2)
    assert compilations == []
    jax.jit(lambda x: x * 1234.5)(1.0)
    assert compilations


def test_two_hundred_lengths_compile_nothing_and_keep_no_memory(compilations):
    tracemalloc.start()
    held = []
    for n_rows in range(60, 1060, 5):
        ct.fit(*piecewise(n_rows), max_depth=2, n_thresholds=3)
        if n_rows in (200, 1055):
            gc.collect()
            held.append((tracemalloc.get_traced_memory()[0], len(jax.live_arrays())))
    tracemalloc.stop()
    assert compilations == []
    assert held[1][0] - held[0][0] < 2**19
    assert held[1][1] <= held[0][1] + 6


def test_a_row_capacity_has_room_to_grow(monkeypatch):
    monkeypatch.setattr(compilation, "_row_capacities", set())
    assert len({compilation.row_capacity(n) for n in (2**20 - 1, 2**20, 1_900_000, 50)}) == 1


def test_a_strict_or_unusual_jax_configuration_changes_nothing():
    script = (
        "import numpy as np, claritree_jax as ct;"
        "X = np.random.default_rng(0).normal(size=(200, 3));"
        "print(ct.fit(X, abs(X).sum(axis=1)).export_text(exact=True))"
    )
    strict = {
        "JAX_ENABLE_X64": "1",
        "JAX_DISABLE_JIT": "1",
        "JAX_DEBUG_NANS": "1",
        "JAX_NUMPY_DTYPE_PROMOTION": "strict",
        "JAX_NUMPY_RANK_PROMOTION": "raise",
        "JAX_TRANSFER_GUARD": "disallow",
        "JAX_NUM_CPU_DEVICES": "2",
    }
    plain, changed = (
        subprocess.check_output(
            [sys.executable, "-W", "error", "-c", script], env=os.environ | extra
        )
        for extra in ({}, strict)
    )
    assert changed == plain


def test_an_xla_without_our_options_gives_the_same_tree(monkeypatch):
    X, y = piecewise(100)
    expected = ct.fit(X, y, max_depth=2)
    monkeypatch.setattr(compilation, "_OPTIONS", {"xla_option_that_was_removed": 1})
    monkeypatch.setattr(binned.SCORE_SPLITS, "_executables", {})
    assert ct.fit(X, y, max_depth=2).export_text(exact=True) == expected.export_text(exact=True)


def test_concurrent_fits_give_the_same_trees_on_one_pool_of_threads():
    problems = [piecewise(800, 8, seed) for seed in range(6)]
    expected = [ct.fit(*each).export_text(exact=True) for each in problems]
    with ThreadPoolExecutor(6) as callers:
        trees = list(callers.map(lambda each: ct.fit(*each), problems))
    assert [tree.export_text(exact=True) for tree in trees] == expected
    ours = [each for each in threading.enumerate() if each.name.startswith("claritree")]
    assert 1 <= len(ours) <= joblib.cpu_count()


def test_a_new_thread_takes_over_the_workspace_of_one_that_has_ended(monkeypatch):
    def fit_on_a_new_thread():
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(ct.fit, *piecewise(800), n_jobs=1).result().objective

    expected = fit_on_a_new_thread()
    monkeypatch.setattr(binned, "owned_zeros", None)
    assert fit_on_a_new_thread() == expected


def test_joblibs_workers_take_only_their_share_of_the_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    counts = joblib.Parallel(n_jobs=2)(joblib.delayed(thread_count)(-1) for _ in range(2))
    assert counts == [max(1, joblib.cpu_count() // 2)] * 2
    assert thread_count(-1) == thread_count(1000) == joblib.cpu_count()


def output_of(script, **environment):
    start = "import jax, numpy as np; X = np.random.default_rng(0).normal(size=(200, 3))\n"
    command = [sys.executable, "-c", start + script]
    run = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=300
    )
    return run.stdout + run.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux tells that a process is a fork")
def test_a_forked_process_fits_unless_jax_ran_before_the_fork():
    script = """
import multiprocessing
def fit():
    import claritree_jax as ct
    return ct.fit(X, abs(X[:, 0]), max_depth=1).n_leaves
for step in (int, lambda: jax.numpy.ones(3) + 1, fit):
    step()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            print(pool.apply_async(fit).get(90))
        except RuntimeError as error:
            print(str(error)[:23])
"""
    assert output_of(script).startswith("2\n" + "This process was forked\n" * 2)


def test_a_first_curve_fit_compiles_one_kernel_beside_its_own_work():
    script = """
import threading, claritree_jax as ct, claritree_jax._search.threads as threads
threads._core_count = lambda: 2
def listen(event, duration, **_):
    if event.endswith("backend_compile_duration"):
        print("by a fold:", threading.current_thread().name.startswith("claritree"))
jax.monitoring.register_event_duration_secs_listener(listen)
print(ct.CurveTreeRegressor(n_jobs=2, cv=2).fit(X, (X[:, 0] > 0) * X[:, 1]).get_n_leaves() > 1)
"""
    assert output_of(script) == "by a fold: False\nTrue\n"


def test_fits_under_a_mesh_and_after_it_agree():
    script = """
import claritree_jax as ct
fit = lambda: ct.fit(X, abs(X).sum(axis=1), max_depth=2).export_text(exact=True)
trees = set()
for kind in (jax.sharding.AxisType.Explicit, jax.sharding.AxisType.Auto):
    with jax.set_mesh(jax.make_mesh((2,), ("d",), axis_types=(kind,))):
        trees.add(fit())
        assert not jax.sharding.get_abstract_mesh().empty
print(trees == {fit()})
"""
    assert output_of(script, JAX_NUM_CPU_DEVICES="2") == "True\n"


def test_platforms_without_the_cpu_are_named():
    script = "import claritree_jax as ct; ct.fit(X, abs(X[:, 0]))"
    assert "JAX_PLATFORMS=cuda,cpu" in output_of(script, JAX_PLATFORMS="absent")
