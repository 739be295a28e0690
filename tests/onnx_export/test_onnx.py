import json
from dataclasses import replace

import numpy as np
import onnx
import pandas as pd
import pytest
from onnxruntime.capi.onnxruntime_pybind11_state import Fail, InvalidArgument

from claritree_export._model import Feature, Split, leaves
from claritree_export._saved import SavedModel
from exported import (
    as_frame,
    assert_agree,
    by_hand,
    onnx_feeds,
    open_session,
    probing_rows,
    run_onnx,
    varied_model,
)
from onnx_graphs import all_nodes
from random_models import random_encoded_rows, random_model

pytestmark = pytest.mark.filterwarnings("ignore:float32 cannot hold")


def stump(feature, test, threshold):
    model = random_model(0, depth=1, n_features=1, full=True)
    for leaf in leaves(model.root):
        leaf.slopes[:] = 0
    root = replace(model.root, test=test, threshold=threshold, missing_left=True)
    return replace(model, root=root, features=(feature,))


@pytest.mark.parametrize("seed", range(24))
def test_float32_rows_reach_the_leaf_of_their_float64_values(seed):
    model = varied_model(seed)
    rows = probing_rows(model).astype(np.float32).astype(float)
    actual = run_onnx(SavedModel(model), as_frame(model, rows), "float32")
    assert actual[0].dtype == np.float32
    expected = by_hand(model, rows)
    np.testing.assert_array_equal(actual[1], expected[1])
    np.testing.assert_allclose(actual[0], expected[0], rtol=1e-6, atol=3e-6)


@pytest.mark.parametrize("threshold", [1e300, -1e300, 1e-300, -1e-300])
def test_thresholds_beyond_the_range_of_float32(threshold):
    model = stump(Feature("x0", "continuous"), "at_most", threshold)
    rows = np.array([[-3e38], [-1e-37], [0.0], [1e-37], [3e38]])
    assert_agree(run_onnx(SavedModel(model), rows, "float32"), by_hand(model, rows), 1e-6)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-14), ("float32", 1e-6)])
def test_a_timestamp_regressor_loses_no_digits(dtype, tolerance):
    now, model = 1.75e9 + 37, random_model(0, depth=0, n_features=1)
    leaf = replace(model.root, slopes=np.array([[1e-3]]), feature_mean=np.array([now + 5]))
    model = replace(model, root=leaf, features=(Feature("t", "continuous", (), now, now + 5),))
    rows = np.array([*range(1_750_000_000, 1_750_001_000, 128), np.nan])[:, None]
    assert_agree(run_onnx(SavedModel(model), rows, dtype), by_hand(model, rows), tolerance)


def test_float32_keeps_its_digits_in_a_leaf_far_from_the_median():
    model = random_model(0, depth=0, n_features=1)
    leaf = replace(
        model.root, value=np.array([1e6]), slopes=np.array([[1e3]]), feature_mean=np.array([1e-3])
    )
    model = replace(model, root=leaf, features=(Feature("x0", "continuous", center=1e3),))
    rows = np.linspace(5e-4, 2e-3, 20)[:, None]
    assert_agree(run_onnx(SavedModel(model), rows, "float32"), by_hand(model, rows), 1e-6)


def test_what_float32_cannot_hold_is_reported():
    model = stump(Feature("x0", "code", (2.0**24 + 1,)), "equals", 2.0**24 + 1)
    with pytest.warns(UserWarning, match="16777217.0 of column 'x0'"):
        SavedModel(model).to_onnx("float32")
    model.root.left.value[0] = 1e39
    with pytest.raises(ValueError, match="too large for float32"):
        SavedModel(model).to_onnx(np.float32)


def test_a_path_gets_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = SavedModel(random_model(0))
    for path in ("m.onnx", tmp_path / "float32", "./plain"):
        assert model.to_onnx(path) == onnx.load(path) == model.to_onnx()
    narrow = model.to_onnx("m.onnx", leaf_index=True, dtype="float32")
    assert narrow == onnx.load("m.onnx") == model.to_onnx(np.float32, True)
    with pytest.raises(TypeError, match="by name: dtype='float32'"):
        model.to_onnx("m.onnx", "float32")
    with pytest.raises(TypeError, match="a second dtype"):
        model.to_onnx("model", dtype="float32")


@pytest.mark.parametrize("dtype", ["float16", "banana", int])
def test_other_types_are_refused(dtype):
    with pytest.raises(ValueError, match="dtype must be 'float64' or 'float32'"):
        SavedModel(random_model(0)).to_onnx(dtype)


def test_versions_names_and_shapes():
    proto = SavedModel(random_model(0, n_features=3, n_targets=2)).to_onnx()
    session = open_session(proto)
    metadata = session.get_modelmeta().custom_metadata_map
    assert proto.ir_version == 8
    assert {each.domain: each.version for each in proto.opset_import} == {"": 17, "ai.onnx.ml": 3}
    assert json.loads(metadata["feature_names"]) == ["x0", "x1", "x2"]
    assert json.loads(metadata["target_names"]) == ["y0", "y1"]
    assert [(each.name, each.shape) for each in session.get_inputs()] == [("X", ["rows", 3])]
    assert [(e.name, e.shape) for e in session.get_outputs()] == [("prediction", ["rows", 2])]


def test_more_leaves_add_no_operations():
    small, large = (SavedModel(random_model(0, depth=depth, full=True)) for depth in (2, 9))
    counts = [len(list(all_nodes(each.to_onnx().graph))) for each in (small, large)]
    assert counts[0] == counts[1]


def test_every_usual_spelling_of_a_gap_is_missing():
    model = stump(Feature("x0", "text", ("a", "b")), "equals", 0.0)
    session = open_session(SavedModel(model).to_onnx(leaf_index=True))
    column = np.array(["", None, np.nan, pd.NA, "a", "b", "new"], object)[:, None]
    assert session.run(["leaf_index"], {"x0": column})[0].tolist() == [0, 0, 0, 0, 0, 1, 1]


def test_levels_that_look_like_gaps_stay_levels():
    model = stump(Feature("x0", "text", ("", "<missing>", "None", "a")), "equals", 3.0)
    rows = np.array([[0], [1], [2], [3], [np.nan]])
    assert run_onnx(SavedModel(model), as_frame(model, rows))[1].tolist() == [1, 1, 1, 0, 0]


def test_a_chain_of_category_tests():
    """onnxruntime rewrites these into bit masks."""
    model = stump(Feature("x0", "code", tuple(map(float, range(70)))), "equals", 0.0)
    root = model.root
    for level in (1, 2, 3, 31, 32, 33, 64, 69):
        leaf = replace(model.root.left, value=np.array([float(level)]))
        root = Split(0, "equals", float(level), level == 2, leaf, root, root.summary)
    model = replace(model, root=root)
    rows = np.array([*np.arange(-2, 72, 0.5), np.nan])[:, None]
    for dtype in ("float64", "float32"):
        assert_agree(run_onnx(SavedModel(model), rows, dtype), by_hand(model, rows), 1e-6)


def test_columns_of_different_lengths_are_an_error():
    model = random_model(0, text=True)
    proto = SavedModel(model).to_onnx()
    feeds = onnx_feeds(proto, as_frame(model, random_encoded_rows(model, 0)))
    with pytest.raises((Fail, InvalidArgument), match="Concat"):
        open_session(proto).run(None, feeds | {"x0": feeds["x0"][:5]})
