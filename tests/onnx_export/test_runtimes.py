"""The graphs in other runtimes than the installed onnxruntime."""

import json
import os
import subprocess

import numpy as np
import pytest
from onnx.reference import ReferenceEvaluator

import compact_models
import curve_models
from claritree_export._model import leaves
from claritree_export._saved import SavedModel
from exported import as_frame, assert_agree, by_hand, onnx_feeds, probing_rows, varied_model
from onnx_graphs import each_precision, rounded_table, varied_compact_model

pytestmark = pytest.mark.filterwarnings("ignore:float32 cannot hold")

OLD_RUNTIME_SCRIPT = """
import json, sys, numpy as np, onnxruntime
assert onnxruntime.__version__.startswith("1.17."), onnxruntime.__version__
results = []
for path, feeds in json.load(sys.stdin):
    feeds = {name: np.array(values, dtype) for name, (values, dtype) in feeds.items()}
    results.append([a.tolist() for a in onnxruntime.InferenceSession(path).run(None, feeds)])
json.dump(results, sys.stdout)
"""


def released_case(seed, dtype):
    model = varied_model(seed)
    rows = probing_rows(model).astype(dtype).astype(float)
    proto = SavedModel(model).to_onnx(dtype, leaf_index=True)
    return proto, as_frame(model, rows), by_hand(model, rows)


def compact_case(seed, dtype):
    model = varied_compact_model(seed)
    table = rounded_table(model, seed, dtype)
    rows = compact_models.encode_by_hand(model, table)
    predictions = compact_models.predict_by_hand(model, rows)
    found = [compact_models.find_leaf(model, row) for row in rows]
    numbers = np.array([leaves(model.root).index(leaf) for leaf in found])
    margins = np.array([leaf.margins[..., model.confidences.index(0.9)] for leaf in found])
    intervals = predictions[..., None] + margins.reshape(*predictions.shape, 2)
    proto = SavedModel(model).to_onnx(dtype, leaf_index=True, confidence=0.9)
    return proto, table, (predictions, numbers, intervals)


def curve_case(seed, dtype):
    model = (
        curve_models.varied_curve_model(seed) if seed < 8 else curve_models.outcome_model(seed - 8)
    )
    table = curve_models.random_table(model, seed, n_rows=40)
    fractions = table.columns.intersection(["area", "plot", "years"])
    table[fractions] = table[fractions].astype(dtype).astype(float)
    proto = SavedModel(model).to_onnx(dtype, leaf_index=True, confidence=0.9)
    predictions, numbers, intervals = curve_models.by_hand(model, table)
    # The graph computes in float64, and rounds once.
    return proto, table, (predictions.astype(dtype), numbers, intervals.astype(dtype))


def classifier_case(seed, dtype):
    model = curve_models.outcome_model(6 + seed)
    table = curve_models.random_table(model, seed, n_rows=40)
    table[["area", "plot"]] = table[["area", "plot"]].astype(dtype).astype(float)
    second = curve_models.by_hand(model, table)[0]
    expected = np.take(model.classes, second > 0.5), np.column_stack([1 - second, second])
    return SavedModel(model).to_onnx(dtype), table, expected


def cases(dtype):
    """Graphs, their feeds and their right outputs; now and then, enough for several blocks."""
    counts = {released_case: 12, compact_case: 12, curve_case: 14, classifier_case: 2}
    for make_case, count in counts.items():
        for seed in range(count):
            proto, table, expected = make_case(seed, dtype)
            picks = np.arange(9000 if seed in (1, 2) else len(table)) % len(table)
            yield proto, onnx_feeds(proto, table.iloc[picks]), [each[picks] for each in expected]


def assert_outputs(actual, expected, tolerance):
    actual = [np.array(each) for each in actual]
    if actual[0].dtype.kind != "f":
        assert actual[0].tolist() == expected[0].tolist()
        np.testing.assert_allclose(actual[1], expected[1], rtol=0, atol=tolerance)
        return
    assert_agree(actual, expected, tolerance)
    np.testing.assert_allclose(actual[2:], expected[2:], rtol=0, atol=tolerance)


@each_precision
def test_onnxruntime_1_17(tmp_path, dtype, tolerance):
    python = os.environ.get("CLARITREE_OLD_ORT_PYTHON")
    if not python:
        pytest.skip("set CLARITREE_OLD_ORT_PYTHON to a Python that has onnxruntime 1.17")
    jobs, expected = [], []
    for number, (proto, feeds, outputs) in enumerate(cases(dtype)):
        path = tmp_path / f"{number}.onnx"
        path.write_bytes(proto.SerializeToString())
        jobs.append([str(path), {name: (a.tolist(), str(a.dtype)) for name, a in feeds.items()}])
        expected.append(outputs)
    command = [python, "-I", "-c", OLD_RUNTIME_SCRIPT]
    results = json.loads(subprocess.check_output(command, input=json.dumps(jobs), text=True))
    for actual, wanted in zip(results, expected, strict=True):
        assert_outputs(actual, wanted, tolerance)


@each_precision
def test_the_reference_evaluator(dtype, tolerance):
    for proto, feeds, expected in cases(dtype):
        assert_outputs(ReferenceEvaluator(proto).run(None, feeds), expected, tolerance)
