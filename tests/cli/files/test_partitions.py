"""A folder of Parquet files gives the table that was written to it."""

import io
from pathlib import Path
from urllib.parse import quote

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from claritree_jax._cli.messages import CommandError

KEYS = ["shop", "code", "year", "day"]


@pytest.fixture
def sales():
    table = pd.DataFrame(
        {
            "shop": ["São Paulo", "a=b: 5%", None] * 4,
            "code": ["007", "A1"] * 6,
            "year": [9, 10, 11] * 4,
            "day": pd.to_datetime(["2024-01-31", "2024-02-01"] * 6).date,
        }
    )
    return table.assign(x=np.arange(12) / 8, y=range(12))


def write(path, **columns):
    (file := Path("data", path)).parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), file)
    return file


def as_spark_does(table):
    for number, row in enumerate(table.to_dict("records")):
        keys = {k: "__HIVE_DEFAULT_PARTITION__" if pd.isna(row[k]) else row[k] for k in KEYS}
        folder = "/".join(f"{key}={quote(str(value), ' ã')}" for key, value in keys.items())
        file = write(f"{folder}/part-{number:05}.c000.snappy.parquet", x=[row["x"]], y=[row["y"]])
        file.with_name(f".{file.name}.crc").write_bytes(b"crc\0")
    write("_temporary/0/part-00000.parquet", x=[0.0], y=[99])
    Path("data/_SUCCESS").touch()


WRITERS = {
    "pandas": lambda t: t.to_parquet("data", partition_cols=KEYS),
    "pyarrow": lambda t: pq.write_to_dataset(pa.table(t).replace_schema_metadata(), "data", KEYS),
    "Dask": lambda t: dd.from_pandas(t, 2).to_parquet("data", partition_on=KEYS),
    "DuckDB": lambda t: duckdb.sql(
        f"copy t to 'data' (format parquet, partition_by ({','.join(KEYS)}))"
    ),
    "Polars": lambda t: pl.from_pandas(t).write_parquet("data", partition_by=KEYS),
    "Spark": as_spark_does,
}


@pytest.mark.parametrize("writer", WRITERS)
def test_a_partitioned_folder_gives_what_the_csv_gives(writer, sales, read):
    expected = read(sales.to_csv(index=False), "--compact")
    Path("data").unlink()
    WRITERS[writer](sales)
    found = read(None, "--compact").sort_values("y", ignore_index=True)
    found["day"] = pd.to_datetime(found.day).astype(expected.day.dtype)
    pd.testing.assert_frame_equal(found, expected, check_like=True)


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        (["007", "012"], ["007", "012"]),
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["-2", "2.5"], [-2, 2.5]),
        (["false", "true"], [0, 1]),
        (["NA", "a%2Fb+c"], ["NA", "a/b+c"]),
        (["1", "NULL"], [1, np.nan]),
    ],
)
def test_a_key_loses_nothing(keys, values, read):
    for number, key in enumerate(keys):
        write(f"k={key}/0.parquet", y=[number])
    np.testing.assert_equal(list(read(None).sort_values("y").k), values)


def test_a_key_that_pandas_knew_as_text_stays_text(read):
    pd.DataFrame({"zip": ["10115", "20095"], "y": [1, 2]}).to_parquet(
        "data", partition_cols=["zip"]
    )
    assert list(read(None).zip) == ["10115", "20095"]


def test_fit_and_predict_take_parts_in_their_natural_order(sales, run):
    dd.from_pandas(sales[["x", "y"]], 12).to_parquet("data", write_metadata_file=True)
    code, _, err = run("fit", "data", "-t", "y", "-o", "model.json", "--max-depth", "0")
    assert (code, "12 rows and 1 feature" in err) == (0, True)
    out = run("predict", "model.json", "data", "--keep", "y").out
    assert list(pd.read_csv(io.StringIO(out)).y) == list(range(12))
    code, _, err = run("predict", "model.json", "data", "-o", "data/part.12.parquet")
    assert (code, "folder of input" in err) == (1, True)


def test_parts_may_differ_where_nothing_is_lost(read, capsys):
    write("0.parquet", y=[1], n=[1], c=[np.nan], d=pa.array(["u"]).dictionary_encode())
    write("1.parquet", d=["v"], c=["a"], n=[2.5], y=[2], later=[7])
    with pytest.raises(CommandError, match=r"'c' is .*double in .*0\.parquet"):
        read(None)
    write(
        "0.parquet",
        y=[1],
        n=[1],
        c=pa.nulls(1, pa.float64()),
        d=pa.array(["u"]).dictionary_encode(),
    )
    found = read(None).fillna({"c": "gap", "later": -1}).to_dict("list")
    assert found == {
        "n": [1, 2.5],
        "c": ["gap", "a"],
        "d": ["u", "v"],
        "later": [-1, 7],
        "y": [1, 2],
    }
    assert "0.parquet has no column 'later'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("path", "content", "cause"),
    [
        ("notes.csv", b"x,y", r"notes\.csv in it is not Parquet"),
        ("k=a/1.parquet", b"PAR1\0", r"1\.parquet is not a readable Parquet"),
        ("_delta_log/0.json", b"{}", "Delta Lake"),
        ("k=a/b/0.parquet", None, "holds a slash"),
    ],
)
def test_a_folder_that_is_not_one_table_is_refused(path, content, cause, read):
    write("k=a/0.parquet", y=[1])
    file = write(path, y=[2])
    if content:
        file.write_bytes(content)
    with pytest.raises(CommandError, match=cause):
        read(None)
