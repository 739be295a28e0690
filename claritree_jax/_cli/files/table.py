"""A file's cells before any column has a type, and the options that say how to read them."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from claritree_export._model import Floats
from claritree_jax._cli.messages import CommandError, listed, quoted

TEXT = np.dtypes.StringDType()

# A spreadsheet's float never passes through text, where a decimal mark could be misread.
Cell = str | float
Row = Sequence[Cell]

_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\ufeff"))


@dataclass(frozen=True)
class ReadOptions:
    """What the user settled; None leaves it to be detected. Rows count from 1."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    missing: Sequence[str] | None = None
    sheet: str | None = None
    header_row: int | None = None  # 0 for a file with no header
    skip_rows: Sequence[int] = ()
    keep_blank_rows: bool = False


@dataclass(frozen=True, eq=False)
class Cells:
    """One column. A cell is in `text` or in `stored`, or empty in both."""

    name: str  # empty where the header has none
    text: np.ndarray
    stored: Floats  # NaN unless the file holds the cell as a float
    is_declared_text: bool = False

    @classmethod
    def of(cls, name: str, cells: Row, *, is_declared_text: bool = False) -> Cells:
        stored = np.broadcast_to(np.nan, len(cells))
        if float in set(map(type, cells)):
            stored = np.array([cell if isinstance(cell, float) else np.nan for cell in cells])
        texts = [cell.strip() if isinstance(cell, str) else "" for cell in cells]
        joined = "".join(texts)
        if not (joined.isascii() and joined.isprintable()):
            texts = list(map(clean, texts))
        return cls(name, np.array(texts, TEXT), stored, is_declared_text)

    def as_text(self) -> np.ndarray:
        text = self.text.copy()
        is_stored = ~np.isnan(self.stored)
        text[is_stored] = [repr(x).removesuffix(".0") for x in self.stored[is_stored].tolist()]
        return text


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    columns: Sequence[Cells]
    row_numbers: NDArray[np.int64]  # as a spreadsheet shows them
    delimiter: str | None = None

    def matching(self, name: str) -> list[Cells]:
        """The columns called `name`; letter case counts only where it tells two apart."""
        name = clean(name)
        exact = [column for column in self.columns if column.name == name]
        return exact or [column for column in self.columns if key(column.name) == key(name)]

    def column(self, name: str, purpose: str) -> Cells:
        found = self.matching(name)
        if len(found) > 1:
            raise CommandError(
                f"{self.source} has {len(found)} columns called {quoted(name)}. Rename all but one."
            )
        if not found:
            names = [column.name for column in self.columns if column.name]
            close = difflib.get_close_matches(name, names, n=1)
            hint = f"Did you mean {quoted(close[0])}? " if close else ""
            if len(names) == 1:
                hint += "If several columns were read as one, pass --delimiter. "
            elif not close:
                hint = "If the header was missed, pass --header-row. "
            raise CommandError(
                f"{self.source} has no column {quoted(name)} ({purpose}). "
                f"{hint}Its columns are {listed(names, 30)}."
            )
        return found[0]

    def select(self, arguments: Iterable[str], flag: str) -> list[Cells]:
        """The columns that a flag names. Commas separate names, unless one is part of a name."""
        names = [
            name
            for argument in arguments
            for name in ([argument] if self.matching(argument) else argument.split(","))
            if name.strip()
        ]
        return list(dict.fromkeys(self.column(name, f"named by {flag}") for name in names))

    def place(self, column: Cells, index: int) -> str:
        return f"{self.source}, row {self.row_numbers[index]}, column {quoted(column.name)}"


def clean(text: str) -> str:
    """Remove the differences that nobody sees: padding, line ends, how accents are composed."""
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\r\n", "\n")).strip()


def key(name: str) -> str:
    return " ".join(clean(name).casefold().split())
