"""`fit --compact` gives the library's tree, however the table was saved."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import claritree_jax as ct
from claritree_export._storage.format import read_model

FIT = ("fit", "sales", "-t", "takings", "-o", "model.json", "--compact", "--max-depth", "1")


@pytest.fixture(scope="module")
def sales():
    rng, n_rows = np.random.default_rng(0), 200
    table = pd.DataFrame(
        {
            "day": pd.Timestamp(2022, 1, 1) + pd.to_timedelta(rng.integers(700, size=n_rows), "D"),
            "price": rng.uniform(1, 9, n_rows).round(2),
            "shop": rng.choice(["Köln", "Ulm", "Bonn"], n_rows),
        }
    )
    trend, weekend = (table.day - table.day.min()).dt.days, table.day.dt.day_of_week >= 5
    takings = 0.1 * trend + 40 * weekend - 5 * table.price + 20 * (table.shop == "Ulm")
    table["takings"] = (takings + rng.normal(size=n_rows)).round(2)
    table.loc[7, "day"] = pd.NaT
    return table


def fitted(sales, **parameters):
    X = sales.drop(columns="takings")
    return ct.CompactTreeRegressor(max_depth=1, **parameters).fit(X, sales.takings)


@pytest.fixture(scope="module")
def expected(sales):
    return fitted(sales)


def as_csv(**options):
    return lambda table: table.to_csv(index=False, **options).encode()


def as_workbook(table):
    table.to_excel(file := io.BytesIO(), index=False)
    return file.getvalue()


FORMS = {
    "ISO": as_csv(),
    "American": as_csv(date_format="%m/%d/%Y %I:%M %p"),
    "German": as_csv(date_format="%d.%m.%Y", sep=";", decimal=","),
    "month names": as_csv(date_format="%B %d, %Y"),
    "xlsx": as_workbook,
    "xlsx with dates as text": lambda t: as_workbook(t.assign(day=t.day.dt.strftime("%d/%m/%Y"))),
    "Parquet": lambda t: t.to_parquet(),
    "Parquet with days": lambda t: t.assign(day=t.day.dt.date).to_parquet(),
    "Parquet with dates as text": lambda t: t.assign(
        day=t.day.dt.strftime("%Y/%m/%d")
    ).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_librarys_tree(form, sales, expected, run):
    Path("sales").write_bytes(FORMS[form](sales))
    code, out, err = run(*FIT)
    assert code == 0, err
    assert out.strip() == expected.export_text().strip()
    assert "day (weekday)" in out
    assert f"{expected.size_} numbers" in err
    predicted = pd.read_csv(io.StringIO(run("predict", "model.json", "sales").out))
    X = sales.drop(columns="takings")
    np.testing.assert_allclose(predicted.predicted_takings, expected.predict(X), rtol=1e-12)


@pytest.mark.parametrize(
    ("flags", "parameters"),
    [
        ("--max-size 3 --cv 2", {"max_size": 3, "cv": 2}),
        (
            "--max-size none --increasing PRICE day",
            {"max_size": None, "monotonic_cst": {"price": 1, "day": 1}},
        ),
        ("--decreasing price,day", {"monotonic_cst": {"price": -1, "day": -1}}),
    ],
)
def test_the_flags_are_the_estimators_parameters(flags, parameters, sales, run):
    sales.to_csv("sales", index=False)
    assert (
        run(*FIT, *flags.split()).out.strip() == fitted(sales, **parameters).export_text().strip()
    )


def test_a_monotone_category_is_refused_in_the_commands_words(sales, run):
    sales.to_csv("sales", index=False)
    code, _, err = run(*FIT, "--increasing", "shop")
    assert code == 1
    assert "'shop'" in err
    assert "monotonic_cst" not in err


def test_the_model_keeps_its_clock(sales, run):
    local = sales.assign(day=sales.day.dt.tz_localize("Asia/Tokyo"))
    local.to_csv("sales", index=False)
    local.assign(day=local.day.dt.tz_convert("UTC")).to_csv("utc", index=False)
    for flags, zone in ([], "+09:00"), (["--time-zone", "Asia/Tokyo"], "Asia/Tokyo"):
        out = run(*FIT, *flags, "--test", "utc").out
        assert out == run(*FIT, *flags, "--test", "sales").out.replace("of sales", "of utc")
        assert "Sat" in out
        assert read_model("model.json").features[0].source.time_zone == zone
        assert run("predict", "model.json", "utc") == run("predict", "model.json", "sales")


def test_a_long_plain_model_gets_a_pointer(run):
    rng = np.random.default_rng(0)
    words = ("fit", "wide", "-t", "0", "-o", "model.json", "--max-depth", "0")
    for n_columns, n_pointers in (101, 1), (100, 0):  # the target, and a slope for each other
        pd.DataFrame(rng.normal(size=(150, n_columns))).to_csv("wide", index=False)
        assert run(*words).err.count("pass --curves or --compact") == n_pointers
