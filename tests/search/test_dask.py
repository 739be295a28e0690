import os
import threading
import time

import pytest
from distributed import Client, LocalCluster

import claritree_jax as ct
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
