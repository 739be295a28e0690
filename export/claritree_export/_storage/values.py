"""JSON values that are checked as they are read."""

from __future__ import annotations

import itertools
import math
import reprlib
import sys
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from claritree_export._model import Family
from claritree_export._storage.schema import ABSENT_FIELDS, field_names

# JSON has no infinities or NaN, so they are written as these strings, where they may occur.
NO_LOWER, NO_UPPER = ("-inf",), ("inf",)
OVERFLOWED = ("inf", "-inf", "nan")
# Up to here a float64 holds every whole number.
MAX_COUNT = 2**53


def is_whole(value: Any) -> bool:
    """JSON has one type of number, so 3.0 is as good as 3."""
    return type(value) is int or (type(value) is float and value.is_integer())


class Value(NamedTuple):
    """A JSON value and its place in a document. Each method returns it checked, or raises."""

    raw: Any
    path: str
    family: Family

    def part(self, raw: Any, step: str) -> Value:
        return Value(raw, (self.path + step).lstrip("."), self.family)

    def refuse(self, expected: str) -> NoReturn:
        raise ValueError(f"{self.path} must be {expected}, not {reprlib.repr(self.raw)}.")

    def optional(self, read: Callable[..., Any], *arguments: Any) -> Any:
        return None if self.raw is None else read(self, *arguments)

    def record(self, record_type: type) -> dict[str, Value]:
        """Fields that this version of the format lacks have the record's defaults."""
        if not isinstance(self.raw, dict):
            self.refuse("an object")
        place, names = self.path or "it", set(field_names(record_type, self.family))
        if missing := names - self.raw.keys():
            raise ValueError(f"{place} lacks the field {min(missing)!r}.")
        if unknown := self.raw.keys() - names:
            raise ValueError(f"{place} has an unknown field, {reprlib.repr(min(unknown))}.")
        absent = ABSENT_FIELDS[self.family].get(record_type, ())
        whole = {name: getattr(record_type, name) for name in absent} | self.raw
        return {name: self.part(raw, f".{name}") for name, raw in whole.items()}

    def items(self, least: int = 1, most: int = sys.maxsize) -> list[Value]:
        if not (isinstance(self.raw, list | tuple) and least <= len(self.raw) <= most):
            limit = " or more" if most == sys.maxsize else f" to {most}" * (most > least)
            self.refuse(f"a list of length {least}{limit}")
        return [self.part(item, f"[{index}]") for index, item in enumerate(self.raw)]

    def text(self) -> str:
        return self.raw if isinstance(self.raw, str) else self.refuse("a string")

    def flag(self) -> bool:
        return self.raw if isinstance(self.raw, bool) else self.refuse("true or false")

    def choice(self, *options: str) -> Any:
        return self.raw if self.raw in options else self.refuse(" or ".join(map(repr, options)))

    def whole(self, least: int, most: int) -> int:
        if not (is_whole(self.raw) and least <= self.raw <= most):
            self.refuse(f"a whole number from {least} to {most}")
        return int(self.raw)

    def number(self, also: tuple[str, ...] = (), least: float = -math.inf) -> float:
        is_finite = type(self.raw) in (int, float) and abs(self.raw) <= sys.float_info.max
        if not (is_finite or self.raw in also):
            self.refuse(" or ".join(["a finite number", *map(repr, also)]))
        if float(self.raw) < least:
            self.refuse(f"{least} or more")
        return float(self.raw)

    def numbers(self, length: int, also: tuple[str, ...] = (), least: float = -math.inf) -> tuple:
        return tuple(self.array(length, also=also, least=least).tolist())

    def array(
        self, *shape: int, also: tuple[str, ...] = (), least: float = -math.inf
    ) -> np.ndarray:
        """Nested lists of numbers, as an array of this shape."""
        # The usual case, without an object for each number.
        if isinstance(self.raw, list) and all(type(item) is float for item in self.raw):
            array = np.array(self.raw)
            if array.shape == shape and np.isfinite(array).all() and (array >= least).all():
                return array
        items = self.items(shape[0], shape[0])
        if len(shape) == 1:
            return np.array([item.number(also, least) for item in items])
        return np.array([item.array(*shape[1:], also=also, least=least) for item in items])

    def ascending(self, read: Callable[[Value], Any], least: int, most: int = sys.maxsize) -> tuple:
        items = tuple(read(each) for each in self.items(least, most))
        if any(low >= high for low, high in itertools.pairwise(items)):
            self.refuse("sorted and distinct")
        return items
