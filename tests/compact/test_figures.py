"""What a compact fit says of itself is true: its scores, its levels, its bar and its time."""

import contextlib
import io
import re
from time import sleep

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold

import claritree_jax as ct
from claritree_export._model import Split

N_PARTITIONS, PARTITION_ROWS = 40, 50
# A wait that should end at once fails the test after this long, and does not hang it.
PATIENCE = 60


def split_scores(model, index):
    return [model.cv_results_[f"split{k}_test_score"][index] for k in range(model.n_splits_)]


@pytest.mark.parametrize("seed", range(3))
def test_a_constant_explains_nothing_in_any_fold_of_a_heavy_tail(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(400, 2)), rng.lognormal(0, 2, 400)
    model = ct.CompactTreeRegressor(max_depth=0).fit(X, y)
    assert model.cv_results_["size"][0] == 1
    assert max(split_scores(model, 0)) < 1e-3
    assert model.cv_results_["mean_test_score"][0] < 1e-3


def test_each_split_score_is_r_squared_against_that_folds_own_mean():
    rng = np.random.default_rng(0)
    X, y, weight = rng.normal(size=(400, 2)), rng.lognormal(0, 2, 400), rng.uniform(1, 3, 400)
    folds = list(KFold(4).split(X))
    model = ct.CompactTreeRegressor(max_size=1, max_depth=0, cv=folds).fit(X, y, weight)
    expected = []
    for train, test in folds:
        mean = np.average(y[train], weights=weight[train])
        expected.append(r2_score(y[test], np.full(100, mean), sample_weight=weight[test]))
    np.testing.assert_allclose(split_scores(model, 0), expected, atol=1e-6)
    assert model.best_score_ == pytest.approx(np.mean(expected), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_weak_plain_signal_in_rare_counts_is_used(seed):
    rng = np.random.default_rng(seed)
    X = np.c_[np.arange(4000) < 80, rng.normal(size=(4000, 3))]
    rate = 0.1 + 0.45 * X[:, 0]  # The rare flag explains 3% of the counts' variance.
    counts = rng.poisson(rate * rng.gamma(0.5, 2, 4000))
    model = ct.CompactTreeRegressor(max_depth=0).fit(X, counts)
    assert r2_score(rate, model.predict(X)) > 0.7


def listed_and_brought(node, X):
    """For each split on a category: its levels, and those of the rows that reach it."""
    if isinstance(node, Split):
        x = X[:, node.feature]
        if node.test == "in":
            yield set(node.levels), set(x)
        left = np.isin(x, node.levels) if node.test == "in" else x <= node.threshold
        yield from listed_and_brought(node.left, X[left])
        yield from listed_and_brought(node.right, X[~left])


def test_a_split_lists_only_levels_that_training_rows_brought_to_it():
    rng, splits = np.random.default_rng(0), []
    for _ in range(4):
        # Only half of the shops have large areas, and only there do their slopes differ.
        area, x = rng.uniform(-1, 1, (2, 800))
        shop = rng.integers(np.where(area > 0, 8, 16))
        y = (area > 0) * np.where(shop % 2, 13, 7) * x + 3 * (shop % 2) + rng.normal(0, 0.1, 800)
        X = np.c_[area, shop, x]
        model = ct.CompactTreeRegressor(max_depth=2, cv=2, categorical_features=[1]).fit(X, y)
        splits += listed_and_brought(model._as_model().root, X)
    assert any(len(brought) < 16 for _, brought in splits)
    assert all(listed <= brought for listed, brought in splits)


class Reading:
    """A Dask table that records which partitions are read. Each is slow, or some wait for release.

    It works through files, which a worker sees as the test does.
    """

    def __init__(self, folder, held=(), seconds=0):
        self.folder, self.held, self.seconds = folder, held, seconds

    def table(self):
        meta = pd.DataFrame({"x": [0.0], "y": [0.0]})[:0]
        table = dd.from_map(self._partition, range(N_PARTITIONS), meta=meta)
        return table[["x"]], table["y"]

    def release(self):
        (self.folder / "released").touch()

    def partitions_read(self):
        return {int(each.stem) for each in self.folder.glob("*.read")}

    def _partition(self, number):
        for _ in range(100 * PATIENCE if number in self.held else 0):
            if (self.folder / "released").exists():
                break
            sleep(0.01)
        sleep(self.seconds)
        (self.folder / f"{number}.read").touch()
        x = np.random.default_rng(number).normal(size=PARTITION_ROWS)
        return pd.DataFrame({"x": x, "y": 3 * x})


@pytest.fixture(scope="module", params=["local", "cluster"])
def client(request):
    if request.param == "local":
        with dask.config.set(scheduler="threads", num_workers=2):
            yield None
        return
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        LocalCluster(1, threads_per_worker=2, processes=False, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_the_bar_moves_during_the_first_pass(client, tmp_path):
    reading, read_by_then = Reading(tmp_path, held={N_PARTITIONS - 1}), []

    class Terminal(io.StringIO):
        def write(self, text):
            if re.search(r"reading: +[1-9]", text) and not read_by_then:
                read_by_then.append(reading.partitions_read())
                reading.release()
            return super().write(text)

    with contextlib.redirect_stderr(Terminal()):
        model = ct.CompactTreeRegressor(max_depth=0, cv=2, verbose=True)
        model.fit(*reading.table(), client=client)
    assert read_by_then and N_PARTITIONS - 1 not in read_by_then[0]
    assert not model.stopped_early_
    assert model.leaf_table()["rows"].sum() == N_PARTITIONS * PARTITION_ROWS


def test_slow_reading_is_cut_short_by_the_time_limit(client, tmp_path):
    # Two threads need ten times the limit to read it all. A slower machine only reads less.
    reading = Reading(tmp_path, seconds=0.2)
    model = ct.CompactTreeRegressor(max_depth=0, cv=2, time_limit=0.4)
    model.fit(*reading.table(), client=client)
    assert model.stopped_early_
    assert len(reading.partitions_read()) < N_PARTITIONS / 2
    assert model.leaf_table()["rows"].sum() <= len(reading.partitions_read()) * PARTITION_ROWS
    assert model.predict(pd.DataFrame({"x": [-1.0, 1.0]})) == pytest.approx([-3, 3], abs=1e-3)
