"""The types, names and levels of a table's columns."""

import sqlite3
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import duckdb
import numpy as np
import pandas as pd
import psycopg
import pytest

from claritree_export._model import Feature, Leaf, Source, Split
from claritree_export._saved import SavedModel
from compact_models import random_compact_model
from compact_terms import Category, compact_fields

TEMPLATE = random_compact_model(0, depth=0)
GAP = -99.0
ENGINE_ERRORS = (sqlite3.Error, duckdb.Error, psycopg.Error)
AWKWARD = [
    "it's", 'a "b"', "x'); SELECT 1; --", "/* c */", "back\\slash\\", "50% %s %(a)s",
    "two\nlines\r\n", "größe 面积 🏠", "$1 ? :name {0}", " padded ", "select", "leaf",
    "prediction", "t", "é" * 31,
]  # fmt: skip


def echo(*features):
    """A model whose prediction is the sum of its inputs or their effects, with GAP for a gap."""
    ones, endless = np.ones((1, len(features))), np.array([np.inf])
    bounds, summary = np.vstack([-np.inf * ones, np.inf * ones]), TEMPLATE.root.summary
    leaf = Leaf(np.zeros(1), ones, -endless, endless, GAP * ones, ones, summary, bounds)
    return replace(TEMPLATE, root=leaf, confidences=(), **compact_fields(features))


def category(name, kind, levels, **more):
    """Each level's effect is its position, counted from 1."""
    effects = (tuple(np.arange(1.0, len(levels) + 1)),)
    return Category(name, kind, tuple(levels), effects=effects, **more)


def predictions(database, model, cells, sql_type, name="x"):
    database.load(pd.DataFrame({name: pd.Series(cells, dtype=object)}), {name: sql_type})
    return database.run(SavedModel(model))["prediction"].tolist()


@pytest.mark.parametrize(
    ("kind", "sql_type", "cells"),
    [
        ("continuous", "SMALLINT", [7, -32768]),
        ("continuous", "BIGINT", [2**62 + 1, -3]),
        ("continuous", "DECIMAL(12, 3)", ["1234.567", "-0.1"]),
        ("binary", "BOOLEAN", [True, False]),
        ("binary", "INTEGER", [1, 0]),
        ("continuous", "TEXT", [" 12.5 ", "-1e3", "+.5", "9007199254740993"]),
        ("binary", "DOUBLE PRECISION", [1.0, 0.5000000000000001]),
    ],
)
def test_types_of_numbers(database, kind, sql_type, cells):
    found = predictions(database, echo(Feature("x", kind)), [*cells, None], sql_type)
    assert found == [*map(float, cells), GAP]


def assert_refused(database, model, cells, sql_type, message):
    for cell in cells:
        with pytest.raises(ENGINE_ERRORS, match=message):
            predictions(database, model, [cell], sql_type)


def test_a_real_is_the_number_that_the_driver_gives(database):
    single = float(np.float32(0.1))
    found = predictions(database, echo(Feature("x", "continuous")), [single, 2.5, None], "REAL")
    assert found == [0.1 if database.dialect == "postgresql" else single, 2.5, GAP]
    codes = echo(category("x", "code", [single, 2.5]))
    assert predictions(database, codes, [single, 2.5], "REAL") == [1, 2]


def test_words_are_yes_and_no_or_refused_and_never_zero(database):
    flag, number = echo(Feature("x", "binary")), echo(Feature("x", "continuous"))
    cells = ["True", "false", " TRUE", "1", "nan"]
    assert predictions(database, flag, cells, "TEXT") == [1, 0, 1, 1, GAP]
    for model in (flag, number):
        for word in ("NA", "yes", "12 kg", "1,200", "-"):
            assert_refused(database, model, [word], "TEXT", word)
    if database.dialect == "sqlite":
        assert_refused(database, number, ["n/a", b"7"], "REAL", "Column x is not a number")
        wait = echo(Feature("x", "continuous", source=Source("x", "days")))
        assert_refused(database, wait, ["2 days"], "TEXT", "not a number of seconds")


@pytest.mark.parametrize(
    ("levels", "sql_type", "cells", "expected"),
    [
        (["False", "True"], "BOOLEAN", [True, False], [2, 1]),
        (["False", "True"], "INTEGER", [1, 0, 2], [2, 1, 0]),
        (["007", "10", "2.50", "x"], "NUMERIC(6, 3)", [7, 10, 2.5, 100], [1, 2, 3, 0]),
        (["007", "10", "2.50", "x"], "DOUBLE PRECISION", [7, 10, 2.5, 1], [1, 2, 3, 0]),
        (["007", "10", "2.50", "x"], "TEXT", ["7", "10.0", "2.50"], [0, 0, 3]),
        (["0.10", "0.7", "inf"], "REAL", [0.1, 0.7], [1, 2]),
        ([str(2**60)], "BIGINT", [2**60, 2**60 + 1], [1, 0]),
        (["", "2024-03-01 00:00:00"], "DATE", ["2024-03-01", "2024-03-02"], [2, 0]),
        (["2024-03-01", "never"], "TIMESTAMP", ["2024-03-01 00:00", "2024-03-01 00:01"], [1, 0]),
        (["2024-03", "2024-04"], "DATE", ["2024-04-01"], [2]),
        (["0000-00-00", "2024-03-01"], "TEXT", ["2024-03-01T00:00", "0000-00-00", "?"], [2, 1, 0]),
        (["2024-03-01 09:00:00+09:00"], "TIMESTAMPTZ", ["2024-03-01T00:00Z"], [1]),
        (["1 day, 2:00:00"], "INTERVAL", pd.to_timedelta(["26h", "2h"]), [1, 0]),
    ],
)
def test_a_value_without_a_spelling_is_the_level_that_has_it(
    database, levels, sql_type, cells, expected
):
    model = echo(category("x", "text", levels))
    assert predictions(database, model, [*cells, None], sql_type) == [*expected, GAP]


def test_a_cell_that_may_be_a_level_in_another_form_is_refused(database):
    days = echo(category("x", "text", ["2024-03-01 00:00:00"]))
    assert_refused(database, days, ["01/03/2024", "1709251200"], "TEXT", "not a finite date")
    assert_refused(database, days, ["2024-03-01 00:00:00Z"], "TIMESTAMPTZ", "had none in training")
    blob = "BYTEA" if database.dialect == "postgresql" else "BLOB"
    assert_refused(database, echo(category("x", "text", ["b'a'"])), [b"a"], blob, "Cast it to text")
    if database.dialect != "sqlite":
        assert_refused(database, days, ["infinity"], "DATE", "not a finite date")


def test_a_uuid_is_its_level_in_either_case(database):
    level = "A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11"
    assert predictions(database, echo(category("x", "text", [level])), [level], "UUID") == [1]


def test_a_view_may_hold_constants(database):
    database.execute("""CREATE TEMPORARY VIEW fixed AS SELECT 0 AS "row id",
        CAST('a' AS TEXT) AS x, CAST('true' AS TEXT) AS flag, CAST('1970-01-03' AS TEXT) AS day""")
    day = Feature("day", "continuous", source=Source("day", "date", "Asia/Tokyo"))
    levels = ["01:00:00", "07", "2024-01-01", "a"]
    model = echo(category("x", "text", levels), Feature("flag", "binary"), day)
    assert database.run(SavedModel(model), "fixed")["prediction"].tolist() == [4 + 1 + 2]


@pytest.mark.parametrize("kind", ["continuous", "binary"])
def test_nan_and_an_imported_blank_are_gaps(database, kind):
    cell = "" if database.dialect == "sqlite" else "NaN"
    assert predictions(database, echo(Feature("x", kind)), [cell], "DOUBLE PRECISION") == [GAP]


def test_a_wide_decimal_equals_the_float_with_its_digits(database):
    cells = [str(Decimal(whole) / 1000) for whole in range(1001, 9000, 37)]
    model = echo(category("x", "code", [float(cell) for cell in cells]))
    assert predictions(database, model, cells, "DECIMAL(38, 20)") == [*range(1, len(cells) + 1)]


def test_types_of_categories(database):
    text, sql_type = echo(category("x", "text", ["7", "Ab", "ab"])), "TEXT COLLATE NOCASE"
    if database.dialect == "postgresql":
        sql_type = "CHAR(5)"
    assert predictions(database, text, ["ab", "Ab", "AB", None], sql_type) == [3, 2, 0, GAP]
    assert predictions(database, text, [7, 8], "INTEGER") == [1, 0]
    flags = echo(category("x", "code", [0.0, 1.0]))
    assert predictions(database, flags, [True, False, None], "BOOLEAN") == [2, 1, GAP]
    if database.dialect != "sqlite":
        enum = "pg_temp.kinds" if database.dialect == "postgresql" else "kinds"
        database.execute(f"CREATE TYPE {enum} AS ENUM ('ab', 'other')")
        assert predictions(database, text, ["ab", "other", None], enum) == [3, 0, GAP]


def test_levels_stay_text(database):
    levels = sorted([*AWKWARD, "", "nul\0", "lone \ud800"])
    cells = [*AWKWARD, "", *["nul\0"] * (database.dialect != "postgresql")]
    model = echo(category("x", "text", levels))
    if database.dialect == "postgresql":
        database.execute("SET standard_conforming_strings = off")
    found = predictions(database, model, [*cells, "nul", "two\nlines\n", "padded"], "TEXT")
    assert found == [*(levels.index(cell) + 1 for cell in cells), 0, 0, 0]

    left, right = (replace(model.root, value=np.array([side])) for side in (100.0, 200.0))
    lone = (float(levels.index("lone \ud800")),)
    root = Split(0, "in", 0.0, True, left, right, left.summary, lone)
    assert predictions(database, replace(model, root=root), ["?", None], "TEXT") == [200, 100 + GAP]


def test_names_stay_names(database):
    names = [*AWKWARD, "leaf effect", "inputs", "routed"]
    model = echo(*(category(name, "text", ["a", "b"]) for name in names))
    frame = pd.DataFrame(np.where(np.eye(len(names)), "b", "c"), columns=names)
    frame.iloc[0] = "a"
    for table in AWKWARD[:9]:
        database.load(frame, table=table)
        assert database.run(SavedModel(model), table)["prediction"].tolist() == [18] + [2] * 17
    kept = database.query(SavedModel(model).to_sql(table, database.dialect, keep=names[:12]))
    assert kept.drop(columns="prediction").equals(frame[names[:12]])


def test_targets_that_differ_only_in_case_keep_a_column_each(database):
    model = random_compact_model(0, depth=0, n_targets=2)
    model.root.slopes[:] = 0
    database.load(pd.DataFrame({"x": [1]}))
    found = database.run(SavedModel(replace(model, target_names=('a"', 'A"'))), confidence=0.5)
    assert found.columns.is_unique
    assert found.iloc[0, ::3].tolist() == model.root.value.tolist()


def test_columns_that_the_engine_cannot_tell_apart_are_refused(database):
    by_case, by_length = ("area", "Area"), ("x" * 63 + "a", "x" * 63 + "b")
    same, other = (by_length, by_case) if database.dialect == "postgresql" else (by_case, by_length)
    with pytest.raises(ValueError, match="for the same column"):
        database.run(SavedModel(echo(*(Feature(name, "continuous") for name in same))))
    database.load(pd.DataFrame([[1.0, 2.0]], columns=other))
    model = SavedModel(echo(*(Feature(name, "continuous") for name in other)))
    assert database.run(model)["prediction"].tolist() == [3]


def test_a_missing_column_is_an_error_and_not_text(database):
    with pytest.raises(ENGINE_ERRORS, match="area"):
        predictions(database, echo(Feature("area", "continuous")), [1.0], "REAL", name="size")


def assert_parts(database, zone, cells, sql_type, clocks):
    expected = {
        "date": (clocks - pd.Timestamp(1970, 1, 1)) // pd.Timedelta(seconds=1) / 86400,
        "month": clocks.month,
        "weekday": clocks.day_of_week + 1,
        "hour": clocks.hour,
        "day": clocks.day,
        "days_left": clocks.days_in_month - clocks.day,
        "day_of_year": 100 * clocks.month + clocks.day,
    }
    for part, values in expected.items():
        feature = Feature("x", "continuous", source=Source("x", part, zone))
        if part != "date":
            codes = tuple(map(float, sorted({*values})))
            feature = Category(part, "code", codes, source=feature.source, effects=(codes,))
        assert predictions(database, echo(feature), [*cells, None], sql_type) == [*values, GAP]


def test_the_ends_of_months_and_leap_days(database):
    spans = [pd.date_range(f"{year}-02-28", periods=3) for year in (1900, 1968, 2000, 2100)]
    days = pd.date_range("1969-01-01", periods=12, freq="ME").append(spans)
    assert_parts(database, None, [str(day) for day in days.date], "DATE", days)


def test_dates_are_rounded_down_to_a_second(database):
    cells = ["2024-02-29 23:59:59.999900", "1969-12-31 23:59:59.5", "1900-01-07 00:00:00"]
    cells += ["2021-03-04T05:06:07", "2021-03-04 05:06", "2262-01-01", "9999-12-31 23:59:59.999999"]
    clocks = pd.DatetimeIndex(np.array(cells, "datetime64[us]"))
    for zone in (None, "Asia/Tokyo"):
        assert_parts(database, zone, cells, "TIMESTAMP", clocks)
    assert_parts(database, None, [str(day) for day in clocks.date], "DATE", clocks.normalize())
    if database.dialect == "duckdb":
        cells = ["2024-02-29 23:59:59.999999999", "1969-12-31 23:59:59.999999999"]
        assert_parts(database, None, cells, "TIMESTAMP_NS", pd.to_datetime(cells))


@pytest.mark.parametrize(
    "zone", ["America/New_York", "Australia/Lord_Howe", "CET", "UTC", "+05:30"]
)
def test_dates_with_a_zone_move_to_the_training_zone(database, zone):
    cells = ["2021-03-14 06:59:59.9999+00:00", "2021-03-14T07:00:00Z", "2021-11-07 01:30:00-05:00"]
    cells += ["1985-07-01 00:00:00+09:00", "2035-12-31 23:45:00-03:30", "2021-10-02 15:30:00Z"]
    instants = pd.to_datetime(cells, format="ISO8601", utc=True)
    if database.dialect != "sqlite":
        database.execute("SET TimeZone = 'Pacific/Auckland'")
    assert_parts(database, zone, cells, "TIMESTAMPTZ", instants.tz_convert(zone).tz_localize(None))


@pytest.mark.parametrize("zone", ["Europe/Amsterdam", "Australia/Sydney", "Africa/Casablanca"])
def test_the_distant_past_and_future_have_their_own_offsets(database, zone):
    rng, zone_info = np.random.default_rng(0), ZoneInfo(zone)
    years = [1700, 1880, 1916, 1930, 1944, 1969, 2070, 2099, *range(2100, 2112), 2400, 9000]
    instants = [
        datetime(year, month, 1, tzinfo=UTC) + timedelta(seconds=int(rng.integers(8 * 86400)))
        for year in years
        for month in (1, 4, 7, 10)
    ]
    clocks = [each.astimezone(zone_info).replace(tzinfo=None) for each in instants]
    clocks = pd.DatetimeIndex(np.array(clocks, "datetime64[s]"))
    assert_parts(database, zone, instants, "TIMESTAMPTZ", clocks)


def test_text_is_read_as_the_date_that_it_spells(database):
    cells = ["1880-01-01 09:18:59+09:18:59", "2024-01-01T10:00+02", "2024-01-01 10:00:00-0330"]
    cells += [" 2024-02-29 23:59:59.999999999 ", "2024-02", "2024-12-31 23:59:59.9999999Z"]
    if database.dialect != "sqlite":
        database.execute("SET TimeZone = 'Pacific/Auckland'")
    for zone in (None, "Europe/Paris"):
        model = echo(Feature("x", "continuous", source=Source("x", "date", zone)))
        expected = SavedModel(model).predict(pd.DataFrame({"x": [*cells, ""]})).ravel().tolist()
        assert predictions(database, model, [*cells, ""], "TEXT") == expected
        odd = ["now", "01/02/2024", "10:00", "2460000.5", "2024-01-01 10:00 PM"]
        assert_refused(database, model, odd, "TEXT", "Column x is not a finite date")
        assert_refused(database, model, ["2023-02-29"], "TEXT", "2023-02-29")
        for sql_type in ("DATE", "TIMESTAMP", "TIMESTAMPTZ"):
            assert_refused(database, model, ["infinity", "-infinity"], sql_type, "finite date")


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_a_zone_that_training_lacked_is_refused_where_the_clock_is_in_doubt(database):
    model = echo(Feature("x", "continuous", source=Source("x", "date")))
    database.execute("SET TimeZone = 'UTC'")
    assert predictions(database, model, ["1970-01-02 00:00Z"], "TIMESTAMPTZ") == [1]
    database.execute("SET TimeZone = 'Asia/Tokyo'")
    assert_refused(database, model, ["1970-01-02 00:00Z"], "TIMESTAMPTZ", "had none in training")


@pytest.mark.parametrize("database", ["duckdb"], indirect=True)
def test_nanoseconds_with_a_zone_move_to_the_training_zone(database):
    cells = ["2024-07-01 03:59:59.999999999Z", "1969-12-31 23:59:59.999999999Z"]
    clocks = pd.to_datetime(cells).tz_convert("America/New_York").tz_localize(None)
    assert_parts(database, "America/New_York", cells, "TIMESTAMPTZ_NS", clocks)


@pytest.mark.parametrize("unit", ["seconds", "minutes", "hours", "days"])
def test_durations_are_in_the_training_unit(database, unit):
    cells = pd.to_timedelta(["1.5s", "-3 days", "400 days 00:00:01"])
    model = echo(Feature("x", "continuous", source=Source("x", unit)))
    found = predictions(database, model, [*cells, None], "INTERVAL")
    assert found == [*(cells / pd.Timedelta(**{unit: 1})), GAP]
