"""Really fitted models, saved and exported."""

import json

import numpy as np
import pandas as pd
import pytest

import claritree_export
import claritree_jax as ct
from exported import (
    as_frame,
    assert_agree,
    open_session,
    probing_rows,
    run_jitted,
    run_onnx,
    run_python,
)


def table_and_target():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"size": rng.normal(size=400), "age": rng.uniform(0, 9, 400)})
    table["color"] = rng.choice(["red", "green", "blue"], 400)
    y = np.where(table["color"] == "red", 3 * table["size"], abs(table["age"] - 4))
    return table, y + rng.normal(0, 0.1, 400)


def fit(table, y, **parameters):
    return ct.CLARITreeRegressor(**{"max_depth": 2} | parameters).fit(table, y)


def assert_same_everywhere(estimator, table, folder):
    expected = estimator.predict(table), estimator.apply(table)
    estimator.save(folder / "model.json")
    loaded = ct.load(folder / "model.json")
    np.testing.assert_array_equal(loaded.predict(table), expected[0], strict=True)
    assert loaded.get_params() == estimator.get_params()
    assert_agree(run_jitted(loaded.tree_, table), expected)
    light = claritree_export.load(folder / "model.json")
    assert_agree(run_onnx(light, table), expected)
    assert_agree(run_python(light, table), expected)


@pytest.mark.parametrize(
    "parameters",
    [{}, {"max_depth": 0}, {"leaf_model": "constant"}, {"clip": True, "shrinkage": 10}],
    ids=str,
)
def test_each_threshold_and_its_neighbours(parameters, tmp_path):
    table, y = table_and_target()
    estimator = fit(table, np.column_stack([y, y**2]), **parameters)
    model = estimator._as_model()
    rows = probing_rows(model)
    assert_same_everywhere(estimator, as_frame(model, rows), tmp_path)
    single = as_frame(model, rows.astype(np.float32))
    assert_agree(
        run_onnx(estimator, single, "float32"),
        (estimator.predict(single), estimator.apply(single)),
        1e-5,
    )


@pytest.mark.parametrize("dtype", ["category", "string", object])
def test_a_categorical_with_pd_na(dtype, tmp_path):
    table, y = table_and_target()
    table["color"] = table["color"].astype("string").mask(table["color"] == "red").astype(dtype)
    estimator = fit(table, y)
    assert estimator._as_model().root.feature == 2
    assert_same_everywhere(estimator, table, tmp_path)


@pytest.mark.parametrize("in_training", [True, False])
def test_gaps_in_training_or_first_seen_at_prediction(in_training, tmp_path):
    table, y = table_and_target()
    gappy = table.mask(np.random.default_rng(1).random(table.shape) < 0.2)
    assert_same_everywhere(fit(gappy if in_training else table, y), gappy, tmp_path)


def test_an_unseen_level(tmp_path):
    table, y = table_and_target()
    assert_same_everywhere(fit(table, y), table.replace({"color": {"red": "mauve"}}), tmp_path)


def test_numeric_categories_booleans_and_timestamps(tmp_path):
    table, y = table_and_target()
    table["color"] = table["color"].map({"red": 75001, "green": 10115, "blue": 0.1}).astype(float)
    table["size"] = 1.75e9 + table["size"]
    table["old"] = table["age"] > 4
    assert_same_everywhere(fit(table, y, categorical_features=["color"]), table, tmp_path)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_targets_whose_squares_leave_the_range_of_float64(scale, tmp_path):
    table, y = table_and_target()
    assert_same_everywhere(fit(table, y * scale), table, tmp_path)


@pytest.mark.parametrize("n_rows", [1, 400])
def test_degenerate_columns_and_huge_weights(n_rows, tmp_path):
    table, y = table_and_target()
    table = table.assign(
        empty=np.nan, same=7.0, huge=table["size"] * 1e300, tiny=table["age"] * 1e-300
    )
    estimator = ct.CLARITreeRegressor(max_depth=2)
    estimator.fit(table[:n_rows], y[:n_rows], sample_weight=np.full(n_rows, 1e307))
    assert_same_everywhere(estimator, table, tmp_path)


def test_odd_names_and_levels_stay_text(tmp_path):
    table, y = table_and_target()
    level = 'it\'s "rot"\n$ü$ <b>class'
    table = table.replace({"color": {"red": level}})
    table.columns = names = ["class", 'Größe "in" $m$', "<b>it's\nnew</b>"]
    estimator = fit(table, pd.Series(y, name='"""€'))
    assert_same_everywhere(estimator, table, tmp_path)
    assert level in ct.load(tmp_path / "model.json")._as_model().features[2].levels
    session = open_session(estimator.to_onnx())
    assert [each.name for each in session.get_inputs()] == names
    assert json.loads(session.get_modelmeta().custom_metadata_map["target_names"]) == ['"""€']
