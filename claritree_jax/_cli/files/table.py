"""A file's columns by name, and the options that say how to read them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from claritree_export._words import cited, listed
from claritree_jax._cli.files.cells import Cells, Indices, clean, key
from claritree_jax._cli.files.typed import Typed
from claritree_jax._cli.messages import CommandError

Column = Cells | Typed


@dataclass(frozen=True)
class ReadOptions:
    """What the user settled; None leaves it to be detected. Rows count from 1."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    missing: Sequence[str] | None = None
    sheet: str | None = None
    header_row: int | None = None  # 0 for a file with no header
    skip_rows: Sequence[int] = ()
    keep_blank_rows: bool = False


class Unreadable(NamedTuple):
    """A workbook's cell that has no sure value. It matters only if its column is used."""

    shown: str | None  # if this marks a missing value, the cell is one
    cause: str  # and the fix


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    columns: Sequence[Column]
    row_numbers: Indices  # as a spreadsheet shows them
    delimiter: str | None = None
    # By column and row number.
    unreadable: Mapping[Column, Mapping[int, Unreadable]] = field(default_factory=dict)

    def matching(self, name: str) -> list[Column]:
        """The columns called `name`; letter case counts only where it tells two apart."""
        name = clean(name)
        exact = [column for column in self.columns if column.name == name]
        return exact or [column for column in self.columns if key(column.name) == key(name)]

    def column(self, name: str, purpose: str) -> Column:
        found = self.matching(name)
        if len(found) > 1:
            raise CommandError(
                f"{self.source} has {len(found)} columns called {cited(name)}. Rename all but one."
            )
        if not found:
            names = [column.name for column in self.columns if column.name]
            close = difflib.get_close_matches(name, names, n=1)
            hint = f"Did you mean {cited(close[0])}? " if close else ""
            if len(names) == 1:
                hint += "If several columns were read as one, pass --delimiter. "
            elif not close:
                hint = "If the header was missed, pass --header-row. "
            raise CommandError(
                f"{self.source} has no column {cited(name)} ({purpose}). "
                f"{hint}Its columns are {listed(names, 30)}."
            )
        return found[0]

    def select(self, arguments: Iterable[str], flag: str) -> list[Column]:
        """The columns that a flag names. Commas separate names, unless one is part of a name."""
        names = [
            name
            for argument in arguments
            for name in ([argument] if self.matching(argument) else argument.split(","))
            if name.strip()
        ]
        return list(dict.fromkeys(self.column(name, f"named by {flag}") for name in names))

    def place(self, column: Column, index: int) -> str:
        return f"{self.source}, row {self.row_numbers[index]}, column {cited(column.name)}"


def cells_of(column: Column) -> Cells:
    return column.cells if isinstance(column, Typed) else column
