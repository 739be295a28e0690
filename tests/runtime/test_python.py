import json
import os
import subprocess
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest

from claritree_export._saved import SavedModel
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
        pytest.param(lambda t: t.to_dict("list"), id="dict"),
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
        (lambda t: t.assign(x0=pd.Timestamp("2024-01-01")), "'x0' has type datetime64"),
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


NUMPY_ONLY_SCRIPT = """
import importlib.util, json, runpy, sys
assert not any(map(importlib.util.find_spec, ["jax", "pandas", "claritree_export"]))
jobs = [(runpy.run_path(path), X) for path, X in json.load(sys.stdin)]
json.dump([[m["predict"](X).tolist(), m["apply"](X).tolist()] for m, X in jobs], sys.stdout)
"""


def test_the_module_runs_with_only_numpy(tmp_path):
    python = os.environ.get("CLARITREE_NUMPY_ONLY_PYTHON")
    if not python:
        pytest.skip("set CLARITREE_NUMPY_ONLY_PYTHON to a Python that has only numpy")
    jobs, expected = [], []
    for seed in range(12):
        model, path = varied_model(seed), tmp_path / f"model{seed}.py"
        rows = probing_rows(model)
        path.write_text(SavedModel(model).to_python())
        jobs.append([str(path), as_frame(model, rows).to_numpy().tolist()])
        expected.append(by_hand(model, rows))
    command = [python, "-I", "-W", "error", "-c", NUMPY_ONLY_SCRIPT]
    results = json.loads(subprocess.check_output(command, input=json.dumps(jobs), text=True))
    for actual, wanted in zip(results, expected, strict=True):
        assert_agree([np.array(each) for each in actual], wanted)
