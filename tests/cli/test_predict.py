"""`predict`, on models whose answers are known."""

import csv
import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from claritree_export._model import Feature, Leaf, Split, leaves
from claritree_export._storage.format import write_model
from random_models import LEVELS, find_leaf, predict_by_hand, random_encoded_rows, random_model


def parsed(text):
    return pd.read_csv(io.BytesIO(text.encode()), engine="pyarrow")


def save_with_rows(model):
    """Write model.json, and return encoded rows and the table that spells them."""
    write_model(model, "model.json")
    encoded = random_encoded_rows(model, 0, 50)
    table = pd.DataFrame(encoded, columns=[feature.name for feature in model.features])
    for feature in model.features:
        if feature.kind == "text":
            table[feature.name] = table[feature.name].map({-1: "new", **dict(enumerate(LEVELS))})
    return encoded, table


def save_indicator(levels, level):
    """A model of one text column, "code", that predicts 1 for `level` and 0 otherwise."""
    base = random_model(0, depth=0, n_features=1)
    one, zero, summary = np.ones(1), np.zeros(1), base.root.summary
    left, right = (
        Leaf(value, np.zeros((1, 1)), -np.inf * one, np.inf * one, zero, zero, summary)
        for value in (one, zero)
    )
    root = Split(0, "equals", float(levels.index(level)), False, left, right, summary)
    features = (Feature("code", "text", levels),)
    write_model(replace(base, root=root, features=features, has_feature_names=True), "model.json")


@pytest.mark.parametrize("seed", range(4))
def test_predictions_and_leaves_follow_the_rows(seed, run):
    model = random_model(seed, text=True, n_targets=1 + seed % 2, clip=seed > 1)
    encoded, table = save_with_rows(model)
    # Other columns, another order and another case change nothing.
    table.assign(id=range(50)).iloc[:, ::-1].rename(columns=str.upper).to_csv(
        "new.csv", sep=";", decimal=","
    )
    code, out, _ = run("predict", "model.json", "new.csv", "--keep", "id", "--leaf")
    result = parsed(out)
    assert code == 0
    assert list(result) == ["ID", *(f"predicted_{name}" for name in model.target_names), "leaf"]
    assert list(result.ID) == list(range(50))
    assert list(result.leaf) == [leaves(model.root).index(find_leaf(model, x)) for x in encoded]
    expected = predict_by_hand(model, encoded).reshape(50, -1)
    np.testing.assert_allclose(result.iloc[:, 1:-1], expected, rtol=1e-12, atol=1e-12)


def test_every_output_format_holds_the_same_digits(run):
    save_with_rows(random_model(0))[1].to_parquet("new.parquet")
    printed = parsed(run("predict", "model.json", "new.parquet").out)
    for name in ("out.csv", "out.TSV", "out.parquet"):
        assert run("predict", "model.json", "new.parquet", "-o", name) == (0, "", "")
        saved = pd.read_parquet(name) if "parquet" in name else parsed(Path(name).read_text())
        pd.testing.assert_frame_equal(saved, printed, check_exact=True)
    assert run("predict", "model.json", "new.parquet", "-o", "out.xlsx").code == 1


@pytest.mark.parametrize(
    ("levels", "cells"),
    [
        (("007", "7"), ["007", "7", "07"]),
        (("NA", "SA"), ["NA", "SA", "?"]),
        (("Ko\u0308ln ", "Ulm"), ["Köln", "Ulm", "Bonn"]),
    ],
)
def test_the_model_decides_how_a_column_is_read(levels, cells, run):
    save_indicator(levels, levels[0])
    Path("new.csv").write_text("\n".join(["code", *cells]), encoding="utf-8")
    _, out, err = run("predict", "model.json", "new.csv")
    assert list(parsed(out).predicted_y) == [1, 0, 0]
    assert ("not seen in training" in err) == ("?" not in cells)


def test_blank_rows(run):
    save_indicator(("a", "b"), "a")
    Path("one.csv").write_text("code\na\n\na\n")
    assert list(parsed(run("predict", "model.json", "one.csv").out).predicted_y) == [1, 0, 1]
    Path("two.csv").write_text("code,id\na,1\n,\na,3\n\n")
    _, out, err = run("predict", "model.json", "two.csv")
    assert list(parsed(out).predicted_y) == [1, 1]
    assert "--keep-blank-rows" in err
    out = run("predict", "model.json", "two.csv", "--keep-blank-rows").out
    assert list(parsed(out).predicted_y) == [1, 0, 1]


def test_copied_text_stays_text(run):
    save_indicator(("a", "b"), "a")
    cells = ["=1+1", "@SUM(A1)", "+x", "-2+3", 'a,"b"\nc', "<b>ü", "007", "-5"]
    pd.DataFrame({"=name": cells, "code": "a"}).to_csv("new.csv", index=False)
    out = run("predict", "model.json", "new.csv", "--keep", "=name").out
    copied = [row[0] for row in csv.reader(io.StringIO(out))]
    assert copied == ["'=name", "'=1+1", "'@SUM(A1)", "'+x", "'-2+3", *cells[4:]]


def test_a_model_with_no_names_takes_columns_in_order(run):
    model = random_model(1)
    encoded, table = save_with_rows(model)
    table.set_axis(list("abcde"), axis=1).to_csv("named.csv", index=False)
    table.to_csv("bare.csv", index=False, header=False)
    for words in (["named.csv"], ["bare.csv", "--header-row", "0"]):
        result = parsed(run("predict", "model.json", *words).out)
        np.testing.assert_allclose(result.predicted_y, predict_by_hand(model, encoded), atol=1e-12)
    assert "--header-row 0" in run("predict", "model.json", "bare.csv").err
    table.set_axis(list("abcde"), axis=1).assign(y=1).to_csv("wide.csv", index=False)
    assert "5 features and wide.csv has 6" in run("predict", "model.json", "wide.csv").err


def test_bad_input_leaves_the_old_output(run):
    _, table = save_with_rows(random_model(0, text=True))
    Path("out.csv").write_text("old")
    table.drop(columns="x1").to_csv("narrow.csv", index=False)
    table.assign(x0=[1, "oops", *range(48)]).to_csv("dirty.csv", index=False)
    for name, cause in {"narrow.csv": "no column 'x1'", "dirty.csv": "row 3, column 'x0'"}.items():
        code, _, err = run("predict", "model.json", name, "-o", "out.csv")
        assert code == 1
        assert cause in err
    assert Path("out.csv").read_text() == "old"
