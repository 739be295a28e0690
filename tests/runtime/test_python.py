import ast
import json
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import curve_models
from claritree_export._saved import SavedModel, as_saved
from compact_models import random_compact_model, random_table
from exported import (
    as_frame,
    assert_agree,
    by_hand,
    probing_rows,
    python_module,
    run_python,
    varied_model,
)
from random_models import random_encoded_rows, random_model

MIXED = random_model(7, depth=5, n_features=3, text=True, full=True)
NUMERIC = random_model(1, depth=4, n_features=3, full=True)


@pytest.mark.parametrize(
    "convert",
    [
        pytest.param(lambda t: t[t.columns[::-1]].assign(extra="?"), id="reordered, extra"),
        pytest.param(lambda t: t.set_axis(np.linspace(9, 0, len(t))), id="own index"),
        pytest.param(lambda t: t.convert_dtypes(), id="nullable"),
        pytest.param(lambda t: t.convert_dtypes(dtype_backend="pyarrow"), id="arrow"),
        pytest.param(lambda t: t.astype({"x2": "category"}), id="categorical"),
        pytest.param(pl.from_pandas, id="polars"),
        pytest.param(
            lambda t: pl.from_pandas(t).cast({"x2": pl.Categorical}), id="polars category"
        ),
        pytest.param(lambda t: t.to_dict("list") | {"extra": 1}, id="dict"),
        pytest.param(lambda t: pa.Table.from_pandas(t[t.columns[::-1]]), id="arrow table"),
        pytest.param(lambda t: t.to_numpy(), id="objects"),
        pytest.param(lambda t: t.to_numpy().tolist(), id="lists"),
    ],
)
def test_a_mixed_table_in_any_container(convert):
    rows = random_encoded_rows(MIXED, 0)
    actual = run_python(SavedModel(MIXED), convert(as_frame(MIXED, rows)))
    assert_agree(actual, by_hand(MIXED, rows))


@pytest.mark.parametrize(
    "convert",
    [
        pytest.param(np.asfortranarray, id="column-major"),
        pytest.param(lambda X: X.astype(np.float32), id="float32"),
        pytest.param(lambda X: np.ma.array(np.nan_to_num(X), mask=np.isnan(X)), id="masked"),
        pytest.param(lambda X: np.where(np.isnan(X), None, X).tolist(), id="lists with None"),
        pytest.param(lambda X: pd.DataFrame(X)[[2, 0, 1]], id="numbered columns"),
        pytest.param(lambda X: pd.DataFrame(X, columns=list("cab")), id="by position"),
    ],
)
@pytest.mark.filterwarnings("ignore:X has feature names")
def test_a_numeric_table_in_any_container(convert):
    rows = random_encoded_rows(NUMERIC, 0).astype(np.float32).astype(float)
    assert_agree(run_python(SavedModel(NUMERIC), convert(rows)), by_hand(NUMERIC, rows))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(columns="x1"), r"lacks the column\(s\) 'x1'"),
        (lambda t: t[["x0", "x0", "x1", "x2"]], "duplicate column names: 'x0'"),
        (lambda t: t.to_numpy()[:, :2], "X has 2 features, but the tree is expecting 3"),
        (lambda t: t.to_numpy()[0], r"shape \(rows, features\), not \(3,\)"),
        (lambda t: t.assign(x0="tall"), "'x0' has 'tall' in row 0, which is not a number"),
        (lambda t: t.assign(x0=pd.Timestamp("2024-01-01")), "'x0' has type date.*held numbers"),
        (lambda t: t.to_dict("list") | {"x1": [1]}, "same length"),
    ],
)
def test_wrong_columns_are_named(spoil, message):
    table = as_frame(MIXED, random_encoded_rows(MIXED, 0))
    with pytest.raises(ValueError, match=message):
        python_module(SavedModel(MIXED)).predict(spoil(table))


@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame])
def test_memory_beyond_the_output_is_bounded(container):
    module = python_module(SavedModel(NUMERIC))
    X = container(np.tile(random_encoded_rows(NUMERIC, 0).astype(np.float32), (2500, 1)))
    tracemalloc.start()
    try:
        predictions = module.predict(X)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < predictions.nbytes + 2**20


def test_the_source_imports_only_numpy_and_defines_each_name_once():
    source = SavedModel(random_compact_model(0)).to_python()
    nodes = list(ast.walk(parsed := ast.parse(source)))
    imported = {each.name for node in nodes if isinstance(node, ast.Import) for each in node.names}
    imported |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert {name.partition(".")[0] for name in imported} - sys.stdlib_module_names == {"numpy"}
    defined = [node.name for node in parsed.body if hasattr(node, "name")]
    for node in parsed.body:
        for target in getattr(node, "targets", []):
            defined += [each.id for each in ast.walk(target) if isinstance(each, ast.Name)]
    assert len(set(defined)) == len(defined)


def test_the_first_releases_names_describe_the_model():
    module = python_module(SavedModel(MIXED))
    assert (module.COLUMNS, module.TARGETS) == (["x0", "x1", "x2"], ["y"])
    assert (module.BY_NAME, module.FLAT_TARGET, module.DEPTH) == (True, True, 5)
    assert module.LEVELS == {"x2": ["blue", "green", "red"]}
    assert module.REGRESSORS["x0"] == (MIXED.features[0].center, MIXED.features[0].mean)
    assert isinstance(module.TREE, module.Split)
    assert module.TREE.column == MIXED.features[MIXED.root.feature].name
    assert not hasattr(module, "predict_interval")


def test_the_levels_of_an_unused_column_stay_out_of_the_module():
    model = random_compact_model(0, depth=0)
    assert "agent" in (source := SavedModel(model).to_python())
    assert "'Ann'" not in source


@pytest.mark.parametrize("n_targets", [1, 2])
def test_a_compact_model_with_its_intervals(n_targets):
    saved = SavedModel(model := random_compact_model(3, n_targets=n_targets))
    table, module = random_table(model, 0), python_module(saved, confidence=0.8)
    np.testing.assert_array_equal(module.predict(table), saved.predict(table))
    for actual, confidence in (
        (module.predict_interval(table), 0.8),
        (module.predict_interval(table, confidence=0.6), 0.6),
        (python_module(saved).predict_interval(table), 0.9),
    ):
        np.testing.assert_array_equal(actual, saved.predict_interval(table, confidence))


def test_a_confidence_that_cannot_be_had_is_refused_when_exporting():
    with pytest.raises(ValueError, match="no prediction intervals"):
        SavedModel(MIXED).to_python(confidence=0.9)
    with pytest.raises(ValueError, match="between 0 and 1"):
        SavedModel(random_compact_model(0)).to_python(confidence=90)


NUMPY_ONLY_SCRIPT = """
import importlib.util, json, runpy, sys
assert not any(map(importlib.util.find_spec, ["jax", "pandas", "claritree_export"]))
jobs = [(runpy.run_path(path), X) for path, X in json.load(sys.stdin)]
json.dump([[m["predict"](X).tolist(), m["apply"](X).tolist()] for m, X in jobs], sys.stdout)
"""


@pytest.mark.parametrize("variable", ["CLARITREE_NUMPY_ONLY_PYTHON", "CLARITREE_OLD_ORT_PYTHON"])
def test_the_module_runs_with_only_numpy(tmp_path, variable):
    """The second Python has numpy 1."""
    python = os.environ.get(variable)
    if not python:
        pytest.skip(f"set {variable} to a Python that has numpy, and neither pandas nor JAX")
    jobs, expected = [], []
    for seed in range(12):
        model, path = varied_model(seed), tmp_path / f"model{seed}.py"
        rows = probing_rows(model)
        path.write_text(SavedModel(model).to_python())
        jobs.append([str(path), as_frame(model, rows).to_numpy().tolist()])
        expected.append(by_hand(model, rows))
    saved = SavedModel(random_compact_model(0))
    table = random_table(saved._as_model(), 0).dropna()
    (path := tmp_path / "compact.py").write_text(saved.to_python())
    jobs.append([str(path), table.astype({"sold": str, "wait": str}).to_dict("list")])
    expected.append((saved.predict(table), saved.apply(table)))
    for model in map(curve_models.outcome_model, (3, 7)):
        saved, table = as_saved(model), curve_models.random_table(model, 0)
        (path := tmp_path / f"{model.loss}.py").write_text(saved.to_python())
        jobs.append([str(path), table.to_dict("list")])
        expected.append((saved.predict(table) * 1.0, saved.apply(table)))
    command = [python, "-I", "-W", "error", "-W", "ignore::UserWarning", "-c", NUMPY_ONLY_SCRIPT]
    results = json.loads(subprocess.check_output(command, input=json.dumps(jobs), text=True))
    for actual, wanted in zip(results, expected, strict=True):
        assert_agree([np.array(each) for each in actual], wanted)
