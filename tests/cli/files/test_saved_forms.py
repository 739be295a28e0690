"""However a table was saved, it is read as the clean table."""

import csv
import gzip
import io
import re
import unicodedata
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from claritree_jax._cli.messages import CommandError


def saved(table, **options):
    return table.to_csv(index=False, **options)


def spelled(table, spell, **options):
    return saved(table, float_format=spell, **options)


def grouped(thousands, mark):
    return lambda x: f"{x:,}".removesuffix(".0").translate({44: thousands, 46: mark})


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def rows(table):
    return [list(table), *([None if x != x else x for x in row] for row in table.to_numpy())]


FORMS = {
    "plain": saved,
    "byte-order mark": lambda t: saved(t).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda t: saved(t, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda t: saved(t).encode("utf-16-be"),
    "UTF-32": lambda t: saved(t).encode("utf-32"),
    "cp1252": lambda t: saved(t).encode("cp1252"),
    "decomposed accents": lambda t: unicodedata.normalize("NFD", saved(t)),
    "old Mac line ends": lambda t: saved(t, lineterminator="\r"),
    "gzip": lambda t: gzip.compress(saved(t).encode()),
    "pipes": lambda t: saved(t, sep="|"),
    "decimal commas": lambda t: saved(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: saved(t, decimal=","),
    "thousands commas": lambda t: spelled(t, grouped(",", ".")),
    "thousands points": lambda t: spelled(t, grouped(".", ","), sep=";"),
    "thousands spaces": lambda t: spelled(t, grouped("\u202f", ","), sep=";"),
    "thousands apostrophes": lambda t: spelled(t, grouped("’", "."), sep=";"),
    "exponents": lambda t: spelled(t, "%.17E"),
    "typographic minus": lambda t: saved(t).replace("-", "−"),
    "accounting": lambda t: spelled(t, lambda x: f"(${-x:,})" if x < 0 else f"${x:,}"),
    "trailing minus": lambda t: spelled(t, lambda x: f"{-x}-" if x < 0 else str(x)),
    "NA": lambda t: saved(t, na_rep="NA"),
    "question marks": lambda t: saved(t, na_rep=" ?"),
    "spaces": lambda t: saved(t, sep=";").replace(";", " ; ").replace("\n", "\xa0\n"),
    "spaces by quotes": lambda t: saved(t, quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "title": lambda t: "Prices, by area,,,,\n,,,,,\n" + saved(t),
    "title that names the target": lambda t: "price\nRows;80\n" + saved(t, sep=";", decimal=","),
    "comments": lambda t: "# Exported: 2023-02-02\n# Source: a, b\n" + saved(t),
    "Excel's hint": lambda t: "sep=;\r\n" + saved(t, sep=";"),
    "code fence": lambda t: f"```csv\n{saved(t)}```\n",
    "blank rows": lambda t: saved(t).replace("\n", "\n\n  \n,,,,,\n", 3) + ",,,,,\n\n",
    "trailing delimiters": lambda t: saved(t).replace("\n", ",,\n"),
    "trailing delimiters in the header": lambda t: saved(t).replace("\n", ",\n", 1),
    "pandas' index": lambda t: t.to_csv(),
    "dates": lambda t: saved(t.assign(sold="31.01.2024", at="2024-01-31T10:00:00Z")),
    "an empty column": lambda t: saved(t.assign(remarks=None)),
    "Parquet": lambda t: t.to_parquet(),
    "Parquet with an index": lambda t: t.set_axis(t.index.astype(str)).to_parquet(),
    "Parquet with categories": lambda t: t.astype({"city": "category"}).to_parquet(),
    "Parquet with dates": lambda t: t.assign(
        sold=pd.Timestamp("2024-01-31", tz="UTC")
    ).to_parquet(),
    "xlsx": lambda t: workbook(data=rows(t.assign(sold=pd.Timestamp("2024-01-31")))),
    "xlsx with an offset": lambda t: workbook(data=[["Title"], [], *([None, *r] for r in rows(t))]),
    "xlsx after notes": lambda t: workbook(notes=[["About"], ["Houses"]], data=rows(t)),
    "xlsx with numbers as text": lambda t: workbook(
        data=rows(t.assign(price=t.price.map(grouped(".", ","))))
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_table(form, houses, read):
    table = read(FORMS[form](houses), target="price")
    pd.testing.assert_frame_equal(table, houses, check_exact=True)


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}])
def test_floats_are_exact(options, read):
    rng = np.random.default_rng(0)
    # More rows than one chunk holds.
    values = rng.normal(size=(10_500, 2)) * 10.0 ** rng.integers(-300, 300, (10_500, 2))
    table = pd.DataFrame(values, columns=["x", "y"])
    np.testing.assert_array_equal(read(saved(table, **options)), values)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", ["Besançon", "Málaga"]),
        ("cp1252", ["Größe", "25 °C", "m²", "5 €", "l’été", "µg"]),
        ("cp1250", ["Łódź", "Wrocław", "Poznań", "Białystok", "Częstochowa"]),
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург", "Казань"]),
        ("cp1253", ["Αθήνα", "Θεσσαλονίκη", "Πάτρα", "Ηράκλειο"]),
        ("cp932", ["東京都", "さいたま市", "マンション", "大阪府"]),
        ("cp949", ["서울특별시", "부산광역시", "인천광역시"]),
        ("gbk", ["北京市", "上海市", "广州市", "中国人民大学"]),
    ],
)
def test_a_code_page_is_detected_and_shown(encoding, words, read, capsys):
    content = "place,y\n" + "".join(f"{word},1\n" for word in words)
    assert list(read(content.encode(encoding)).place) == words
    assert "--encoding" in capsys.readouterr().err


def test_the_encoding_can_be_given(read):
    assert read("x,y\nKöln,1\n".encode("cp850"), "--encoding", "cp850").x[0] == "Köln"


def test_a_header_in_another_case_is_found(read):
    assert list(read("X , Y \n1,2\n")) == ["X", "Y"]
    assert list(read("Y,y\n1,2\n").y) == [2]


def test_names_and_cells_may_hold_delimiters_quotes_and_line_breaks(read):
    table = pd.DataFrame({'a;"b"\nc': ["x\ny", 'say "hi"', "<b>"], "y, net": [1.0, 2.0, 3.0]})
    pd.testing.assert_frame_equal(read(saved(table), target="y, net"), table)


def test_a_file_with_no_header_needs_the_flag(read):
    with pytest.raises(CommandError, match=r"no header.*--header-row 0"):
        read("1,5;2,5\n3,5;4,5\n")
    for content in ("1,5;2,5\n3,5;4,5\n", "1.5,2.5\n3.5,4.5\n"):
        table = read(content, "--header-row", "0", target="x1")
        assert table.to_dict("list") == {"x0": [1.5, 3.5], "x1": [2.5, 4.5]}


def test_columns_aligned_by_spaces(read):
    table = read("  x    y\n1.5    2  \n 10   -3\n", "--delimiter", "space")
    assert table.to_dict("list") == {"x": [1.5, 10], "y": [2, -3]}


def test_two_likely_sheets_need_the_flag(read):
    content = workbook(old=[["x", "y"], [1, 2]], new=[["x", "y"], [3, 4]])
    with pytest.raises(CommandError, match=r"'old', 'new'.*--sheet"):
        read(content)
    assert list(read(content, "--sheet", "new").y) == [4]
    with pytest.raises(CommandError, match="no sheet 'newer'"):
        read(content, "--sheet", "newer")


def test_a_formula_with_no_result_is_not_a_missing_value(read):
    with pytest.raises(CommandError, match=r"row 3: the formula '=A2\*2' has no saved result"):
        read(workbook(data=[["x", "y"], [1, 2], ["=A2*2", 3]]))


def test_a_formula_gives_its_saved_result(read):
    written = zipfile.ZipFile(io.BytesIO(workbook(data=[["x", "y"], [1, 2], ["=A2/8", 3]])))
    with zipfile.ZipFile("data", "w") as computed:
        for name in written.namelist():
            computed.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0.125</v>", written.read(name)))
    assert list(read(None).x) == [1, 0.125]


def test_parquet_strings_of_digits_stay_text(read):
    table = pd.DataFrame({"zip": ["007", "10115"], "y": [1.0, 2.0]})
    pd.testing.assert_frame_equal(read(table.to_parquet()), table)


@pytest.mark.parametrize("form", ["plain", "UTF-16 with tabs", "gzip", "Parquet", "xlsx"])
def test_a_damaged_file_gets_only_our_own_errors(form, houses, read):
    content = FORMS[form](houses[:12])
    content = content.encode() if isinstance(content, str) else content
    rng, n_refused = np.random.default_rng(0), 0
    for _ in range(40):
        damaged = bytearray(content[: rng.choice([len(content), rng.integers(4, len(content))])])
        for position in rng.integers(len(damaged), size=2):
            damaged[position] = rng.integers(256)
        try:
            read(bytes(damaged), target="price")
        except CommandError:
            n_refused += 1
    assert n_refused
