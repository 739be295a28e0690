"""`show` and `export` give what the library gives."""

import json
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest

import claritree_export
from claritree_export._storage.format import write_model
from random_models import predict_by_hand, random_encoded_rows, random_model

MODEL = random_model(0, depth=2, full=True)


@pytest.fixture
def saved():
    write_model(MODEL, "model.json")
    return claritree_export.load("model.json")


def test_show(saved, run):
    assert run("show", "model.json").out.strip() == saved.export_text().strip()
    assert run("show", "model.json", "--exact").out.strip() == saved.export_text(exact=True).strip()


@pytest.mark.parametrize(
    ("ending", "method"), [("py", "to_python"), ("HTML", "to_html"), ("txt", "export_text")]
)
def test_text_formats(ending, method, saved, run):
    assert run("export", "model.json", "-o", f"tree.{ending}") == (0, "", "")
    text = Path(f"tree.{ending}").read_text(encoding="utf-8")
    assert text.strip() == getattr(saved, method)().strip()
    assert run("export", "model.json", "-o", "-", "--format", ending.lower()).out == text


def test_onnx(saved, run):
    rows = random_encoded_rows(MODEL, 0)
    run("export", "model.json", "-o", "tree.onnx")
    (predictions,) = onnxruntime.InferenceSession("tree.onnx").run(None, {"X": rows})
    np.testing.assert_allclose(predictions.ravel(), predict_by_hand(MODEL, rows), atol=1e-10)
    run("export", "model.json", "-o", "tree.onnx", "--dtype", "float32", "--leaf-index")
    outputs = onnxruntime.InferenceSession("tree.onnx").get_outputs()
    assert [output.type for output in outputs] == ["tensor(float)", "tensor(int64)"]


@pytest.mark.parametrize(("ending", "mark"), [("png", b"PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")])
def test_pictures(ending, mark, saved, run):
    assert run("export", "model.json", "-o", f"tree.{ending}").code == 0
    assert mark in Path(f"tree.{ending}").read_bytes()[:400]


def test_the_leaf_table(run):
    write_model(random_model(2, n_features=2, text=True, full=True), "model.json")
    expected = claritree_export.load("model.json").leaf_table()
    run("export", "model.json", "-o", "leaves.csv")
    run("export", "model.json", "-o", "leaves.parquet")
    as_csv = pd.read_csv("leaves.csv", engine="pyarrow")
    for table, convert in ((as_csv, json.loads), (pd.read_parquet("leaves.parquet"), list)):
        table["levels:x1"] = [tuple(convert(cell)) for cell in table["levels:x1"]]
        pd.testing.assert_frame_equal(table, expected, check_exact=True, check_dtype=False)


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["-o", "tree.doc"], "--format"), (["-o", "tree.py", "--leaf-index"], "only to ONNX")],
)
def test_an_unclear_export_writes_nothing(words, cause, saved, run):
    code, _, err = run("export", "model.json", *words)
    assert code == 1
    assert cause in err
    assert not Path(words[1]).exists()
