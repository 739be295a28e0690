"""The contents of one column, and their conversion to numbers or category levels."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
from jaxtyping import Float, Shaped

from claritree_export._model import UNSEEN_LEVEL

Numbers = Float[np.ndarray, " rows"]
Label = str | float

_NUMBER_TYPES = (numbers.Real, Decimal, np.bool_)
_MISSING_TYPE_NAMES = ("NoneType", "NAType", "NaTType")


@dataclass(frozen=True, eq=False)
class Cells:
    """A run of rows from one column, with NaN in `values` where a cell is missing."""

    # How an error names the column, such as "X column 'age'".
    where: str
    first_row: int
    # Numbers; or, if the column holds any text, positions in `labels`.
    values: Numbers
    labels: Sequence[Label] | None = None
    # The column's own type says that it is a category.
    is_category: bool = False
    # It comes from a numpy array of strings, in which numbers have to be text too.
    is_forced_text: bool = False

    def numbers(self, advice: str) -> Numbers:
        """The cells as finite numbers or NaN. Text must spell a number."""
        values = self._translate(as_number, f"which is not a number. {advice}")
        infinite = np.isinf(values)
        if infinite.any():
            raise ValueError(
                f"{self.where} has an infinite value (inf) in row "
                f"{self.first_row + infinite.argmax()}. Replace it or drop the row."
            )
        return values

    def positions(self, levels: Sequence[Label]) -> Numbers:
        """Each cell's position among text levels. A number must spell one of them."""
        known = {level: float(position) for position, level in enumerate(levels)}

        def position(label: Label) -> float | None:
            if isinstance(label, str):
                return known.get(label, UNSEEN_LEVEL)
            return known.get(as_text(label))

        return self._labelled()._translate(
            position,
            "a number, but the column held text in training. "
            "Check the column, and convert it to strings if it is the right one.",
        )

    def _labelled(self) -> Cells:
        if self.labels is not None:
            return self
        distinct, positions = np.unique(self.values, return_inverse=True)
        values = np.where(np.isnan(self.values), np.nan, positions)
        return Cells(self.where, self.first_row, values, distinct[~np.isnan(distinct)].tolist())

    def _translate(self, convert: Callable[[Label], float | None], complaint: str) -> Numbers:
        if self.labels is None:
            return self.values
        converted = [convert(label) for label in self.labels]
        if None in converted:
            bad = converted.index(None)
            row = self.first_row + np.argmax(self.values == bad)
            raise ValueError(f"{self.where} has {self.labels[bad]!r} in row {row}, {complaint}")
        positions = np.where(np.isnan(self.values), -1, self.values).astype(np.intp)
        return np.array([*converted, np.nan])[positions]


def as_number(label: Label) -> float | None:
    try:
        return float(label)
    except (ValueError, OverflowError):
        return None


def as_text(label: Label) -> str:
    """Whole numbers lose their ".0", which a gap in an integer column would have added."""
    return label if isinstance(label, str) else str(label).removesuffix(".0")


def read_array(values: Shaped[np.ndarray, " rows"], where: str, first_row: int) -> Cells:
    kind = values.dtype.kind
    if holds_numbers(values):
        return Cells(where, first_row, values.astype(np.float64, copy=False))
    if kind == "O":
        return read_objects(values.tolist(), where, first_row)
    if kind in "SUT":
        text = values.astype(str) if kind == "S" else values
        return replace(read_objects(text.tolist(), where, first_row), is_forced_text=True)
    raise unusable_type(where, str(values.dtype))


def holds_numbers(values: Any) -> bool:
    # JAX's bfloat16 and its kin have no kind of their own, but cast safely.
    return values.dtype.kind in "fiub" or np.can_cast(values.dtype, np.float64)


def read_objects(
    objects: list[Any], where: str, first_row: int, is_category: bool = False
) -> Cells:
    """Read Python objects. A category may hold any, such as intervals, which become text."""
    try:
        return _read_objects(objects, where, first_row, is_category)
    except OverflowError:
        raise ValueError(
            f"{where} holds a number too large for float64. Rescale it, or convert it to strings."
        ) from None


def _read_objects(objects: list[Any], where: str, first_row: int, is_category: bool) -> Cells:
    types = set(map(type, objects))
    gaps = {each for each in types if each.__name__ in _MISSING_TYPE_NAMES}
    if gaps:
        objects = [math.nan if type(cell) in gaps else cell for cell in objects]
    others = {each for each in types - gaps if not _is_number_type(each)}
    if not others:
        return Cells(where, first_row, np.array(objects, np.float64), None, is_category)
    strange = {each for each in others if not issubclass(each, str)}
    if strange and not is_category:
        row = next(row for row, cell in enumerate(objects) if type(cell) in strange)
        raise unusable_type(where, type(objects[row]).__name__, first_row + row)

    labels: list[Label] = []
    positions: dict[Any, float] = dict.fromkeys(objects, math.nan)
    for cell in positions:
        if cell == cell:
            positions[cell] = len(labels)
            # Integers stay whole, as long identifiers would collide in float64.
            convert = int if isinstance(cell, numbers.Integral) else float
            labels.append(str(cell) if type(cell) in others else convert(cell))
    values = np.fromiter(map(positions.__getitem__, objects), np.float64, len(objects))
    return Cells(where, first_row, values, labels, is_category)


def _is_number_type(candidate: type) -> bool:
    # numpy files its durations under the integers.
    return issubclass(candidate, _NUMBER_TYPES) and not issubclass(candidate, np.timedelta64)


def unusable_type(where: str, type_name: str, row: int | None = None) -> Exception:
    found = f"{where} has type {type_name}" + ("" if row is None else f" in row {row}")
    if "complex" in type_name.lower():
        return ValueError(
            f"Complex data not supported: {found}. Pass its real and imaginary parts separately."
        )
    if any(word in type_name.lower() for word in ("date", "time", "duration", "period")):
        return TypeError(
            f"{found}, and dates and times cannot be used as they are. Convert them to numbers "
            "(days since a start, the month, the hour) or drop the column."
        )
    return TypeError(
        f"{found}, but each cell of this argument must be a string, a number, a boolean or "
        "missing. Convert the column or drop it."
    )
