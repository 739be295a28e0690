"""The rules that turn a cell into a category's level."""

import math
import re
import unicodedata
from collections.abc import Hashable, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from claritree_export._runtime.cells import as_number
from claritree_export._runtime.clock import as_duration, as_moment

UNSEEN_LEVEL = -1.0

_SPACING = re.compile(r"[\s\u200b\ufeff]")
_GROUPED_DIGITS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_WHOLE_NUMBER = re.compile(r"[+-]?\d+")
_INTERVAL_TEXT = re.compile(r"[(\[]([^,]+), ?([^,]+)[)\]]")


def as_text(label: Any) -> str:
    """Whole numbers lose their ".0", which a gap in an integer column would have added."""
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def meaning(label: Any) -> Hashable:
    """What is left of a label without its case, its spacing and the spelling of its numbers."""
    if isinstance(label, int | float):
        # A fraction may have passed through float32.
        is_fraction = isinstance(label, float) and math.isfinite(label) and label % 1
        return float(np.float32(label)) if is_fraction else label
    text = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
    if interval := _INTERVAL_TEXT.fullmatch(text):
        return tuple(map(meaning, interval.groups()))
    bare = _SPACING.sub("", unicodedata.normalize("NFKC", text)).casefold()
    numeral = bare.replace(",", "" if _GROUPED_DIGITS.fullmatch(bare) else ".")
    number = None if "_" in numeral else as_number(numeral)
    if number is not None and math.isfinite(number):
        return int(numeral) if _WHOLE_NUMBER.fullmatch(numeral) else meaning(number)
    duration = as_duration(text)
    return (as_moment(text) or bare) if duration is None else duration


class Levels:
    """A category's training levels."""

    def __init__(self, levels: Sequence[Any]) -> None:
        self.levels = levels
        self.positions = {level: position for position, level in enumerate(levels)}

    @cached_property
    def by_meaning(self) -> dict[Hashable, list[Any]]:
        groups: dict[Hashable, list[Any]] = {}
        for level in self.levels:
            groups.setdefault(meaning(level), []).append(level)
        return groups

    @cached_property
    def has_numbers(self) -> bool:
        return any(isinstance(key, int | float) for key in self.by_meaning)

    @cached_property
    def _has_dates(self) -> bool:
        return any(isinstance(key, datetime) for key in self.by_meaning)

    def alike(self, label: Any) -> list[Any]:
        return self.by_meaning.get(meaning(label), [])

    def position(self, label: Any) -> float:
        """Among text levels.

        Text must be spelt as in training. A number, a date or an interval has no spelling of its
        own, so it is the one level that has its value.
        """
        position = self.positions.get(label if type(label) is str else as_text(label))
        if position is not None:
            return position
        if isinstance(label, str) and not (as_moment(label) and self._has_dates):
            return UNSEEN_LEVEL
        alike = self.alike(label)
        return self.positions[alike[0]] if len(alike) == 1 else UNSEEN_LEVEL
