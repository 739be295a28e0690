import os
import subprocess
import sys
import threading
import time

import joblib
import pytest
from distributed import Client, LocalCluster

import claritree_jax as ct
from claritree_jax._search.cluster import on_cluster
from claritree_jax._search.deadline import Deadline
from claritree_jax._search.progress import Progress
from claritree_jax._search.threads import thread_count
from random_problems import piecewise


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        LocalCluster(host="127.0.0.1", processes=True, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def tasks_run(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def our_plugins(client):
    names = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
    return [name for each in names for name in each if name.startswith("claritree")]


def test_a_cluster_finds_the_local_tree_and_keeps_nothing(client):
    X, y = piecewise(3000)
    assert ct.fit(X, y, client=client).export_text(exact=True) == ct.fit(X, y).export_text(
        exact=True
    )
    assert min(tasks_run(client).values()) > 0
    assert our_plugins(client) == []


def test_folds_on_a_cluster_choose_as_they_do_locally(client):
    X, y = piecewise(400)
    before = sum(tasks_run(client).values())
    local, remote = (
        ct.CLARITreeRegressorCV(cv=4).fit(X, y, client=each) for each in (None, client)
    )
    assert sum(tasks_run(client).values()) >= before + 4
    assert (remote.cv_results_["mean_test_score"] == local.cv_results_["mean_test_score"]).all()
    assert remote.export_text(exact=True) == local.export_text(exact=True)


def test_a_time_limit_holds_on_a_cluster(client):
    X, y = piecewise(2000)
    tree = ct.fit(X, y, max_depth=6, lookahead=5, time_limit=2, client=client)
    assert tree.stopped_early
    assert tree.objective <= ct.fit(X, y, max_depth=6, lookahead=0).objective


def wait_until(condition):
    patience = Deadline.after(120)
    while not condition():
        assert patience.remaining() > 0
        time.sleep(0.05)


def test_the_clients_clock_does_not_matter_to_the_workers(client, monkeypatch):
    class Behind:
        monotonic = staticmethod(lambda: time.monotonic() - 3600)

    monkeypatch.setattr("claritree_jax._search.deadline.time", Behind)
    assert not ct.fit(*piecewise(), time_limit=600, client=client).stopped_early


def test_an_error_ends_the_other_tasks(client):
    def task(state, item, checkpoint):
        while 1 / item:
            time.sleep(0.01)
            checkpoint()

    with pytest.raises(ZeroDivisionError), on_cluster(client, int, 0, Progress()) as cluster:
        cluster.map(task, range(6), Deadline())
    assert client.submit(abs, -1).result(timeout=120) == 1


def test_the_data_of_a_client_that_dies_is_dropped(client):
    script = """import sys, numpy as np, claritree_jax as ct, distributed
X = np.random.default_rng(0).normal(size=(2000, 3))
ct.fit(X, abs(X).sum(1), max_depth=6, lookahead=4, client=distributed.Client(sys.argv[1]))"""
    with subprocess.Popen([sys.executable, "-c", script, client.scheduler.address]) as process:
        try:
            wait_until(lambda: any(client.processing().values()))
        finally:
            process.kill()
    wait_until(lambda: not our_plugins(client))
    assert not any(client.run(lambda dask_worker: dask_worker.state.ready).values())
    assert not [name for name in client.cluster.scheduler.plugins if name.startswith("claritree")]


def test_only_the_workers_of_a_local_cluster_keep_to_one_thread(client):
    assert set(client.run(thread_count, -1).values()) == {1}
    assert thread_count(-1) == joblib.cpu_count()


def test_a_cluster_without_workers_gets_many_tasks_and_the_time_limit_holds():
    X, y = piecewise(2000)
    options = {"processes": False, "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        tuned = ct.CLARITreeRegressorCV(cv=2, time_limit=0.5).fit(X, y, client=client)
        assert tuned.best_score_ > 0.9
        submit, submitted = client.submit, []
        client.submit = lambda *given, **named: submitted.append(1) or submit(*given, **named)
        ct.fit(X, y, max_depth=6, n_thresholds=500, time_limit=2, client=client)
        assert len(submitted) > 8


def test_losing_a_worker_midway_loses_nothing(client):
    X, y = piecewise(3000)
    settings = {"lookahead": 2, "leaf_penalty": 1e-4}
    pids, before, killed = client.run(os.getpid), tasks_run(client), []
    victim = next(iter(pids))

    def kill_once_it_has_worked():
        while tasks_run(client)[victim] < before[victim] + 2:
            time.sleep(0.01)
        os.kill(pids[victim], 9)
        killed.append(victim)

    threading.Thread(target=kill_once_it_has_worked, daemon=True).start()
    tree = ct.fit(X, y, client=client, **settings)
    assert killed
    assert tree.export_text(exact=True) == ct.fit(X, y, **settings).export_text(exact=True)


def test_something_other_than_a_client_is_refused():
    with pytest.raises(TypeError, match="client must be a distributed"):
        ct.fit(*piecewise(), client="cluster")
