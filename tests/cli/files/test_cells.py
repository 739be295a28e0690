"""What a cell means, and what is said where that is unclear."""

import numpy as np
import pytest

from claritree_jax._cli.files.numerals import is_number, parse
from claritree_jax._cli.messages import CommandError


def column(*cells):
    return "x,y\n" + "".join(f'"{cell}",1\n' for cell in cells)


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,234,567.25", ".", 1234567.25),
        ("12,34,567", ".", 1234567),
        ("-1.234.567,25 €", ",", -1234567.25),
        ("1\xa0234,5", ",", 1234.5),
        (",5", ",", 0.5),
        ("1,5E-3", ",", 0.0015),
        ("$(12.50)", ".", -12.5),
        ("-£3", ".", -3),
        ("1.1%", ".", 0.011),
        ("\uff11\uff12.\uff15", ".", 12.5),
    ],
)
def test_a_numeral(text, mark, value):
    assert parse(text, mark).value == value


@pytest.mark.parametrize(
    "text",
    [
        "",
        "-",
        ".",
        "$",
        "1,23,4",
        "1.2.3",
        "1 2",
        "(1",
        "-1-",
        "10²",
        "1_000",
        "3-5",
        "1,234 567.5",
    ],
)
def test_not_a_numeral(text):
    assert not is_number(text)


@pytest.mark.parametrize("cell", ["about 3", "#DIV/0!", "-", "1_0", "inf", "1e999", "2,5", "true"])
@pytest.mark.parametrize("others", [np.linspace(0, 9, 30), [0.5, 1.5]])
def test_one_bad_cell_is_reported_with_its_row(cell, others, read):
    content = "A title\n\n" + column(others[0], cell, *others[1:])
    with pytest.raises(CommandError, match="data, row 5, column 'x'") as error:
        read(content)
    assert repr(cell) in str(error.value)


@pytest.mark.parametrize(
    "cells",
    [
        [0, 1, 1, 0, "oops"],
        [*range(5000), "oops", *range(5000)],
        [*range(20), *["unknown"] * 80],
        [f"{weight} kg" for weight in range(20)],
        [1.5, "-", "-", "-", 2.5, 3.5],
    ],
)
def test_numbers_never_silently_become_categories(cells, read):
    with pytest.raises(CommandError, match=r"is not a number.*--categorical-features"):
        read(column(*cells))
    assert list(read(None, "--categorical-features", "x").x) == list(map(str, cells))


def test_a_short_scale_with_a_word_is_a_category_and_says_so(read, capsys):
    cells = ["1", "2", "3", "4+"] * 5
    assert list(read(column(*cells)).x) == cells
    assert "'x' as categories" in capsys.readouterr().err


@pytest.mark.parametrize("content", ["x;y\n1.234;1\n12;2\n", 'x,y\n"1,234",1\n12,2\n'])
def test_an_ambiguous_number_needs_the_flag(content, read):
    with pytest.raises(CommandError, match=r"row 2, column 'x'.*--decimal point.*--decimal comma"):
        read(content)
    values = [read(content, "--decimal", mark).x[0] for mark in ("point", "comma")]
    assert values == ([1.234, 1234] if ";" in content else [1234, 1.234])


def test_another_column_settles_the_decimal_mark(read):
    assert read("x;y\n1.234;0,5\n").x[0] == 1234
    assert read("x;y\n1.234;0.5\n").x[0] == 1.234
    assert read("x,y\n1.234,5\n").x[0] == 1.234


def test_a_wrong_decimal_flag_is_reported(read):
    with pytest.raises(CommandError, match="does not fit the file's decimal mark"):
        read("x,y\n1.5,2\n", "--decimal", "comma")


@pytest.mark.parametrize("cells", [["$5", "€6"], ["5%", "0.06"]])
def test_mixed_units_are_refused(cells, read):
    with pytest.raises(CommandError, match="one unit"):
        read(column(*cells))


def test_booleans_are_zero_and_one(read):
    np.testing.assert_array_equal(read(column("TRUE", "false", "NA")).x, [1, 0, np.nan])


def test_none_is_missing_among_numbers_and_a_level_among_labels(read):
    np.testing.assert_array_equal(read(column(1, "None", 2)).x, [1, np.nan, 2])
    assert list(read(column("Attached", "None")).x) == ["Attached", "None"]


def test_missing_markers_can_be_replaced(read):
    table = read("x,region,y\n-999.0,NA,1\n-,EU,2\n3,NA,3\n", "--missing=-999", "--missing=-")
    np.testing.assert_array_equal(table.x, [np.nan, np.nan, 3])
    assert list(table.region) == ["NA", "EU", "NA"]


def test_leading_zeros_are_remarked_on_and_kept_in_a_category(read, capsys):
    assert list(read(column("007", "07", "12")).x) == [7, 7, 12]
    assert "--categorical-features" in capsys.readouterr().err
    assert list(read(None, "--categorical-features", "x").x) == ["007", "07", "12"]
    assert list(read(column("3", "3.0"), "--categorical-features", "x").x) == [3, 3]


def test_rows_of_units_and_totals_are_pointed_out(read, capsys):
    content = "name,x,y\n,m,kg\na,1,2\nb,3,4\nc,5,6\nTotal,9,12\n"
    with pytest.raises(CommandError, match="--skip-rows 2"):
        read(content)
    assert "--skip-rows 6" in capsys.readouterr().err
    assert list(read(content, "--skip-rows", "2,6").y) == [2, 4, 6]


def test_rows_with_no_target_are_left_out_with_a_note(read, capsys):
    assert list(read("x,y\n1,2\n3,NA\n5,6\n").x) == [1, 5]
    assert "1 row of data with a missing target, from row 3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows of data"),
        ("y\n1\n", "no column left"),
        ("x,y\n1,\n", "No row of data has a value"),
        ("x,y\n1,low\n2,high\n3,mid\n", "row 2, column 'y': 'low' is not a number"),
        ("x,yy\n1,2\n", "no column 'y'.*Did you mean 'yy'"),
        ("x;z\n1,5;2\n", "Its columns are 'x', 'z'"),
        ("x,x,y\n1,2,3\n", "2 columns called 'x'"),
        ("x,y\n1,2\n3,4\n1,234,5\n", "row 4 has 3 cells, but the header has 2"),
        ("x,y,z\n1,2,3\n3,4,5\n1,234,5,\n", "row 4 has 4 cells"),
        ("x,y\na,1,2\nb,3,4\n", "row 2 has 3 cells"),
        ("x,y\n1,2\n3,4\n5", "row 4 has 1 cell,.*--skip-rows 4"),
        ('y,x\n1,a\n2,"b\n3,c\n', "row 3: a quoted cell is not closed"),
        ("x,y\nKöln,1\nMünchen,2\n".encode() + b"Z\xfcrich,3\n", "line 4.*0xFC.*--encoding"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
        (np.random.default_rng(0).bytes(3000), "not a CSV, TSV, Parquet or xlsx"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_an_unusable_file_gets_its_cause(content, message, read):
    with pytest.raises(CommandError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("flags", "columns"),
    [
        (["--ignore", "a,B"], ["c,d", "w", "y"]),
        (["--ignore", "c,d", "--ignore", "a", "--weight", "w"], ["b", "y"]),
        (["--features", "w,a"], ["w", "a", "y"]),
        (["--target", "a,b"], ["c,d", "w", "y", "a", "b"]),
    ],
)
def test_columns_can_be_chosen(flags, columns, read):
    assert list(read('a,b,"c,d",w,y\n1,2,3,4,5\n', *flags)) == columns


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--weight", "w"], "row 3, column 'w': a weight must be"),
        (["--weight", "y"], "both a target and the weight"),
        (["--features", "x,y"], "--features names 'y'"),
        (["--ignore", "x", "--linear-features", "x"], "--linear-features names 'x'"),
        (["--ignore", "z"], "no column 'z' .named by --ignore"),
        (["--header-row", "9"], "ends before it"),
    ],
)
def test_a_flag_that_does_not_fit_the_file(flags, message, read):
    with pytest.raises(CommandError, match=message):
        read("x,w,y\n1,1,1\n2,-1,2\n", *flags)


def test_a_quoted_cell_keeps_its_content(read):
    cells = [" u", "u", "u ", 'say "a" , "b" ', "two\r\nlines", "```", "x" * 140_000]
    content = "x,y\n" + "".join('"{}",1\n'.format(cell.replace('"', '""')) for cell in cells)
    assert list(read(content).x) == cells


def test_quotes_make_a_marker_a_level_unless_every_cell_has_them(read):
    assert list(read('x,y\n"NA",1\n"EU",2\nNA,3\n').x.fillna("gap")) == ["NA", "EU", "gap"]
    assert list(read('x,y\n"NA",1\n"EU",2\n"",3\n').x.fillna("gap")) == ["gap", "EU", "gap"]


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u3000"])
def test_an_unusual_space_makes_no_second_level(space, read):
    assert set(read(f"x,y\nlate{space}spring,1\nlate spring,2\n").x) == {"late spring"}


@pytest.mark.parametrize(("spelling", "unit"), [("{} mm", "mm"), ("{}m2", "m2"), ("USD {}", "USD")])
def test_a_unit_in_the_cells_is_named(spelling, unit, read):
    with pytest.raises(CommandError, match=f"without '{unit}'") as error:
        read(column(*(spelling.format(n + 0.5) for n in range(20))))
    assert "--missing" not in str(error.value)


@pytest.mark.parametrize(
    ("foot", "rows"),
    [
        ("Total 2024:,45,55\n", "12"),
        ("Sum,45,55\nAverage,4.5,5.5\n", "12,13"),
        (",45,55\n", "12"),
        ("Totally,4,5\n", None),
        ("Mean,4,5\nMean,5,6\n", None),
    ],
)
def test_a_row_of_totals_gets_its_harm_and_its_flag(foot, rows, read, capsys):
    read("name,x,y\n" + "".join(f"n{n},{n},{n + 1}\n" for n in range(10)) + foot)
    err = capsys.readouterr().err
    assert ("can change the whole tree" in err) == bool(rows)
    assert err.endswith(f"--skip-rows {rows}.\n") if rows else not err


def test_one_cell_among_many_can_settle_or_question_the_decimal_mark(read):
    assert read(column(*range(1, 3000), "2,5", 1)).x[2999] == 2.5
    with pytest.raises(CommandError, match=r"row 3001.*--decimal"):
        read(column(*range(1, 3000), "2,500", 1))


def test_a_bad_cell_in_a_row_of_totals_is_not_called_missing(read, capsys):
    with pytest.raises(CommandError, match=r"'Total', in .* totals. Pass --skip-rows 5\.$"):
        read("year,y\n1,2\n2,2\n3,2\nTotal,6\n")
    with pytest.raises(CommandError, match=r"'w'.* totals. Pass --skip-rows 4\.$"):
        read("name,w,y\na,1,2\nb,1,2\nTotal,,4\n", "--weight", "w")
    assert not capsys.readouterr().err


def test_a_total_with_no_target_is_not_said_to_count(read, capsys):
    read("name,x,y\na,1,2\nb,1,2\nTotal,2,\n")
    assert "counts like" not in capsys.readouterr().err


@pytest.mark.parametrize("units", [",m,kg", ",m2,kg/m3", ",1,1000 EUR", "yyyy-mm-dd,,"])
def test_the_first_advice_for_a_row_of_units_is_to_skip_it(units, read):
    rows = "".join(f"2024-01-{day},{day},{day}\n" for day in range(13, 20))
    with pytest.raises(
        CommandError, match=r"is not a \w+\. If row 2 holds units, pass --skip-rows 2"
    ):
        read(f"day,x,y\n{units}\n{rows}", "--compact")
