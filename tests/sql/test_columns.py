"""The types, names and levels of a table's columns."""

import sqlite3
from dataclasses import replace
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import psycopg
import pytest

from claritree_export._model import Feature, Leaf, Source, Split
from claritree_export._saved import SavedModel
from compact_models import random_compact_model

TEMPLATE = random_compact_model(0, depth=0)
GAP = -99.0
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
    return replace(TEMPLATE, root=leaf, features=features, confidences=())


def category(name, kind, levels, **more):
    """Each level's effect is its position, counted from 1."""
    effects = (tuple(np.arange(1.0, len(levels) + 1)),)
    return Feature(name, kind, tuple(levels), effects=effects, **more)


def predictions(database, model, cells, sql_type, name="x"):
    database.load(pd.DataFrame({name: pd.Series(cells, dtype=object)}), {name: sql_type})
    return database.run(SavedModel(model))["prediction"].tolist()


@pytest.mark.parametrize(
    ("kind", "sql_type", "cells"),
    [
        ("continuous", "SMALLINT", [7, -32768]),
        ("continuous", "BIGINT", [2**62 + 1, -3]),
        ("continuous", "REAL", [float(np.float32(0.1)), 2.5]),
        ("continuous", "DECIMAL(12, 3)", ["1234.567", "-0.1"]),
        ("binary", "BOOLEAN", [True, False]),
        ("binary", "INTEGER", [1, 0]),
        ("binary", "DOUBLE PRECISION", [1.0, 0.5000000000000001]),
    ],
)
def test_types_of_numbers(database, kind, sql_type, cells):
    found = predictions(database, echo(Feature("x", kind)), [*cells, None], sql_type)
    assert found == [*map(float, cells), GAP]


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
    with pytest.raises((sqlite3.Error, duckdb.Error, psycopg.Error), match="area"):
        predictions(database, echo(Feature("area", "continuous")), [1.0], "REAL", name="size")


def assert_parts(database, zone, cells, sql_type, clocks):
    expected = {
        "date": (clocks - pd.Timestamp(1970, 1, 1)) // pd.Timedelta(seconds=1) / 86400,
        "month": clocks.month,
        "weekday": clocks.day_of_week + 1,
        "hour": clocks.hour,
    }
    for part, values in expected.items():
        feature = Feature("x", "continuous", source=Source("x", part, zone))
        if part != "date":
            feature = category(f"x ({part})", "code", np.arange(1.0, 24), source=feature.source)
        assert predictions(database, echo(feature), [*cells, None], sql_type) == [*values, GAP]


def test_dates_are_rounded_down_to_a_second(database):
    cells = ["2024-02-29 23:59:59.999900", "1969-12-31 23:59:59.5", "1900-01-07 00:00:00"]
    cells += ["2021-03-04T05:06:07", "2021-03-04 05:06", "2262-01-01"]
    clocks = pd.to_datetime(cells, format="ISO8601")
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


@pytest.mark.parametrize("unit", ["seconds", "minutes", "hours", "days"])
def test_durations_are_in_the_training_unit(database, unit):
    cells = pd.to_timedelta(["1.5s", "-3 days", "400 days 00:00:01"])
    model = echo(Feature("x", "continuous", source=Source("x", unit)))
    found = predictions(database, model, [*cells, None], "INTERVAL")
    assert found == [*(cells / pd.Timedelta(**{unit: 1})), GAP]
