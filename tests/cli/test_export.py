"""`show` and `export` give what the library gives."""

import contextlib
import json
import sqlite3
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest

import claritree_export
from claritree_export._storage.format import write_model
from compact_models import random_compact_model, random_table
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
    [
        (["-o", "tree.doc"], "--format"),
        (["-o", "tree.py", "--leaf-index"], "only to ONNX"),
        (["-o", "tree.py", "--table", "t"], "only to SQL"),
        (["-o", "tree.png", "--data", "x.csv"], "only to the HTML"),
        (["-o", "tree.html", "--sheet", "a"], "need --data"),
        (["-o", "tree.sql", "--interval"], "no intervals"),
        (["-o", "tree.sql", "--title", "Rents"], "only to the HTML"),
        (["-o", "tree.html", "--row", "2"], "--row needs --data"),
        (["-o", "tree.html", *["--unit", "kg"] * 4], "Give --unit once"),
    ],
)
def test_an_unclear_export_writes_nothing(words, cause, saved, run):
    code, _, err = run("export", "model.json", *words)
    assert code == 1
    assert cause in err
    assert not Path(words[1]).exists()


@pytest.fixture
def compact():
    model = random_compact_model(0, dates=False, full=True)
    write_model(model, "model.json")
    return claritree_export.load("model.json"), random_table(model, 0, 300)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_sql_runs_on_the_named_table(compact, run):
    saved, table = compact
    flags = ("--table", "my rows", "--keep", "index,town", "--interval")
    assert run("export", "model.json", "-o", "q.sql", *flags).code == 0
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        table.to_sql("my rows", database)
        result = pd.read_sql(Path("q.sql").read_text(encoding="utf-8"), database)
    assert list(result["index"]) == list(table.index)
    np.testing.assert_allclose(result.prediction, saved.predict(table), atol=1e-9)
    np.testing.assert_allclose(result.iloc[:, -2:], saved.predict_interval(table, 0.9), atol=1e-9)
    out = run("export", "model.json", "-o", "-", "--format", "sql", "--dialect", "duckdb").out
    assert out.strip() == saved.to_sql("data", "duckdb").strip()
    assert "postgresql" in run("export", "model.json", "-o", "q.sql", "--dialect", "oracle").err


def test_the_module_and_the_graph_take_a_confidence(compact, run):
    saved, _ = compact
    for name in ("tree.py", "tree.onnx"):
        assert run("export", "model.json", "-o", name, "--interval", "0.8").code == 0
    assert Path("tree.py").read_text(encoding="utf-8") == saved.to_python(confidence=0.8)
    assert Path("tree.onnx").read_bytes() == saved.to_onnx(confidence=0.8).SerializeToString()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_report_with_data(compact, run):
    saved, table = compact
    y = saved.predict(table) + np.random.default_rng(0).normal(size=len(table))
    words = ("export", "model.json", "--data", "rows.csv", "-o", "-", "--format", "html")
    table.assign(y=y).to_csv("rows.csv", sep=";", decimal=",")
    assert run(*words).out == saved.to_html(X=table, y=y) != saved.to_html()
    table.to_csv("rows.csv")
    _, out, err = run(*words)
    assert out == saved.to_html(X=table)
    assert "no column 'y'" in err
    assert run(*words, "--row", 5).out == saved.to_html(X=table, row=3)
    assert "which --weight and --threshold need" in run(*words, "--weight", "w").err


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_reports_options(compact, run):
    saved, table = compact
    y, weight = saved.predict(table) + np.sin(table.index.to_numpy()), 1 + table.index % 3
    y[1] = np.nan
    table.assign(y=y, w=weight).to_csv("rows.csv")
    words = ["export", "model.json", "--data", "rows.csv", "-o", "-", "--format", "html"]
    words += ["--weight", "w", "--title", "Rents", "--unit", "$", "--row"]
    known = ~np.isnan(y)
    given = {"X": table[known], "y": y[known], "sample_weight": weight[known]}
    for position in 0, 1, 7:
        expected = saved.to_html(**given, title="Rents", unit="$", row=table.iloc[[position]])
        assert run(*words, position + 2).out == expected
    assert "has no data in row 1. --row counts as a spreadsheet" in run(*words, 1).err


def test_the_leaf_table_as_a_workbook(compact, run):
    run("export", "model.json", "-o", "leaves.xlsx")
    expected = compact[0].leaf_table()
    table = pd.read_excel("leaves.xlsx")
    assert list(table.rule) == list(expected.rule)
    np.testing.assert_array_equal(table["slope:area"], expected["slope:area"])
