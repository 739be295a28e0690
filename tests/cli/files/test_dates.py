"""Dates and durations in their spellings, against the standard library and pandas."""

from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from claritree_jax._cli.messages import CommandError

SECONDS = np.random.default_rng(0).integers(0, 60 * 365 * 86400, 300)
MOMENTS = pd.Series(pd.Timestamp(1970, 1, 1) + pd.to_timedelta(SECONDS, unit="s"))


def column(cells):
    return "x,y\n" + "".join(f'"{cell}",1\n' for cell in cells)


@pytest.mark.parametrize(
    ("spelling", "unit"),
    [
        *((day, "D") for day in ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y年%m月%d日"]),
        *((day, "D") for day in ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d. %m. %Y"]),
        *((day, "D") for day in ["%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%y-%m-%d", "%d-%b-%y"]),
        *((day, "D") for day in ["%d %b %Y", "%d %B %Y", "%B %d, %Y", "%A, %b %d %Y", "%d%b%Y"]),
        *((time, "s") for time in ["%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.000", "%Y%m%dT%H%M%S"]),
        *((time, "s") for time in ["%m/%d/%Y %I:%M:%S %p", "%a, %d %b %Y %H:%M:%S GMT"]),
        *((month, "M") for month in ["%Y-%m", "%b %Y", "%m/%Y"]),
        ("%d.%m.%Y, %H:%M", "m"),
    ],
)
def test_a_spelling_of_dates(spelling, unit, read):
    cells = [moment.strftime(spelling) for moment in MOMENTS]
    dates = read(column([*cells, "", "NA"]), "--compact").x.to_numpy()
    np.testing.assert_array_equal(dates[:-2], MOMENTS.to_numpy().astype(f"M8[{unit}]"))
    assert np.isnat(dates[-2:]).all()


def test_more_dates_than_one_block_holds(read):
    moments = pd.date_range("1999-12-25", periods=40_000, freq="61min")
    cells = [f" {m.day}/{m.month}/{m.year} {m.hour}:{m.minute:02}\xa0" for m in moments]
    np.testing.assert_array_equal(read(column(cells), "--compact").x, moments)


def test_one_column_may_mix_spellings(read):
    cells = ["3 März 2024", "3/3/2024 0:00", "March 3rd, 2024", "3 de marzo de 2024", "2024-3-3"]
    assert set(read(column(cells), "--compact").x) == {pd.Timestamp(2024, 3, 3)}


@pytest.mark.parametrize(
    ("cells", "orders"),
    [
        (["01/01/2024", "01/02/2024"], {"dmy": "2024-02-01", "mdy": "2024-01-02"}),
        (["01.01.2024", "01.02.2024"], {"dmy": "2024-02-01", "mdy": "2024-01-02"}),
        (["20-01-20", "24-01-31"], {"dmy": "2031-01-24", "ymd": "2024-01-31"}),
    ],
)
def test_an_ambiguous_date_is_asked_about(cells, orders, read):
    with pytest.raises(CommandError, match=f"row 3, column 'x': '{cells[1]}'.*--date-order dmy"):
        read(column(cells), "--compact")
    for order, expected in orders.items():
        assert read(None, "--compact", "--date-order", order).x[1] == pd.Timestamp(expected)


@pytest.mark.parametrize(
    ("cell", "flags", "message"),
    [
        ("01/13/2024", [], "row 5, column 'x': '01/13/2024' is not a date in the order"),
        ("01/02/2024", ["--date-order", "mdy"], "row 2.*is not a date with --date-order mdy"),
        ("2023-02-29", [], "row 5.*is not a date"),
        ("2024-01-01 25:00", [], "row 5.*is not a date"),
        ("2024-01-01" + " " * 70 + "x", [], "row 5.*is not a date"),
        ("soon", [], "row 5.*--missing='soon'"),
        ("2024-01-01 10:00 IST", [], "row 5.*zone's abbreviation"),
    ],
)
def test_a_bad_date_is_reported_with_its_row(cell, flags, message, read):
    with pytest.raises(CommandError, match=message):
        read(column(["13/01/2024", "14/01/2024", "15/01/2024", cell]), "--compact", *flags)


def test_a_missing_value_that_is_written_as_a_date_says_nothing_of_the_order(read, capsys):
    cells = ["13/02/24", "12/31/99", "", "01/03/24"]
    found = read(column(cells), "--compact", "--missing", "12/31/99").x
    np.testing.assert_array_equal(found, np.array(["2024-02-13", "NaT", "NaT", "2024-03-01"], "M8"))
    assert "row 2, column 'x': read '13/02/24' as 13 February 2024" in capsys.readouterr().err


def test_offsets_are_read_on_one_clock(read, capsys):
    instants = MOMENTS.dt.tz_localize("UTC")
    india = instants.dt.tz_convert(timezone(timedelta(hours=5.5)))
    assert list(read(column(india), "--compact").x) == list(india.dt.tz_localize(None))
    assert "+05:30" in capsys.readouterr().err
    york = instants.dt.tz_convert("America/New_York")
    summer_time = MOMENTS - pd.Timedelta(hours=4)
    assert list(read(column(york), "--compact").x) == list(summer_time)
    assert "--time-zone" in capsys.readouterr().err
    table = read(column(india), "--compact", "--time-zone", "America/New_York")
    assert list(table.x) == list(york.dt.tz_localize(None))


@pytest.mark.parametrize("spell", [str, pd.Timedelta.to_pytimedelta, pd.Timedelta.isoformat])
def test_durations(spell, read):
    durations = pd.to_timedelta(SECONDS * 250, unit="us") - pd.Timedelta(days=2)
    durations = abs(durations) if spell is pd.Timedelta.isoformat else durations
    assert list(read(column(map(spell, durations)), "--compact").x) == list(durations)


def test_a_time_of_day_counts_from_midnight(read):
    table = read(column(["12:30 AM", "1:15 pm", "23:00"]), "--compact")
    assert list(table.x / pd.Timedelta(hours=1)) == [0.5, 13.25, 23]


def test_codes_that_resemble_dates_stay_what_they_were(read):
    assert list(read(column(["2011-12", "2012-13"]), "--compact").x) == ["2011-12", "2012-13"]
    assert list(read(column(["2024-01", "2024-02"])).x) == ["2024-01", "2024-02"]
    assert list(read(column([20240131, 20240199]), "--compact").x) == [20240131, 20240199]
    assert list(read(column([70010101, 70010102]), "--compact").x) == [70010101, 70010102]


def test_dates_that_lost_their_format_get_a_note(read, capsys):
    assert list(read(column([45322, 45400]), "--compact").x) == [45322, 45400]
    assert "45322 would be 31 January 2024" in capsys.readouterr().err
