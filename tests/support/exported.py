"""Run a model's exports as their users would, and compare them with a plain predictor."""

from types import SimpleNamespace

import jax
import numpy as np
import onnx
import onnxruntime
import pandas as pd

import claritree_jax as ct
from claritree_export._model import Split, leaves, walk
from claritree_export._saved import SavedModel
from random_models import find_leaf, predict_by_hand, random_encoded_rows, random_model


def varied_model(seed):
    """Over any 12 seeds in a row: depths 0 to 5, one or more targets, text and clipping."""
    return random_model(
        seed,
        depth=seed % 6,
        n_features=1 + seed % 7,
        n_targets=3 if seed % 4 == 1 else 1,
        text=seed % 4 >= 2,
        clip=seed % 5 < 2,
    )


def probing_rows(model, seed=0):
    """Random rows, and rows that reach each split with its threshold and its neighbours."""
    rows = random_encoded_rows(model, seed)
    probes = [rows]
    for split in walk(model.root):
        if not isinstance(split, Split) or model.features[split.feature].kind == "text":
            continue
        below = set(leaves(split))
        reaching = next((row for row in rows if find_leaf(model, row) in below), rows[0])
        values = [
            np.nextafter(kind(split.threshold), kind(direction))
            for kind in (np.float64, np.float32)
            for direction in (-np.inf, split.threshold, np.inf)
        ]
        probes.append(np.tile(reaching, (len(values), 1)))
        probes[-1][:, split.feature] = values
    return np.vstack(probes)


def as_frame(model, encoded):
    """The table that encodes to these rows."""
    columns = {}
    for feature, values in zip(model.features, encoded.T, strict=True):
        if feature.kind == "text":
            levels = [*feature.levels, "never seen"]
            values = [None if np.isnan(value) else levels[int(value)] for value in values]
            values = pd.Series(values, dtype=object)
        columns[feature.name] = values
    return pd.DataFrame(columns)


def onnx_feeds(proto, table):
    """A matrix, or the columns of a DataFrame, in the types that the graph declares."""
    types = [
        onnx.helper.tensor_dtype_to_np_dtype(each.type.tensor_type.elem_type)
        for each in proto.graph.input
    ]
    marker = {entry.key: entry.value for entry in proto.metadata_props}.get("missing_text")
    if marker is None:
        return {"X": np.asarray(table, types[0])}
    feeds = {}
    for each, kind, (_, column) in zip(proto.graph.input, types, table.items(), strict=True):
        gap = marker if kind.hasobject else np.nan
        cells = in_seconds(column)
        feeds[each.name] = np.array([gap if pd.isna(v) else v for v in cells], kind)[:, None]
    return feeds


def in_seconds(column):
    """Dates, on their wall clock, and durations as seconds; any other column as it is."""
    if column.dtype.kind == "M":
        column = column.dt.tz_localize(None).dt.floor("s") - pd.Timestamp("1970-01-01")
    return column.dt.total_seconds() if column.dtype.kind == "m" else column


def open_session(proto):
    onnx.checker.check_model(proto, full_check=True)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(proto.SerializeToString(), options)


def run_onnx(holder, table, dtype="float64"):
    """Predictions and leaf numbers."""
    proto = holder.to_onnx(dtype, leaf_index=True)
    return open_session(proto).run(["prediction", "leaf_index"], onnx_feeds(proto, table))


def python_module(holder, **options):
    namespace = {}
    exec(holder.to_python(**options), namespace)
    return SimpleNamespace(**namespace)


def run_python(holder, table):
    module = python_module(holder)
    return module.predict(table), module.apply(table)


def run_jitted(tree, table):
    with jax.enable_x64(True):
        both = jax.jit(lambda tree, X: (ct.predict(tree, X), ct.apply(tree, X)))
        return [np.asarray(each) for each in both(tree, tree.encode(table))]


def by_hand(model, encoded):
    numbers = {leaf: number for number, leaf in enumerate(leaves(model.root))}
    found = [numbers[find_leaf(model, row)] for row in encoded]
    return predict_by_hand(model, encoded), np.array(found)


def assert_agree(actual, expected, tolerance=1e-10):
    """The same leaves, and the same predictions to `tolerance` of their typical size."""
    np.testing.assert_array_equal(actual[1], expected[1])
    assert actual[0].shape == expected[0].shape
    scale = np.median(np.abs(expected[0]))
    np.testing.assert_allclose(
        actual[0], expected[0], rtol=0, atol=tolerance * scale, equal_nan=False
    )


def assert_exports_agree(model, encoded):
    table, expected = as_frame(model, encoded), by_hand(model, encoded)
    assert_agree(run_onnx(SavedModel(model), table), expected)
    assert_agree(run_python(SavedModel(model), table), expected)
