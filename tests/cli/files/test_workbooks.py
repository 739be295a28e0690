"""A workbook is read as a spreadsheet shows it, or refused with the cell and the cause."""

import io
import re
import zipfile
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from openpyxl.utils.datetime import MAC_EPOCH

from claritree_jax._cli.messages import CommandError

ENGINES = ["openpyxl", "xlsxwriter"]
ROWS = [["shop", "x", "y"], ["a", 1, 10], ["b", 2, 20], ["c", 3, 30]]


@contextmanager
def by_openpyxl(rows=ROWS):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    yield book.active
    book.save("data")


@contextmanager
def by_xlsxwriter(rows=ROWS, **options):
    with xlsxwriter.Workbook("data", options) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        yield book, sheet


def by_pandas(table, engine, **options):
    table.to_excel(file := io.BytesIO(), engine=engine, **options)
    return file.getvalue()


def rewrite(pattern, replacement):
    source = zipfile.ZipFile(io.BytesIO(Path("data").read_bytes()))
    with zipfile.ZipFile("data", "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(pattern, replacement, source.read(name)))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("index", [["area"], ["code", "slope"], ["code", "sold", "income"]])
@pytest.mark.parametrize("has_levels", [False, True])
def test_pandas_output_gives_what_its_csv_gives(engine, index, has_levels, houses, read):
    sold = pd.Timestamp("2024-01-31") + pd.to_timedelta(houses.index % 3 * 30, "h")
    table = houses.assign(sold=sold, new=houses.slope > 0).set_index(index).sort_index()
    expected = read(table.to_csv(), "--compact", target="price")
    if has_levels:
        tops = ["house"] * 2 + ["sale"] * (table.shape[1] - 2)
        table.columns = pd.MultiIndex.from_arrays([tops, table.columns])
    found = read(by_pandas(table, engine), "--compact", target="price")
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_cells_merged_down_hold_their_value_in_every_row(read, capsys):
    with by_xlsxwriter([ROWS[0], [None, 1], [None, 2], ["c", 3, 30]]) as (_, sheet):
        sheet.merge_range("A2:A3", "a")
        sheet.merge_range("C2:C3", 10)
    assert read(None).to_dict("list") == {"shop": list("aac"), "x": [1, 2, 3], "y": [10, 10, 30]}
    assert "from cell A2: merged cells" in capsys.readouterr().err


@pytest.mark.parametrize("merged", ["B3:C3", "B3:C4", "B1:C1"])
def test_cells_merged_across_used_columns_are_refused(merged, read):
    with by_openpyxl([list("yabc"), *([n] * 4 for n in (1, 2, 3))]) as sheet:
        sheet.merge_cells(merged)
    with pytest.raises(CommandError, match=f"{merged} are merged"):
        read(None)
    assert list(read(None, "--features", "c").y) == [1, 2, 3]


def test_merges_that_only_lay_out_the_sheet_change_nothing(read):
    rows = [["y"], ["shop", "x", "y"], [], *ROWS[1:], ["Source: tills"]]
    with by_openpyxl(rows) as sheet:
        for merged in ("A1:D1", "A2:A3", "B2:B3", "C2:D3", "C4:D4", "C5:D5", "C6:D6", "A7:D7"):
            sheet.merge_cells(merged)
    pd.testing.assert_frame_equal(read(None), read("shop,x,y\na,1,10\nb,2,20\nc,3,30\n"))


def test_a_missing_marker_may_be_merged_across(read):
    with by_openpyxl([["a", "b", "y"], [1, 2, 3], ["n/a", None, 4]]) as sheet:
        sheet.merge_cells("A3:B3")
    assert read(None).isna().sum().to_dict() == {"a": 1, "b": 1, "y": 0}


FORMULAS = [[*ROWS[0], "z"], *([*row, f"=B{n}*2"] for n, row in enumerate(ROWS[1:], 2))]


@pytest.mark.parametrize("writer", [*ENGINES, "manual calculation"])
def test_a_formula_that_was_never_calculated_is_refused_if_it_is_used(writer, read):
    if writer in ENGINES:
        table = pd.DataFrame(FORMULAS[1:], columns=FORMULAS[0])
        Path("data").write_bytes(by_pandas(table, writer, index=False))
    else:
        with by_xlsxwriter(FORMULAS) as (book, _):
            book.set_calc_mode("manual")
    for target in "yz":
        with pytest.raises(CommandError, match=r"'z', row 2: the formula '=B2\*2' has no saved"):
            read(None, target=target)
    assert list(read(None, "--ignore", "z").x) == [1, 2, 3]


def test_predict_refuses_a_placeholder_that_it_would_use_or_copy(read, run):
    with by_xlsxwriter(FORMULAS):
        pass
    Path("plain").write_text("x,z,y\n1,2,3\n2,5,4\n3,1,6\n")
    for features, flags, code in ("x", [], 0), ("x", ["--keep", "z"], 1), ("z", [], 1):
        run("fit", "plain", "-t", "y", "-o", "m.json", "--max-depth", "0", "--features", features)
        outcome = run("predict", "m.json", "data", *flags)
        assert (outcome.code, "formula" in outcome.err) == (code, bool(code))


def test_every_cell_of_an_uncalculated_array_formula_is_refused(read):
    with by_xlsxwriter([[*ROWS[0], "u", "v"], *ROWS[1:]]) as (_, sheet):
        sheet.write_array_formula("D2:E4", "{=B2:C4*2}")
    with pytest.raises(CommandError, match=r"'v', row 2: the formula"):
        read(None, "--ignore", "u")


def test_results_that_a_script_gave_are_read_and_a_zero_is_pointed_out(read, capsys):
    with by_xlsxwriter() as (_, sheet):
        for row in (2, 3, 4):
            sheet.write_formula(f"B{row}", f"=C{row}-20", None, 10 * row - 30)
    assert list(read(None).x) == [-10, 0, 10]
    assert "cell B3: a formula's result of 0" in capsys.readouterr().err


def test_zeros_that_a_spreadsheet_calculated_are_zeros(read, capsys):
    with by_xlsxwriter(FORMULAS):
        pass
    rewrite(b' fullCalcOnLoad="1"', b"")
    assert list(read(None).z) == [0, 0, 0]
    assert not capsys.readouterr().err


def test_formulas_in_a_row_of_totals_can_be_skipped(read):
    with by_xlsxwriter([*ROWS, ["Total", "=SUM(B2:B4)", "=SUM(C2:C4)"]]):
        pass
    with pytest.raises(CommandError, match=r"totals\. Pass --skip-rows 5"):
        read(None)
    assert list(read(None, "--skip-rows", "5").y) == [10, 20, 30]


@pytest.mark.parametrize("cell", ["A3", "B3"])
def test_an_error_is_neither_a_level_nor_a_gap_unless_it_marks_one(cell, read):
    with by_openpyxl() as sheet:
        sheet[cell], sheet["A2"] = "#REF!", "#N/A"
    with pytest.raises(CommandError, match="row 3: the cell holds the error #REF!"):
        read(None)
    assert read(None, "--missing=#REF!", "--missing=#N/A").isna().sum().sum() == 2


@pytest.mark.parametrize(
    ("pattern", "values", "shown"),
    [
        ("000", [7, "B2", "A1"], ["007", "B2", "A1"]),
        ("00\\-000", [1234, 123456, 0], ["01-234", "123-456", "00-000"]),
        ('"ID "0000', [7, 8, 9], ["ID 0007", "ID 0008", "ID 0009"]),
        ("0%", [0.15, 1, 0.125], ["0.15", "1", "0.125"]),
        ('#,##0 "m";(#,##0)', [1234.5, -2, 3], ["1234.5", "-2", "3"]),
        ("h:mm AM/PM", [time(0), time(14, 30), time(23, 59)], ["0:00", "14:30", "23:59"]),
        ("[h]:mm", [timedelta(hours=h) for h in (2, 26.5, 150)], ["2:00", "26:30", "150:00"]),
        ("d-mmm", [datetime(1999, 1, d) for d in (1, 2, 3)], [f"1999-01-0{d}" for d in "123"]),
        (31, [datetime(2024, 1, d) for d in (1, 2, 3)], [f"2024-01-0{d}" for d in "123"]),
    ],
)
@pytest.mark.parametrize("in_1904", [False, True])
def test_a_formatted_number_is_what_the_csv_spells(pattern, values, shown, in_1904, read):
    with by_xlsxwriter(date_1904=in_1904) as (book, sheet):
        sheet.write_column("B2", values, book.add_format({"num_format": pattern}))
    if pattern == 31:  # a file from Japan does not spell this format out
        rewrite(rb"<numFmts.*</numFmts>", b"")
    found = read(None, "--compact")
    clean = pd.DataFrame(ROWS[1:], columns=ROWS[0]).assign(x=shown).to_csv(index=False)
    pd.testing.assert_frame_equal(found, read(clean, "--compact"), check_exact=True)


def test_openpyxls_1904_dates_and_long_durations(read):
    days, waits = [datetime(2024, 1, 31), datetime(1950, 6, 1)], [timedelta(3), timedelta(9, 60)]
    with by_openpyxl([["day", "wait", "y"], *zip(days, waits, (1, 2), strict=True)]) as sheet:
        sheet.parent.epoch = MAC_EPOCH
    table = read(None, "--compact")
    assert (list(table.day), list(table.wait)) == (days, waits)
    with pytest.raises(CommandError, match="no column left"):  # durations are not levels
        read(None)


@pytest.mark.parametrize(
    ("pattern", "value", "cause"),
    [("h:mm", 1.25, "B3 holds 30 hours"), ("yyyy-mm-dd", 20240131, "B3 is formatted as a date")],
)
def test_a_number_at_odds_with_its_format_is_refused(pattern, value, cause, read):
    with by_openpyxl() as sheet:
        sheet["B3"], sheet["B3"].number_format = value, pattern
    with pytest.raises(CommandError, match=cause):
        read(None)


def test_dates_that_a_spreadsheet_cannot_show_get_a_note(read, capsys):
    read(by_pandas(pd.DataFrame({"x": [datetime(1850, 1, 1)], "y": 1}), "xlsxwriter"), "--compact")
    assert "cell B2: dates before 1900" in capsys.readouterr().err


def test_escaped_line_ends_are_line_ends(read):
    with by_xlsxwriter([["x", "y"], ["a\r\nb", 1]]):
        pass
    assert read(None).x[0] == "a\nb"


def test_a_wrong_record_of_the_sheets_size_loses_nothing(read):
    with by_openpyxl():
        pass
    rewrite(rb'<dimension ref="A1:C4"', b'<dimension ref="A1:B2"')
    assert list(read(None).y) == [10, 20, 30]


def test_hidden_rows_and_columns_are_read_with_a_note(read, capsys):
    with by_xlsxwriter() as (_, sheet):
        sheet.set_row(2, options={"hidden": True})
        sheet.set_column("A:B", options={"hidden": True})
    assert read(None).shape == (3, 3)
    assert re.search(r"1 hidden row.*row 3.*\n.*hidden.*'shop', 'x'", capsys.readouterr().err)


def test_a_hidden_sheet_is_read_only_by_name(read, capsys):
    with by_openpyxl() as sheet:
        sheet.parent.create_sheet("shown").append(["x", "z"])
        sheet.parent["shown"].append([1, 2])
        sheet.parent.active, sheet.sheet_state = 1, "hidden"
    with pytest.raises(CommandError, match="no column 'y'"):
        read(None)
    assert "hidden sheet 'Sheet'" in capsys.readouterr().err
    assert list(read(None, "--sheet", "Sheet").y) == [10, 20, 30]
