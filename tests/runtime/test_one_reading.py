"""Every predictor reads a column alike, in any container and whatever else is in the batch."""

import sys
from types import ModuleType

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import claritree_export
import claritree_jax as ct
from claritree_export._runtime.tables import open_table
from claritree_jax._cli import main
from claritree_jax._inputs.partitions import encode_rows
from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data
from exported import python_module
from typed_tables import CONTAINERS, TIME_TYPES, TYPES, draw_column, draw_table, write_parquet

ALL_TYPES = TYPES | TIME_TYPES
# A small batch may be wholly empty in some column.
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*is empty in all")


@pytest.mark.parametrize("name", ALL_TYPES)
def test_each_value_has_one_encoding_of_its_own(name):
    column, picks = draw_column(ALL_TYPES[name], np.random.default_rng(0), 40)
    frame = pd.DataFrame({"x": 0.5, "c": column})
    data = training_data(frame, picks, None, Settings(), compact=True)
    own = data.X[:, 1]
    np.testing.assert_array_equal(np.isnan(own), picks == -1)
    pairs = set(zip(picks[picks >= 0], own[picks >= 0], strict=True))
    assert len(pairs) == len(set(own[picks >= 0])) == len(ALL_TYPES[name])

    batches = [picks > -2, picks >= 0, picks == -1, picks == 1]
    for container, convert in CONTAINERS.items():
        for rows in batches:
            encoded = encode_rows(convert(frame[rows]), data.columns)
            np.testing.assert_array_equal(encoded, data.X[rows], container)
    partition = dd.from_pandas(frame, npartitions=2).compute()
    np.testing.assert_array_equal(encode_rows(partition, data.columns), data.X)


def assert_every_predictor_agrees(model, table, seed, folder):
    expected, leaves = model.predict(table), model.apply(table)
    model.save(folder / "model.json")
    predictors = [model, model.tree_, claritree_export.load(folder / "model.json")]
    rng = np.random.default_rng(seed)
    for predictor in (*predictors, python_module(model)):
        for container, convert in CONTAINERS.items():
            rows = rng.permutation(len(table))[: rng.choice([1, 2, 9, len(table)])]
            batch = convert(table.iloc[rows])
            np.testing.assert_array_equal(predictor.predict(batch), expected[rows], container)
            np.testing.assert_array_equal(predictor.apply(batch), leaves[rows], container)

    lazy = model.predict(dd.from_pandas(table, npartitions=int(rng.integers(1, 6))))
    np.testing.assert_array_equal(lazy.compute(), expected)

    write_parquet(table, folder / "rows.parquet")
    paths = [str(folder / name) for name in ("model.json", "rows.parquet", "out.parquet")]
    assert not main(["predict", *paths[:2], "--output", paths[2]])
    np.testing.assert_array_equal(pd.read_parquet(paths[2]).iloc[:, 0], expected)


def draw_types(types, seed, count):
    """Consecutive seeds go through all the types."""
    shuffled = np.random.default_rng(0).permutation(list(types))
    return shuffled.take(range(seed * count, (seed + 1) * count), mode="wrap").tolist()


@pytest.mark.parametrize("seed", range(8))
def test_predictors_agree(seed, tmp_path):
    table, y = draw_table(draw_types(TYPES, seed, 3), seed)
    model = ct.CLARITreeRegressor(lookahead=0, linear_features=["x"], min_samples_leaf=3, n_jobs=1)
    assert model.fit(table, y).feature_importances_.all()
    assert_every_predictor_agrees(model, table, seed, tmp_path)


@pytest.mark.parametrize("seed", range(5))
def test_predictors_of_a_compact_model_agree(seed, tmp_path):
    table, y = draw_table(draw_types(TIME_TYPES, seed, 2) + draw_types(TYPES, seed, 4), seed, 400)
    model = ct.CompactTreeRegressor(max_depth=2, cv=2, n_jobs=1).fit(table, y)
    assert np.count_nonzero(model.feature_importances_) >= 5
    assert_every_predictor_agrees(model, table[:160], seed, tmp_path)


@pytest.mark.parametrize("name", ["dask.dataframe", "scipy.sparse", "jax.core"])
def test_a_table_is_read_while_another_thread_is_importing(name, monkeypatch):
    # A fresh Dask worker unpickles one task while it runs another.
    monkeypatch.setitem(sys.modules, name, ModuleType(name))
    assert open_table(pd.DataFrame(np.ones((3, 2))), "X").shape == (3, 2)
