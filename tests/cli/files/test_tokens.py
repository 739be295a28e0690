"""The tokenizer and the bulk parsers against plain code that takes a character at a time."""

import csv
import io
import sys

import numpy as np
import pytest

from claritree_jax._cli.files import delimited
from claritree_jax._cli.files.cells import Cells
from claritree_jax._cli.files.delimited import tokenize


def rows_by_hand(text, delimiter):
    """The rows' contents, or the number of the first broken row."""
    rows, row, cell, state = [], [], "", "start"
    characters = list(text if text.endswith(("\r", "\n")) else text + "\n")
    while characters:
        character = characters.pop(0)
        if state == "quoted":
            if character == '"' and characters[:1] != ['"']:
                state = "closed"
            else:
                cell += characters.pop(0) if character == '"' else character
        elif character in (delimiter, "\r", "\n"):
            if delimiter != " " or state != "start":
                row.append(cell)
            cell, state = "", "start"
            if character != delimiter:
                rows, row = [*rows, row], []
                if character == "\r" and characters[:1] == ["\n"]:
                    characters.pop(0)
        elif state == "closed":
            if character != " ":
                return len(rows) + 1
        elif state == "start" and character == '"':
            cell, state = "", "quoted"
        else:
            cell, state = cell + character, state if character == " " else "plain"
    return len(rows) + 1 if state == "quoted" else rows


def rows_of(text, delimiter):
    grid, broken_row = tokenize(text.encode(), delimiter)
    contents, _, codes = Cells(grid, np.arange(len(grid.starts))).distinct
    rows = np.split(codes, grid.row_starts[1:-1])
    return broken_row or [[contents[code] for code in row] for row in rows]


@pytest.mark.parametrize("delimiter", [",", " ", "\t", "¦"])
def test_any_text_is_split_as_by_hand(delimiter, monkeypatch):
    rng, n_whole = np.random.default_rng(0), 0
    pieces = ['"', '""', '"a"', delimiter, delimiter, " ", "\n", "\r", "\r\n", "é", "1", "x" * 70]
    for _ in range(1500):
        monkeypatch.setattr(delimited, "_BLOCK_BYTES", int(rng.choice([1, 5, 1000])))
        text = "".join(rng.choice(pieces, rng.integers(12)))
        expected = rows_by_hand(text, delimiter)
        assert rows_of(text, delimiter) == expected, repr(text)
        n_whole += isinstance(expected, list)
    assert 500 < n_whole < 1400


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_what_the_csv_module_writes_comes_back(quoting):
    rng = np.random.default_rng(1)
    pieces = np.array(['"', ",", " ", "\r\n", "\n", "```", "ü", "a"], object)
    # More cells and bytes than one block holds.
    rows = rng.choice(pieces, (20_000, 3, 4)).sum(axis=2).tolist()
    csv.writer(text := io.StringIO(), quoting=quoting).writerows(rows)
    assert rows_of(text.getvalue(), ",") == rows


@pytest.mark.parametrize("has_pyarrow", [True, False])
def test_numbers_are_rounded_as_float_rounds_them(has_pyarrow, read, monkeypatch):
    rng = np.random.default_rng(0)
    cells = [
        f"{x:.{n}e}" for n, x in enumerate(rng.normal(size=90) * 10.0 ** rng.normal(0, 50, 90))
    ]
    cells += ["9007199254740993", "2.2250738585072011e-308", "5e-324", "+.5", "-0", "007", "1E3"]
    content = "x,y\n" + "".join(f' {cell} ,"{cell}"\nNA,1\n' for cell in cells)
    with monkeypatch.context() as patch:
        if not has_pyarrow:
            patch.setitem(sys.modules, "pyarrow", None)
        table = read(content)
    assert list(table.x[::2]) == list(table.y[::2]) == list(map(float, cells))
    assert table.x[1::2].isna().all()
