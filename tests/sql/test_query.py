"""The query, run in each engine, against the plain predictors."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import compact_models
from claritree_export._model import MAX_DEPTH, Feature, Split, leaves, walk
from claritree_export._saved import SavedModel
from claritree_export._sql.dialects import DIALECTS
from compact_models import encode_by_hand, find_leaf, random_compact_model, random_table
from exported import as_frame, probing_rows, varied_model
from random_models import predict_by_hand, random_encoded_rows, random_model


def assert_close(found, expected):
    assert set(found.dtypes) == {np.dtype(float)}
    np.testing.assert_allclose(found, np.reshape(expected, found.shape), rtol=1e-9, atol=1e-9)


def beside_thresholds(model, table):
    """The table, and for each split a row that reaches it, at its threshold and either side."""
    probes, encoded = [table], encode_by_hand(model, table)
    for split in walk(model.root):
        if not (isinstance(split, Split) and split.test == "at_most"):
            continue
        below, feature = leaves(split), model.features[split.feature]
        reaching = next((k for k, row in enumerate(encoded) if find_leaf(model, row) in below), 0)
        values = np.nextafter(split.threshold, [-np.inf, split.threshold, np.inf])
        if feature.source:
            is_date = feature.source.part == "date"
            seconds = round(split.threshold * (86400 if is_date else 3600)) + np.arange(-1, 2)
            values = seconds.astype("datetime64[s]" if is_date else "timedelta64[s]")
        probes.append(table.iloc[[reaching] * 3].assign(**{feature.name: values}))
    return pd.concat(probes, ignore_index=True)


@pytest.mark.parametrize("seed", range(12))
def test_a_plain_model_agrees_at_and_beside_every_threshold(database, seed):
    model = varied_model(seed)
    rows = probing_rows(model)
    database.load(as_frame(model, rows))
    assert_close(database.run(SavedModel(model)), predict_by_hand(model, rows))


@pytest.mark.parametrize("seed", range(10))
def test_a_compact_model_agrees_at_and_beside_every_threshold(database, seed):
    model = random_compact_model(seed, depth=seed % 5, n_targets=1 + seed % 3 // 2)
    table = beside_thresholds(model, random_table(model, seed, n_rows=120))
    database.load(table)
    expected = compact_models.predict_by_hand(model, encode_by_hand(model, table))
    assert_close(database.run(SavedModel(model)), expected)


def test_every_literal_is_read_as_the_float_that_it_stands_for(database):
    rng, dialect = np.random.default_rng(0), DIALECTS[database.dialect]
    values = rng.normal(size=6000) * 10.0 ** rng.integers(-12, 18, 6000)
    extreme = rng.normal(size=1000) * 10.0 ** rng.integers(-320, 307, 1000)
    short = [float(f"{each:.7g}") for each in values[:2000]]
    for chunk in np.split(np.array([*values, *extreme, *short]), 18):
        casts = (f"CAST({dialect.number(each)} AS {dialect.double})" for each in chunk)
        assert database.execute(f"SELECT {', '.join(casts)}").fetchone() == tuple(chunk)


def test_the_floats_beside_zero_take_their_sides_and_a_small_slope(database):
    model = random_model(0, depth=1, n_features=1, full=True)
    left, right = (replace(leaf, slopes=np.array([[0.1]])) for leaf in leaves(model.root))
    root = replace(model.root, test="at_most", threshold=0.0, left=left, right=right)
    model = replace(model, root=root, features=(Feature("x0", "continuous"),))
    rows = np.array([[-math.ulp(0)], [0], [math.ulp(0)]])
    database.load(as_frame(model, rows))
    assert_close(database.run(SavedModel(model)), predict_by_hand(model, rows))


@pytest.mark.parametrize(
    ("n_targets", "names"),
    [
        (1, ["prediction", "lower", "upper"]),
        (2, [f"{name}_y{k}" for k in (0, 1) for name in ("prediction", "lower", "upper")]),
    ],
)
def test_a_confidence_adds_the_ends_of_the_interval(database, n_targets, names):
    model = random_compact_model(4, n_targets=n_targets)
    table = random_table(model, 0, n_rows=60)
    encoded = encode_by_hand(model, table)
    predictions = compact_models.predict_by_hand(model, encoded).reshape(60, n_targets, 1)
    # Halfway between the confidences 0.8 and 0.9.
    margins = np.array([find_leaf(model, row).margins[..., 2:4].mean(axis=-1) for row in encoded])
    database.load(table)
    found = database.run(SavedModel(model), confidence=0.85)
    assert list(found) == names
    assert_close(found, np.concatenate([predictions, predictions + margins], axis=-1))


@pytest.mark.parametrize(("n_targets", "suffixes"), [(1, [""]), (2, ["_y0", "_y1"])])
@pytest.mark.parametrize("name", ["area", 'it\'s "dear"'])
def test_the_results_can_be_named(database, name, n_targets, suffixes):
    model = random_compact_model(4, n_targets=n_targets)
    database.load(random_table(model, 0, n_rows=10))
    found = database.run(SavedModel(model), confidence=0.8, name=name)
    assert list(found) == [name + end + k for k in suffixes for end in ("", "_lower", "_upper")]
    assert_close(found, database.run(SavedModel(model), confidence=0.8))


def test_by_default_it_is_one_select_of_one_column_that_a_view_can_hold(database):
    for model in (random_model(1), random_compact_model(0, depth=0)):
        model = replace(model, root=replace(leaves(model.root)[0], value=np.array([2.0])))
        model.root.slopes[:] = 0
        database.load(pd.DataFrame({"unused": [1, 2, 3]}))
        sql = SavedModel(model).to_sql((database.temporary, "data"), database.dialect)
        assert sql.startswith("SELECT")
        database.execute(f"CREATE TEMPORARY VIEW scored AS {sql}")
        assert database.query("SELECT * FROM scored").to_dict("list") == {"prediction": [2.0] * 3}
        database.execute("DROP VIEW scored")


def test_the_deepest_tree_and_a_thousand_terms_are_within_the_limits_of_the_engines(database):
    deep = random_compact_model(1, depth=1)
    for _ in range(MAX_DEPTH - 1):
        root = replace(deep.root, left=deep.root, right=replace(leaves(deep.root)[0]))
        deep = replace(deep, root=replace(root, feature=4, test="in", levels=(0.0, 1.0, 2.0)))
    table = random_table(deep, 0, n_rows=20)
    database.load(table)
    found = database.run(SavedModel(deep), confidence=0.9)[["prediction"]]
    assert_close(found, compact_models.predict_by_hand(deep, encode_by_hand(deep, table)))

    wide = random_model(0, depth=0, n_features=1)
    features = tuple(replace(wide.features[0], name=f"x{k}") for k in range(1001))
    root = replace(wide.root, slopes=np.ones((1, 1001)))
    wide = replace(wide, features=features, root=root, terms=())
    rows = random_encoded_rows(wide, 0, n_rows=2)
    database.load(pd.DataFrame(rows, columns=[each.name for each in features]))
    assert_close(database.run(SavedModel(wide)), predict_by_hand(wide, rows))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dialect": "oracle"}, "'sqlite', 'duckdb' or 'postgresql', not 'oracle'"),
        ({"table": None}, "table must be a name"),
        ({"table": ""}, "'' cannot be a name"),
        ({"keep": [3]}, "keep must be a name or a list"),
        ({"keep": "Prediction"}, "two columns 'Prediction'"),
        ({"keep": ["id", "id"]}, "two columns 'id'"),
        ({"keep": "id", "name": "id"}, "two columns 'id'"),
        ({"name": ["a"]}, "name must be one name"),
        ({"confidence": 0.9}, "no prediction intervals"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        SavedModel(random_model(0)).to_sql(**{"table": "data"} | options)
