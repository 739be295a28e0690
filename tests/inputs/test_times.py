import datetime as dt
from dataclasses import replace

import dateutil.tz
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from claritree_export._model import Source
from claritree_jax._inputs.partitions import encode_rows, partition_levels, with_levels
from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data

SECONDS = np.random.default_rng(0).integers(-(10**9), 2 * 10**9, 300)
# Every quarter of an hour around a change of the clocks in New York, and on Lord Howe Island.
CHANGES = [pd.date_range(day, periods=96, freq="15min") for day in ("2024-11-03", "2024-10-05")]
INSTANTS = pd.Series(pd.to_datetime(SECONDS * 10**9 + 7 * 10**8).append(CHANGES)).dt.tz_localize(
    "UTC"
)


def read(X, **parameters):
    y = np.arange(len(next(iter(X.values()))))
    return training_data(X, y, None, Settings(**parameters), compact=True)


def parts_by_pandas(dates):
    clock = dates.dt.tz_localize(None)
    days = (clock - pd.Timestamp(0)) // pd.Timedelta(seconds=1) / 86400
    return np.column_stack([days, clock.dt.month, clock.dt.day_of_week + 1, clock.dt.hour])


@pytest.mark.parametrize(
    ("zone", "name"),
    [
        (None, None),
        ("UTC", "UTC"),
        ("America/New_York", "America/New_York"),
        ("Australia/Lord_Howe", "Australia/Lord_Howe"),
        (dateutil.tz.gettz("Asia/Tokyo"), "Asia/Tokyo"),
        (dt.timezone(-dt.timedelta(hours=3, minutes=30)), "-03:30"),
    ],
)
def test_dates_are_read_on_the_training_wall_clock(zone, name):
    dates = INSTANTS.dt.tz_convert(zone)
    data, expected = read({"at": dates}), parts_by_pandas(dates)
    np.testing.assert_array_equal(data.X, expected)
    parts = ("date", "month", "weekday", "hour")
    assert [each.source for each in data.columns] == [Source("at", part, name) for part in parts]

    elsewhere = INSTANTS.dt.tz_convert("Asia/Kolkata") if zone else dates
    for given in (
        dates.dt.tz_localize(None),
        elsewhere,
        elsewhere.astype(object),
        pa.array(elsewhere),
        pl.Series(elsewhere),
        [each.isoformat() for each in elsewhere],
    ):
        np.testing.assert_array_equal(encode_rows({"at": given}, data.columns), expected)


def test_without_a_training_zone_each_date_keeps_its_own_clock():
    columns = read({"at": INSTANTS.dt.tz_localize(None)}).columns
    same_instant = [INSTANTS[0].tz_convert(zone) for zone in ("Asia/Tokyo", "Europe/Paris")]
    hours = encode_rows({"at": same_instant}, columns)[:, -1]
    assert hours.tolist() == [each.hour for each in same_instant]
    assert read({"at": same_instant}).columns[0].source.time_zone == "UTC"


def test_only_the_cycles_that_vary_are_features_and_their_names_are_free():
    mondays = pd.date_range("2024-01-01", periods=8, freq="7D")
    data = read({"day": mondays, "day (month)": np.arange(8), "never": mondays.where([False] * 8)})
    assert [each.name for each in data.columns] == ["day", "day (month)_", "day (month)", "never"]
    assert data.columns[1].levels == (1, 2)


def test_selections_name_whole_columns():
    X = {"kind": list("abab"), "day": pd.date_range("2024-01-30", periods=4), "x": np.arange(4)}
    data = read(X, split_features=[1], linear_features=["kind", "x"])
    assert data.may_split.tolist() == [False, True, True, True, False]
    assert data.may_regress.tolist() == [True, False, False, False, True]
    assert read(X, categorical_features="day").X[:, 1].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("seconds", "unit", "values"),
    [
        ([0, 86400, 86400], "days", [0, 1, 1]),
        ([3600, 5 * 3600, 9000], "hours", [1, 5, 2.5]),
        ([-90, 150, 600], "minutes", [-1.5, 2.5, 10]),
        ([0.25, 30, 61], "seconds", [0.25, 30, 61]),
    ],
)
def test_a_duration_takes_a_readable_unit(seconds, unit, values):
    data = read({"wait": pd.to_timedelta(seconds, unit="s")})
    assert (data.columns[0].source.part, data.X[:, 0].tolist()) == (unit, values)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            ["2024-01-01", "03/04/2024"],
            "'at' has '03/04/2024' in row 1, but the model reads it as dates",
        ),
        ([20240101, 20240102], "'at' holds numbers, but the model reads it as dates"),
        (pd.to_timedelta([1, 2]), "'at' holds durations, but the model reads it as dates"),
    ],
)
def test_anything_else_in_a_column_of_dates_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        encode_rows({"at": given}, read({"at": INSTANTS}).columns)


def test_the_levels_of_partitions_add_up_to_those_of_the_table():
    grades = pd.Categorical(list("cab") * 20, list("cba"), ordered=True)
    table = pd.DataFrame({"day": pd.date_range("2024-01-25", periods=60), "grade": grades})
    table = table.assign(shop=pd.Categorical(np.arange(60) // 7), x=1.5).sort_values("grade")
    whole, sample = read(dict(table)), read(dict(table[:18]))
    assert replace(sample.columns[3], order=()) != replace(whole.columns[3], order=())
    found = [partition_levels(table[start : start + 25], sample.columns) for start in (0, 25, 50)]
    assert with_levels(sample.columns, list(map(set.union, *found)), table[:18]) == whole.columns
