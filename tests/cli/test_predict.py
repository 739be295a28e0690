"""`predict`, on models whose answers are known."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import claritree_export
import compact_models
from claritree_export._model import Feature, Leaf, Split, leaves
from claritree_export._storage.format import write_model
from compact_models import encode_by_hand, random_compact_model, random_table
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
        assert run("predict", "model.json", "new.parquet", "-o", name)[:2] == (0, "")
        saved = pd.read_parquet(name) if "parquet" in name else parsed(Path(name).read_text())
        pd.testing.assert_frame_equal(saved, printed, check_exact=True)
    assert run("predict", "model.json", "new.parquet", "-o", "out.doc").code == 1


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


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_levels_that_differ_in_padding_are_told_apart(quoting, run):
    levels = (" u", "u", "u ")
    pd.DataFrame({"code": levels, "id": 1}).to_csv("new.csv", index=False, quoting=quoting)
    for level, expected in zip(levels, np.eye(3), strict=True):
        save_indicator(levels, level)
        assert list(parsed(run("predict", "model.json", "new.csv").out).predicted_y) == [*expected]


@pytest.mark.parametrize(
    ("cells", "said"),
    [(["A", "b"], "only in case"), (["", "NA"], "is empty"), (["x", "y"], "No value in column")],
)
def test_pythons_warnings_become_notes(cells, said, run):
    save_indicator(("a", "b"), "a")
    pd.DataFrame({"code": cells, "id": 1}).to_csv("new.csv", index=False)
    code, _, err = run("predict", "model.json", "new.csv")
    (line,) = err.splitlines()
    assert (code, line[:6]) == (0, "note: ")
    assert said in line
    assert "'code'" in line


def test_an_unseen_code_gets_a_note(run):
    model = random_compact_model(0, text=False, dates=False)
    write_model(model, "model.json")
    Path("new.csv").write_text("area,rooms,lift,shop\n1500,5,0,7\n1500,5,0,99\n")
    assert re.search(
        r"'shop'.*not seen in training.*99", run("predict", "model.json", "new.csv").err
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda table: table.to_csv("new", index=False),
        lambda table: table.to_csv("new", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S"),
        lambda table: table.to_parquet("new"),
        lambda table: Path("new").write_bytes(as_workbook(table)),
    ],
    ids=["csv", "German csv", "parquet", "xlsx"],
)
def test_a_compact_model_takes_dates_and_durations(save, run):
    model = random_compact_model(1, full=True)
    write_model(model, "model.json")
    save(table := random_table(model, 0, 60))
    expected = compact_models.predict_by_hand(model, encode_by_hand(model, table))
    code, out, err = run("predict", "model.json", "new")
    assert code == 0, err
    np.testing.assert_allclose(parsed(out).predicted_y, expected, atol=1e-12)


def as_workbook(table):
    book = openpyxl.Workbook()
    for row in [list(table), *table.astype(object).to_numpy()]:
        book.active.append([None if pd.isna(cell) else cell for cell in row])
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_an_ambiguous_date_is_asked_about(run):
    model = random_compact_model(1, full=True)
    write_model(model, "model.json")
    table = random_table(model, 0, 3)
    table.assign(sold="01/02/2022").to_csv("new.csv", index=False)
    code, _, err = run("predict", "model.json", "new.csv")
    assert code == 1
    assert re.search("'01/02/2022'.*--date-order dmy if it is 1 February 2022", err)
    out = run("predict", "model.json", "new.csv", "--date-order", "mdy").out
    encoded = encode_by_hand(model, table.assign(sold=pd.Timestamp(2022, 1, 2)))
    expected = compact_models.predict_by_hand(model, encoded)
    np.testing.assert_allclose(parsed(out).predicted_y, expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("n_targets", [1, 2])
def test_intervals_and_explanations(n_targets, run):
    model = random_compact_model(2, n_targets=n_targets)
    write_model(model, "model.json")
    (table := random_table(model, 0, 40)).to_parquet("new")
    saved = claritree_export.load("model.json")
    for flags, confidence in (["--interval"], 0.9), (["--interval", "0.5"], 0.5):
        result = parsed(run("predict", "model.json", "new", "--explain", *flags).out)
        intervals = saved.predict_interval(table, confidence).reshape(40, n_targets, 2)
        for position, name in enumerate(model.target_names):
            ends = result[[f"lower_{name}", f"upper_{name}"]]
            np.testing.assert_array_equal(ends, intervals[:, position])
            prefix = f"{name}:" if n_targets > 1 else ""
            parts = result.filter(regex=f"^{prefix}(baseline|term:|clipping)")
            np.testing.assert_allclose(parts.sum(axis=1), result[f"predicted_{name}"], atol=1e-9)
    assert list(result.rule) == list(saved.explain(table).rule[::n_targets])


def test_an_interval_that_the_model_lacks_is_refused_before_reading(run):
    write_model(random_model(0), "model.json")
    assert "--compact" in run("predict", "model.json", "absent.csv", "--interval").err


def test_a_workbook_holds_every_digit_and_no_formula(run):
    model = random_model(0)
    cells = ["=1+1", "#N/A", "007", "a\x01b", "_x0041_"]
    table = save_with_rows(model)[1][:5].assign(**{"=name": cells}, id=range(5), day="2024-01-31")
    table.to_csv("new.csv", index=False)
    words = ("predict", "model.json", "new.csv", "--keep", "=name,id,day")
    assert run(*words, "-o", "out.xlsx").code == 0
    names, ids, days, predicted = openpyxl.load_workbook("out.xlsx").active.columns
    assert {cell.data_type for cell in names} == {"s"}
    assert [cell.value for cell in names[:5]] == ["=name", *cells[:3], "a_x0001_b"]
    assert [cell.value for cell in ids[1:]] == list(range(5))
    assert days[1].value == pd.Timestamp(2024, 1, 31)
    assert [cell.value for cell in predicted[1:]] == list(parsed(run(*words).out).predicted_y)
    table.assign(id="x" * 40_000).to_csv("new.csv", index=False)
    assert "a sheet cannot hold" in run(*words, "-o", "out.xlsx").err


def test_quoted_padding_that_no_level_has_is_dropped_with_a_note(run):
    save_indicator(("a", "b"), "a")
    Path("new.csv").write_text('code\n"a "\nb\n')
    _, out, err = run("predict", "model.json", "new.csv")
    assert list(parsed(out).predicted_y) == [1, 0]
    assert "read 'a ' as the level 'a'" in err
