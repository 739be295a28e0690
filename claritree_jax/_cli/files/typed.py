"""A column whose file gives its type, as Parquet does."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from claritree_export._model import Floats
from claritree_export._runtime.tables import open_table
from claritree_jax._cli.files.cells import Cells

# "text" may still spell dates or amounts; "labels" are a category by their type.
Type = Literal["numbers", "text", "labels", "dates", "durations", "opaque"]


@dataclass(frozen=True, eq=False)
class Typed:
    name: str
    saved: Any  # an Arrow array
    values: Any  # the same, with strings of any layout as plain ones
    type: Type
    # It was saved as a category, which Arrow itself restores only for text.
    is_category: bool = False

    @cached_property
    def numbers(self) -> Floats:
        return open_table(self.values, self.name).read(0).values

    @cached_property
    def cells(self) -> Cells:
        """As text, to copy it, to cite it, or to read it as another type."""
        try:
            values = self.values.to_pylist()
        except (OverflowError, ValueError):  # beyond the range or the precision of Python's dates
            values = self.values.cast("string").to_pylist()
        return Cells.of(self.name, list(map(_cell, values)))


def _cell(value: Any) -> str | float:
    if value is None or value != value:
        return ""
    return value if isinstance(value, float) else str(value)
