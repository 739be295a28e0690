"""`fit --curves` gives the library's model, and every other command works on it."""

import io
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import onnx
import pandas as pd
import pytest

import claritree_jax as ct
from claritree_jax._cli import main

FIT = ("fit", "sales.csv", "-t", "takings", "-o", "model.json", "--curves", "--cv", "2")
FEATURES = ["day", "price", "shop"]


def sales_table(multiplies):
    rng, n_rows = np.random.default_rng(0), 300
    table = pd.DataFrame(
        {
            "day": pd.Timestamp(2022, 1, 1) + pd.to_timedelta(rng.integers(700, size=n_rows), "D"),
            "price": rng.uniform(1, 9, n_rows).round(2),
            "shop": rng.choice(["Köln", "Ulm", "Bonn"], n_rows),
        }
    )
    trend, slope = (table.day - table.day.min()).dt.days / 700, 0.4 * (table.shop == "Ulm") - 0.2
    total = 3 + trend + slope * (table.price - 5) + rng.normal(0, 0.05, n_rows)
    table.loc[:9, "price"] = np.nan
    return table.assign(takings=(np.exp(total) if multiplies else total - 3).round(3))


@pytest.fixture(scope="module", params=["identity", "log"])
def fitted(request, tmp_path_factory):
    """The table, the library's model of it, and the folder in which the command saved its own."""
    sales, folder = sales_table(request.param == "log"), tmp_path_factory.mktemp("curves")
    sales.to_csv(folder / "sales.csv", index=False)
    expected = ct.CurveTreeRegressor(max_depth=1, cv=2).fit(sales[FEATURES], sales.takings)
    assert (expected.link_, expected.get_n_leaves()) == (request.param, 2)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main([*FIT, "--max-depth", "1"]) == 0
    return sales, expected, folder


@pytest.fixture
def saved(fitted, monkeypatch):
    sales, expected, folder = fitted
    monkeypatch.chdir(folder)
    return sales[FEATURES], expected


@pytest.fixture
def sales():
    table = sales_table(multiplies=True).assign(
        w=np.arange(300) % 3 + 1.0, till=np.arange(300) % 10
    )
    table.to_csv("sales.csv", index=False)
    return table


def test_show_prints_the_librarys_model(saved, run):
    _, expected = saved
    assert run("show", "model.json").out.strip() == expected.export_text().strip()
    exact = expected.export_text(exact=True)
    assert run("show", "model.json", "--exact").out.strip() == exact.strip()


def test_predictions_intervals_and_explanations_are_the_librarys(saved, run):
    X, expected = saved
    code, out, err = run("predict", "model.json", "sales.csv", "--interval", "0.8", "--explain")
    assert code == 0, err
    found = pd.read_csv(io.StringIO(out))
    np.testing.assert_allclose(found.predicted_takings, expected.predict(X))
    ends = found[["lower_takings", "upper_takings"]]
    np.testing.assert_allclose(ends, expected.predict_interval(X, 0.8))
    terms = found.filter(like="term:")
    total = terms.prod(axis=1) if expected.link_ == "log" else terms.sum(axis=1)
    np.testing.assert_allclose(total + found.clipping, found.predicted_takings, atol=1e-9)


def test_the_exported_programs_are_the_librarys(saved, run):
    X, expected = saved
    for ending in ("py", "sql", "onnx"):
        assert run("export", "model.json", "-o", f"model.{ending}", "--interval").code == 0
    module = {}
    exec(Path("model.py").read_text(encoding="utf-8"), module)
    np.testing.assert_allclose(module["predict"](X), expected.predict(X))
    with closing(sqlite3.connect(":memory:")) as database:
        X.to_sql("data", database)
        selected = pd.read_sql(Path("model.sql").read_text(encoding="utf-8"), database)
    np.testing.assert_allclose(selected.prediction, expected.predict(X))
    assert onnx.load("model.onnx").graph == expected.to_onnx(confidence=0.9).graph


@pytest.mark.parametrize(
    ("ending", "read"),
    [
        ("csv", pd.read_csv),
        ("tsv", pd.read_table),
        ("parquet", pd.read_parquet),
        ("xlsx", pd.read_excel),
    ],
)
def test_a_table_holds_every_effect(ending, read, saved, run):
    code, _, err = run("export", "model.json", "-o", f"effects.{ending}")
    assert code == 0, err
    found, expected = read(f"effects.{ending}"), saved[1].effect_table()
    assert list(found) == list(expected)
    numbers = expected.select_dtypes("number")
    assert {"effect", "factor"} & set(numbers)
    np.testing.assert_allclose(found[list(numbers)], numbers)


def test_the_report_and_the_picture_name_the_columns(saved, run):
    for flags in (["-o", "report.html", "--data", "sales.csv"], ["-o", "model.svg"]):
        code, _, err = run("export", "model.json", *flags)
        assert code == 0, err
        written = Path(flags[1]).read_text(encoding="utf-8")
        assert all(word in written for word in ("takings", "price", "Ulm"))


def test_the_flags_are_the_estimators_parameters(sales, run):
    flags = "--max-depth 0 --max-size 6 --increasing day --decreasing price --time-limit 600"
    code, out, err = run(*FIT, *flags.split(), "--weight", "w", "--groups", "till")
    assert code == 0, err
    signs = {"day": 1, "price": -1}
    model = ct.CurveTreeRegressor(6, max_depth=0, cv=2, monotonic_cst=signs, time_limit=600)
    model.fit(sales[FEATURES], sales.takings, sales.w, sales.till)
    assert out.strip() == model.export_text().strip()
    assert err.startswith(f"Saved model.json: {model.size_} numbers")
    assert ct.load("model.json")._as_model().parameters == model._as_model().parameters


def test_the_latest_rows_score_a_model_of_the_earlier_ones(sales, run):
    flags = "--max-depth 0 --ignore w,till --holdout 0.2 --latest day --quiet"
    code, out, err = run(*FIT, *flags.split())
    assert code == 0, err
    n_held = int(out.split(" on ")[1].split()[0])
    earlier, latest = (sales.sort_values("day")[k] for k in (slice(-n_held), slice(-n_held, None)))
    model = ct.CurveTreeRegressor(max_depth=0, cv=2).fit(earlier[FEATURES], earlier.takings)
    assert f"the latest by 'day': R2 {model.score(latest[FEATURES], latest.takings):.4f}" in out
