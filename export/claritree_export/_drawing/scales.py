"""What every plot is made of, in matplotlib and in HTML alike: scales, ticks, marks and spans."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from claritree_export._text.dates import DAYS_IN_YEAR, date_text, round_dates
from claritree_export._text.digits import exact_number, rounded_to_place, with_separators
from claritree_export._text.rules import SEPARATED_INPUT_DIGITS

PADDING = 0.04
EPOCH_YEAR, MOST_YEARS = 1970, 6


class Mark(NamedTuple):
    """Points in the units of a plot's scales."""

    # How they are drawn: a class of the report's style sheet, less its prefix.
    kind: str
    x: ArrayLike
    y: ArrayLike
    # In place of the kind's own.
    color: str = ""


class Span(NamedTuple):
    """A part of a track that runs from 0 to 1."""

    # Like a mark's. That of a plain bar is its colour's name.
    kind: str
    start: float
    end: float


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: dict[float, str] = field(default_factory=dict)

    @classmethod
    def around(cls, values: ArrayLike, least_span: float = 0.0, padding: float = PADDING) -> Scale:
        low, high = float(np.min(values)), float(np.max(values))
        margin = max(padding * (high - low), (least_span - (high - low)) / 2)
        if low == high:
            margin = margin or PADDING * abs(high) or 1.0
        return cls(low - margin, high + margin)

    def share(self, values: ArrayLike) -> np.ndarray:
        """From 0 to 1 along the scale; what lies beyond stands at its ends."""
        return np.clip((np.asarray(values) - self.low) / (self.high - self.low), 0, 1)

    def span(self, start: float, end: float, kind: str = "") -> Span:
        """Without a kind, it is coloured by its direction."""
        direction = "positive" if end > start else "negative" if end < start else "line"
        return Span(kind or direction, *self.share(sorted([start, end])))

    def with_numbers(self, most: int = 5, is_whole: bool = False) -> Scale:
        least_step = max((self.high - self.low) / most, float(is_whole))
        power = 10.0 ** math.floor(math.log10(least_step))
        step = next(power * each for each in (1, 2, 5, 10) if power * each >= least_step)
        is_large = max(abs(self.low), abs(self.high)) >= 10 ** (SEPARATED_INPUT_DIGITS - 1)
        ticks = {}
        for count in range(math.ceil(self.low / step), math.floor(self.high / step) + 1):
            number = exact_number(rounded_to_place(count * step, step / 10)).replace("-", "−")
            ticks[count * step] = with_separators(number, SEPARATED_INPUT_DIGITS - is_large)
        return replace(self, ticks=ticks)

    def with_percents(self) -> Scale:
        shares = self.with_numbers().ticks
        return replace(self, ticks={x: f"{100 * x:.10g}%".replace("-", "−") for x in shares})

    def with_dates(self) -> Scale:
        """Round years, if there are several. Other dates are so long that only two fit."""
        years = Scale(EPOCH_YEAR + self.low / DAYS_IN_YEAR, EPOCH_YEAR + self.high / DAYS_IN_YEAR)
        ticks = years.with_numbers(MOST_YEARS, is_whole=True).ticks
        if len(ticks) > 1:
            return replace(self, ticks={(y - EPOCH_YEAR) * DAYS_IN_YEAR: ticks[y] for y in ticks})
        length, days = self.high - self.low, []
        for wanted in self.low + length / 4, self.high - length / 4:
            *rounder, second = round_dates(wanted)
            days.append(next((day for day in rounder if abs(day - wanted) <= length / 14), second))
        return replace(self, ticks={day: date_text(day) for day in days})

    def with_labels(
        self, ticks: Iterable[tuple[float, str]], room: int, is_upright: bool = False
    ) -> Scale:
        """As many as fit in `room` characters, or upright in as many lines; the earlier first."""

        def reach(text: str) -> float:
            return (1 if is_upright else len(text) + 1) / 2 * (self.high - self.low) / room

        kept: dict[float, str] = {}
        for at, text in ticks:
            if all(abs(at - other) >= reach(text) + reach(kept[other]) for other in kept):
                kept[at] = text
        return replace(self, ticks=kept)
