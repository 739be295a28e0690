"""A file's columns by name, and the options that say how to read them."""

import difflib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from claritree_export._model import Floats
from claritree_export._runtime.tables import open_table
from claritree_export._words import cited, listed
from claritree_jax._cli.files.cells import Cells, Indices, Mask, clean, key
from claritree_jax._cli.messages import CommandError

# Only Parquet gives types. "text" may still spell dates or amounts; "labels" are a category.
Type = Literal["untyped", "numbers", "text", "labels", "dates", "durations", "opaque"]

MISSING = ("NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "?")
# These can be real labels, as in a garage of type "None".
_MISSING_NUMBER = ("None", "none", "na", "Na", "NAN", "-nan", "Null", "n.a.", "N.A.", ".", "NaT")
_SAMPLE_CELLS = 2000


@dataclass(frozen=True)
class ReadOptions:
    """What the user settled; None leaves it to be detected. Rows count from 1."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    missing: list[str] = field(default_factory=list)
    sheet: str | None = None
    header_row: int | None = None  # 0 for a file with no header
    skip_rows: list[int] = field(default_factory=list)
    keep_blank_rows: bool = False
    # Names that the header should hold: they show its sheet, its row and its delimiter.
    wanted: Collection[str] = ()


class Unreadable(NamedTuple):
    """A workbook's cell that has no sure value. It matters only if its column is used."""

    shown: str | None  # if this marks a missing value, the cell is one
    cause: str  # and the fix


@dataclass(frozen=True, eq=False)
class Column:
    name: str  # empty where the header has none
    saved: Any  # Cells, or an Arrow array if the column has a type
    values: Any = None  # that array, with strings of any layout as plain ones
    type: Type = "untyped"
    # It was saved as a category, which Arrow itself restores only for text.
    is_category: bool = False
    # By row number.
    unreadable: dict[int, Unreadable] = field(default_factory=dict)

    @property
    def is_typed(self) -> bool:
        return self.type != "untyped"

    @cached_property
    def numbers(self) -> Floats:
        """Of a column of that type."""
        return open_table(self.values, self.name).read(0).values

    @cached_property
    def cells(self) -> Cells:
        """A typed column has them too, to copy it, to cite it, or to read it as another type."""
        if not self.is_typed:
            return self.saved
        try:
            values = self.values.to_pylist()
        except (OverflowError, ValueError):  # beyond the range or the precision of Python's dates
            values = self.values.cast("string").to_pylist()
        return Cells.of(["" if value is None or value != value else value for value in values])


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    options: ReadOptions
    columns: Sequence[Column]
    row_numbers: Indices  # as a spreadsheet shows them
    delimiter: str | None = None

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

    def untyped_cells(self) -> list[Cells]:
        return [column.cells for column in self.columns if not column.is_typed]

    def place(self, column: Column, index: int) -> str:
        return f"{self.source}, row {self.row_numbers[index]}, column {cited(column.name)}"

    def cite(self, column: Column, index: int) -> str:
        return f"{self.place(column, index)}: {cited(column.cells.text(index))}"

    def markers(self, *, in_labels: bool = False) -> set[str]:
        """The cells that mean a missing value."""
        usual = MISSING if in_labels else MISSING + _MISSING_NUMBER
        return {"", *map(clean, self.options.missing or usual)}

    def is_missing(self, column: Column, *, in_labels: bool = False) -> Mask:
        cells, markers = column.cells, self.markers(in_labels=in_labels)
        # Numbers and dates are nearly all different, and so slow to look up.
        found = np.ones(len(cells), bool)
        if not any(map(str.isdigit, "".join(markers))):
            found = ~cells.end_in_digits
            found[found] = ~cells.take(found).begin_with_digits
        found[found] = cells.take(found).are_among(markers)
        return found

    def sample(self, column: Column, *, in_labels: bool = False) -> Cells:
        """Of the cells that are not missing."""
        present = column.cells.take(~self.is_missing(column, in_labels=in_labels))
        return present.take(present.sample(_SAMPLE_CELLS))
