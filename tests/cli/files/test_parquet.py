"""Parquet's types reach the model as they do from Python."""

import io
import struct
from datetime import date, datetime, time
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import claritree_jax as ct
from claritree_jax._cli.files.sources import read_table
from claritree_jax._cli.files.table import ReadOptions

FIT = ("fit", "data", "-t", "y", "-o", "model.json", "--max-depth", "2", "--leaf-model", "constant")
Y = [0.0, 10.0, 20.0] * 20
CATEGORIES = {
    "spaces": pd.Series(["u ", "u", " u"]),
    "markers": pd.Series(["", "NA", None]),
    "versions": pd.Series(["1.1", "1.10", "2"]),
    "codes": pd.Series([3, 1, 2], dtype="category"),
    "long codes": pd.Series([2**60, 2**60 + 1, 2**60 + 2], dtype="category"),
    "days": pd.Series([date(2024, 1, day) for day in (3, 1, 2)], dtype="category"),
    "timestamps": pd.Series(pd.date_range("2024-01-01", periods=3), dtype="category"),
    "zoned": pd.Series(pd.date_range("2024-01-01", periods=3, tz="Asia/Tokyo"), dtype="category"),
    "durations": pd.Series(pd.to_timedelta([1, 2, 30], "h").as_unit("ns"), dtype="category"),
}
OTHERS = {
    "booleans": pd.Series([True, None, False], dtype="boolean"),
    "decimals": pd.Series([Decimal("0.1"), None, Decimal("0.3")]),
    "float32": pd.Series([0.1, 0.2, 0.3], dtype="float32"),
}


def predictions(run):
    code, out, err = run("predict", "model.json", "data")
    assert code == 0, err
    return pd.read_csv(io.StringIO(out)).predicted_y


@pytest.mark.filterwarnings("ignore:.*differ only in")
@pytest.mark.parametrize("name", CATEGORIES | OTHERS)
def test_the_command_and_python_fit_and_predict_alike(name, run):
    X = pd.DataFrame({"c": pd.concat([(CATEGORIES | OTHERS)[name]] * 20, ignore_index=True)})
    X.assign(y=Y).to_parquet("data", row_group_size=7)
    printed = run(*FIT).out
    np.testing.assert_allclose(predictions(run), Y, atol=1e-6)
    model = ct.CLARITreeRegressor(max_depth=2, leaf_model="constant").fit(X, Y)
    assert printed.strip() == model.export_text().strip()
    model.save("model.json")
    np.testing.assert_allclose(predictions(run), Y, atol=1e-6)


@pytest.mark.parametrize(
    "values",
    [
        pa.array(["u", "v", "w"], pa.string_view()),
        pa.array([b"u", b"v", b"\xff"]),
        pa.array([2**31 - 1, 0, None], pa.int32()).cast(pa.date32()),
        pa.array([2**62, 1, None], pa.timestamp("us", "UTC")),
        pa.array([1, 2, None], pa.duration("ns")),
        pa.array([time(1), time(2), None]),
        pa.array([[1], [], None]),
        pa.array([{"a": 1}, {"a": 2}, None]),
        pa.array([b"a" * 16, b"b" * 16, None], pa.binary(16)),
        pa.array(np.array([1, 2, 3], np.float16)),
        pa.nulls(3),
        pa.array(pd.interval_range(0, 3)),
        pa.array(pd.period_range("2024-01", periods=3, freq="M")),
    ],
    ids=lambda values: str(values.type)[:20],
)
def test_any_type_is_used_or_left_out_and_can_be_copied(values, run):
    copies = pa.concat_arrays([values] * 20)
    pq.write_table(pa.table({"a": Y, "c": copies, "y": [None, *Y[1:]]}), "data")
    for flags in ([], ["--ignore", "c"]):
        code, _, err = run(*FIT, "--skip-rows", "2", *flags)
        assert code == 0, err
        assert ("'c'" in err) == (not flags and values.type != pa.float16())
        np.testing.assert_allclose(predictions(run), Y, atol=1e-6)
    for name in ("out.csv", "out.xlsx", "out.parquet"):
        assert run("predict", "model.json", "data", "--keep", "c", "-o", name).code == 0
    assert pq.read_table("out.parquet")["c"] == pq.read_table("data")["c"]


@pytest.mark.parametrize("stores_schema", [False, True])
def test_int96_dates_keep_years_that_nanoseconds_cannot_hold(stores_schema, read):
    days = [datetime(1, 1, 1), datetime(1969, 12, 31, 23, 59), datetime(9999, 12, 31), None]
    table = pa.table({"ends": days, "y": range(4)})
    pq.write_table(table, "data", use_deprecated_int96_timestamps=True, store_schema=stores_schema)
    np.testing.assert_array_equal(read(None, "--compact").ends, np.array(days, "M8[us]"))


def test_an_int96_time_of_day_may_be_negative_as_older_arrow_wrote_it(read):
    table, file = pa.table({"at": [datetime(1970, 1, 1, 1)], "y": [1]}), io.BytesIO()
    pq.write_table(table, file, use_deprecated_int96_timestamps=True, compression="none")
    hour = 3600 * 10**9
    content = file.getvalue().replace(struct.pack("<q", hour), struct.pack("<q", -hour))
    assert read(content, "--compact")["at"][0] == datetime(1969, 12, 31, 23)


def test_int96_dates_keep_their_zone():
    def read_moments():
        return read_table("data", [], ReadOptions()).columns[0].values.to_pylist()

    moments = pd.date_range("2024-01-01", periods=3, tz="Asia/Tokyo")
    table = pa.table({"at": moments, "y": range(3)})
    pq.write_table(table, "data", use_deprecated_int96_timestamps=True)
    assert list(map(str, read_moments())) == list(map(str, moments))

    int96 = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    with pq.ParquetWriter("data", table.schema, **int96) as spark:
        spark.write_table(table)
        if not hasattr(spark, "add_key_value_metadata"):
            pytest.skip("needs pyarrow 17")
        spark.add_key_value_metadata({"org.apache.spark.version": "3.5.1"})
    assert read_moments() == list(moments)


@pytest.mark.parametrize("years", [range(2020, 2026, 2), [2020, 2021, 2025]])
def test_a_named_index_is_a_column_however_it_is_stored(years, read):
    table = pd.DataFrame({"y": [1, 2, 3]}, pd.Index(years, name="year"))
    assert list(read(table.to_parquet()).year) == list(years)


def test_an_interval_of_duckdb_is_not_taken_for_text(read, capsys):
    rows = "select to_days(n::int) as wait, n as x, n as y from range(3) t(n)"
    duckdb.sql(f"copy ({rows}) to 'data' (format parquet)")
    assert list(read(None)) == ["x", "y"]
    assert "Left out 'wait'" in capsys.readouterr().err


def test_missing_markers_apply_only_when_given(read):
    content = pd.DataFrame({"c": ["NA", "-"], "x": [-999, 1], "y": [1, 2]}).to_parquet()
    assert list(read(content).c) == ["NA", "-"]
    table = read(content, "--missing=-", "--missing=-999")
    assert table.isna().to_dict("list") == {"c": [0, 1], "x": [1, 0], "y": [0, 0]}


def test_many_amounts_saved_as_strings_are_numbers_with_a_note(read, capsys):
    table = pd.DataFrame({"x": [f"${n}.50" for n in range(30)], "y": range(30)})
    assert list(read(table.to_parquet()).x) == [n + 0.5 for n in range(30)]
    assert "though it is saved as text" in capsys.readouterr().err
