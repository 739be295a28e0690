import os

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import claritree_jax as ct
from claritree_jax._sparse import constants
from compact_tables import houses

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    monkeypatch.setattr(constants, "SAMPLE_ROWS", 5000)


def sorted_table(n_rows, seed=0):
    """Sorted by price, with agents who sell only the dearest or the cheapest houses."""
    X, y = houses(n_rows, seed)
    agent = np.random.default_rng(seed).integers(200, size=n_rows)
    y += np.select([agent < 3, agent < 6], [900, -700], 0)
    table = X.assign(agent=[f"agent {each}" for each in agent], price=y)
    return table.sort_values("price", ignore_index=True)


def test_a_cluster_that_loses_a_worker_fits_as_well_as_memory(tmp_path):
    def die_in_the_third_pass(partition, folder, partition_info=None):
        if partition_info and partition_info["number"] == 5:
            with (folder / "visits").open("a") as file:
                file.write(".")
            if len((folder / "visits").read_text()) == 3:
                os._exit(1)
        return partition

    table, test = sorted_table(40_000), sorted_table(10_000, seed=1)
    y, y_test = table["price"], test.pop("price")
    in_memory = ct.CompactTreeRegressor().fit(table.drop(columns="price"), y)
    lazy = dd.from_pandas(table, npartitions=10)
    assert "agent 0" not in set(lazy.partitions[3]["agent"].compute())
    lazy = lazy.map_partitions(die_in_the_third_pass, tmp_path, meta=lazy._meta)
    with LocalCluster(2, threads_per_worker=1, **LOOPBACK) as cluster, Client(cluster) as client:
        model = ct.CompactTreeRegressor().fit(
            lazy.drop(columns="price"), lazy["price"], client=client
        )
    assert len((tmp_path / "visits").read_text()) > 3
    assert model.leaf_table()["rows"].sum() == len(table)
    assert model.score(test, y_test) > in_memory.score(test, y_test) - 0.003 > 0.9


def test_parquet_with_weights_groups_and_empty_partitions_needs_no_cluster(tmp_path):
    table = sorted_table(12_000).assign(weight=np.arange(12_000) % 3, batch=np.arange(12_000) % 7)
    table.loc[11_999, "agent"] = "seen once"
    table["id"] = [f"sale {each}" for each in range(12_000)]
    for index, start in enumerate(range(0, 12_000, 3000)):
        table[start : start + 3000].to_parquet(tmp_path / f"{index}.parquet")
    lazy = dd.read_parquet(tmp_path)
    lazy = lazy[lazy["price"] > table["price"][3500]]
    X = lazy.drop(columns=["price", "weight", "batch"])
    model = ct.CompactTreeRegressor().fit(X, lazy["price"], lazy["weight"], lazy["batch"])
    kept = table[3501:]
    assert model.leaf_table()["weight"].sum() == pytest.approx(kept["weight"].sum())
    assert "id" not in set(model.level_table()["feature"])
    assert "seen once" in set(model.level_table()["level"])
    assert model.score(kept[X.columns], kept["price"]) > 0.9


def test_a_small_dask_table_gives_the_model_of_the_table_in_memory():
    X, y = houses(600)
    lazy = dd.from_pandas(X.assign(price=y), npartitions=3)
    model = ct.CompactTreeRegressor(cv=2).fit(lazy[list(X)], lazy["price"])
    expected = ct.CompactTreeRegressor(cv=2).fit(X, y)
    np.testing.assert_array_equal(model.predict(X), expected.predict(X))


def test_targets_must_be_partitioned_like_the_table():
    table = pd.DataFrame({"x": range(100), "y": range(100)})
    X = dd.from_pandas(table[["x"]], npartitions=4)
    with pytest.raises(TypeError, match="y must be a Dask Series"):
        ct.CompactTreeRegressor().fit(X, table["y"])
    with pytest.raises(ValueError, match="y has 2 partitions, but X has 4"):
        ct.CompactTreeRegressor().fit(X, dd.from_pandas(table["y"], npartitions=2))
