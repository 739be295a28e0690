"""Graphs of compact models, against the plain predictor."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from onnx import TensorProto

from claritree_export._model import Feature, Source, Split, leaves
from claritree_export._saved import SavedModel
from compact_models import (
    CONFIDENCES,
    encode_by_hand,
    find_leaf,
    predict_by_hand,
    random_compact_model,
    random_table,
)
from compact_terms import Category, compact_fields
from exported import assert_agree, onnx_feeds, open_session, run_onnx
from onnx_graphs import all_nodes, each_precision, rounded_table, varied_compact_model


def by_hand(model, table):
    encoded = encode_by_hand(model, table)
    numbers = [leaves(model.root).index(find_leaf(model, row)) for row in encoded]
    return predict_by_hand(model, encoded), np.array(numbers)


def identity_model(*features):
    """One leaf, whose targets are the features' own values, or their effects; -9 if missing."""
    model, width = random_compact_model(0, depth=0, n_targets=len(features)), len(features)
    unbounded = np.full(width, np.inf)
    leaf = replace(
        model.root,
        value=np.zeros(width),
        slopes=np.eye(width),
        lower=-unbounded,
        upper=unbounded,
        feature_mean=np.full((width, width), -9.0),
        input_bounds=np.array([-unbounded, unbounded]),
    )
    return replace(model, root=leaf, **compact_fields(features))


@each_precision
@pytest.mark.parametrize("seed", range(24))
def test_random_models_with_gaps_unseen_levels_and_wild_values(seed, dtype, tolerance):
    model = varied_compact_model(seed)
    table = rounded_table(model, seed, dtype)
    actual = run_onnx(SavedModel(model), table, dtype)
    assert actual[0].dtype == dtype
    assert_agree(actual, by_hand(model, table), tolerance)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_the_parts_of_every_day_in_four_centuries(dtype):
    features = [Feature("t", "continuous", source=Source("t", "date"))]
    for part in ("month", "weekday", "hour", "day", "days_left", "day_of_year"):
        levels = tuple(map(float, range(1232 if part == "day_of_year" else 32)))
        features.append(
            Category(part, "code", levels, source=Source("t", part), effects=(levels,) * 7)
        )
    days = np.arange("1799-12-01", "2201-02-01", dtype="M8[D]").astype("M8[ms]").astype(np.int64)
    far = np.array(["0001-01-01", "1600-02-29T23", "9999-12-31T23"], "M8[ms]").astype(np.int64)
    within = np.random.default_rng(0).integers(86_400_000, size=len(days))
    milliseconds = np.concatenate([days, days - 1, days + within, far])
    dates = pd.DatetimeIndex(milliseconds.astype("M8[ms]"))

    session = open_session(SavedModel(identity_model(*features)).to_onnx(dtype))
    (actual,) = session.run(None, {"t": np.append(milliseconds / 1000, np.nan)[:, None]})
    expected = [milliseconds // 1000 / 86_400, dates.month, dates.day_of_week + 1, dates.hour]
    expected += [
        dates.day,
        dates.days_in_month - dates.day,
        100 * dates.month.astype(int) + dates.day,
    ]
    expected = np.vstack([np.transpose(expected), [-9] * 7])
    np.testing.assert_array_equal(actual, expected.astype(dtype))


def test_a_float32_graph_splits_dates_to_the_second():
    model = random_compact_model(0, depth=1, full=True)
    noon = pd.Timestamp("2024-05-06 12:00:00")
    sold = [feature.name for feature in model.features].index("sold")
    root = replace(model.root, feature=sold, test="at_most", threshold=noon.timestamp() / 86_400)
    model = replace(model, root=replace(root, levels=()))
    dates = noon + pd.to_timedelta([-1, 0, 0.999, 1], unit="s")
    table = random_table(model, 0, 4).assign(sold=dates)
    assert run_onnx(SavedModel(model), table, "float32")[1].tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("unit", ["seconds", "minutes", "hours", "days"])
def test_durations_are_fed_in_seconds(unit):
    model = identity_model(Feature("wait", "continuous", source=Source("wait", unit)))
    waits = pd.to_timedelta([-90.5, 0, 0.25, 1e7, None], unit="s")
    expected = (waits / pd.Timedelta(**{unit: 1})).fillna(-9)
    actual, _ = run_onnx(SavedModel(model), pd.DataFrame({"wait": waits}))
    np.testing.assert_allclose(actual, expected, rtol=1e-15)


@pytest.mark.parametrize("n_levels", [1, 2, 3, 8, 9, 5000])
@pytest.mark.parametrize("kind", ["text", "code"])
def test_any_number_of_levels_in_effects_and_sets(kind, n_levels):
    rng = np.random.default_rng(n_levels)
    # Neither float32 nor a whole number could tell these codes apart.
    codes = 2.0**40 + np.arange(-1, 2 * n_levels) / 4
    cells = codes.tolist() if kind == "code" else [f"é{code:.2f}" for code in codes]
    feature = Category("x", kind, tuple(cells[1::2]), effects=(tuple(rng.normal(size=n_levels)),))
    model = identity_model(feature)
    encoded = codes[1::2] if kind == "code" else np.arange(n_levels, dtype=float)
    is_chosen = np.arange(n_levels) % 3 == 0
    left, right = model.root, replace(model.root)
    root = Split(0, "in", 0.0, True, left, right, left.summary, tuple(encoded[is_chosen].tolist()))

    effects, numbers = np.zeros(len(cells) + 1), np.ones(len(cells) + 1, int)
    effects[1:-1:2], numbers[1:-1:2] = feature.effects[0], ~is_chosen
    effects[-1], numbers[-1] = -9, 0
    actual = run_onnx(SavedModel(replace(model, root=root)), pd.DataFrame({"x": [*cells, None]}))
    np.testing.assert_array_equal(actual, [effects, numbers])


def test_levels_that_float32_cannot_hold_count_as_unseen():
    levels = (0.1, 2.0, 2.0**24, 2.0**24 + 1)
    model = identity_model(Category("x", "code", levels, effects=((1.0, 2.0, 3.0, 4.0),)))
    with pytest.warns(UserWarning, match="level 0.1 of column 'x', nor 1 more"):
        actual, _ = run_onnx(SavedModel(model), np.array(levels)[:, None], "float32")
    assert actual.tolist() == [0, 2, 3, 3]


@each_precision
def test_infinite_inputs_count_as_the_nearest_bound(dtype, tolerance):
    model = random_compact_model(3, depth=4, dates=False)
    table = rounded_table(model, 0, dtype)
    table["area"], table["rooms"] = np.random.default_rng(0).choice([-np.inf, np.inf], (2, 200))
    assert_agree(run_onnx(SavedModel(model), table, dtype), by_hand(model, table), tolerance)


@each_precision
@pytest.mark.parametrize(("n_targets", "n_rows"), [(1, 50), (3, 50), (3, 0), (1, 1), (2, 9000)])
def test_intervals(n_targets, n_rows, dtype, tolerance):
    model = random_compact_model(1, n_targets=n_targets)
    table, picks = rounded_table(model, 0, dtype), np.arange(n_rows) % 200
    proto = SavedModel(model).to_onnx(dtype, leaf_index=True, confidence=0.85)
    session = open_session(proto)
    assert [each.name for each in session.get_outputs()] == ["prediction", "leaf_index", "interval"]
    (actual,) = session.run(["interval"], onnx_feeds(proto, table.iloc[picks]))

    predictions, numbers = (each[picks] for each in by_hand(model, table))
    neighbours = [CONFIDENCES.index(0.8), CONFIDENCES.index(0.9)]
    margins = np.array([leaf.margins[..., neighbours].mean(axis=-1) for leaf in leaves(model.root)])
    expected = predictions[..., None] + margins[numbers].reshape(*predictions.shape, 2)
    assert (actual.shape, actual.dtype) == (expected.shape, dtype)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def test_a_confidence_that_cannot_be_given():
    model = random_compact_model(0)
    with pytest.raises(ValueError, match="between 0 and 1"):
        SavedModel(model).to_onnx(confidence=90)
    with pytest.raises(ValueError, match="no prediction intervals"):
        SavedModel(replace(model, confidences=())).to_onnx(confidence=0.9)
    with pytest.warns(UserWarning, match="at most 0.99"):
        session = open_session(SavedModel(model).to_onnx(confidence=0.999))
    assert session.get_modelmeta().custom_metadata_map["confidence"] == "0.99"


def test_a_column_called_interval_is_renamed_only_beside_that_output():
    model = SavedModel(identity_model(Category("interval", "text", ("a",), effects=((1.0,),))))
    assert open_session(model.to_onnx()).get_inputs()[0].name == "interval"
    assert open_session(model.to_onnx(confidence=0.5)).get_inputs()[0].name == "interval_"


def test_the_graph_describes_its_inputs():
    model = random_compact_model(0, text=False)
    features = [
        replace(f, source=replace(f.source, time_zone="Asia/Tokyo")) if "sold" in f.name else f
        for f in model.features
    ]
    proto = SavedModel(replace(model, features=tuple(features))).to_onnx("float32")
    metadata = open_session(proto).get_modelmeta().custom_metadata_map
    inputs = {each.name: each for each in proto.graph.input}
    assert list(inputs) == json.loads(metadata["feature_names"])
    assert list(inputs) == ["area", "rooms", "lift", "shop", "sold", "wait"]
    types = [each.type.tensor_type.elem_type for each in inputs.values()]
    assert types == [TensorProto.FLOAT] * 4 + [TensorProto.DOUBLE] * 2
    assert json.loads(metadata["time_zones"]) == {"sold": "Asia/Tokyo"}
    assert (
        "seconds since 1970-01-01 00:00 on the wall clock of Asia/Tokyo"
        in inputs["sold"].doc_string
    )
    assert "duration in seconds" in inputs["wait"].doc_string


def test_a_float32_graph_without_dates_holds_no_float64():
    proto = SavedModel(random_compact_model(0, dates=False)).to_onnx("float32", confidence=0.9)
    attributes = [each for node in all_nodes(proto.graph) for each in node.attribute]
    types = {each.i if each.name == "to" else each.t.data_type for each in attributes}
    assert TensorProto.FLOAT in types
    assert TensorProto.DOUBLE not in types


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("seed", range(6))
def test_leaves_that_meet_stay_in_order(seed, dtype):
    """Two leaves share an equation that rises with the area, and is flat beyond its bounds."""
    model = random_compact_model(seed, depth=0, text=False, dates=False)
    bounds = np.array([[1000, 0, 0, -np.inf], [2000, 9, 1, np.inf]])
    slopes = np.array([[1e-5, 0.3, -0.7, 0.9]])
    left = replace(model.root, slopes=slopes, input_bounds=bounds)
    right = replace(left, feature_mean=left.feature_mean + np.array([300.3, 1.7, 0.1, 0.2]))
    area = replace(model.features[0], monotone=1)
    root = Split(0, "at_most", 1500.0, True, left, right, left.summary)
    model = replace(model, root=root, features=(area, *model.features[1:]))

    sweep = np.sort(np.append(np.linspace(500, 2500, 101), 1500 + np.arange(-10, 10) * 1e-4))
    others = random_table(model, seed).dropna()
    table = others.loc[others.index.repeat(len(sweep))].assign(area=np.tile(sweep, len(others)))
    steps = np.diff(run_onnx(SavedModel(model), table, dtype)[0].reshape(len(others), -1))
    assert steps.min() == 0 < steps.max()
