"""Each category's level effects as the bars of a small chart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from claritree_export._text.terms import Terms
from claritree_export._words import counted

MAX_BARS = 14
EXAMPLE_CHARACTERS = 100


@dataclass(frozen=True)
class Bar:
    text: str
    names: Sequence[str]
    # Its ends, from 0 to 1 across the chart. One of them is the chart's `zero`.
    start: float
    end: float
    is_negative: bool
    note: str = ""
    # A heading has only its names, and stands above the bars that it is about.
    is_heading: bool = False

    @classmethod
    def of(cls, text: str, names: Sequence[str], effect: float, note: str = "") -> "Bar":
        """With its ends as effects, until `scaled_chart` places them."""
        return cls(text, names, min(effect, 0.0), max(effect, 0.0), effect < 0, note)

    @property
    def words(self) -> str:
        return ", ".join(self.names) + f" ({self.note})" * bool(self.note)


@dataclass(frozen=True)
class EffectChart:
    title: str
    bars: list[Bar]
    zero: float

    def shortened(self, most_characters: int) -> "EffectChart":
        """With long lists of levels cut short, and only the highest and lowest of many bars."""
        bars = self.bars
        if len(bars) > MAX_BARS + 1 and not any(bar.is_heading for bar in bars[1:]):
            half = MAX_BARS // 2
            between = counted(len(bars) - MAX_BARS, "effect")
            gap = Bar("…", [f"{between} in between"], self.zero, self.zero, False)
            bars = [*bars[:half], gap, *bars[-half:]]
        bars = [replace(bar, names=first_names(bar.names, most_characters)) for bar in bars]
        return replace(self, bars=bars)


def effect_charts(terms: Terms) -> list[EffectChart]:
    """The strongest category first."""
    target_names = terms.model.target_names
    on_target = f" on {terms.rules.name(target_names[terms.target])}" * (len(target_names) > 1)
    return [
        scaled_chart(
            f"{each.variable}{on_target}", [Bar.of(g.text, g.names, g.effect) for g in each.groups]
        )
        for each in terms.inputs
        if each.groups
    ]


def scaled_chart(title: str, bars: list[Bar], least_span: float = 0.0) -> EffectChart:
    """On a scale of its own, since one rare level with a huge effect would flatten all others."""
    low, high = min(bar.start for bar in bars), max(bar.end for bar in bars)
    span = max(high - low, least_span) or 1.0
    low -= (span - (high - low)) / 2
    placed = [replace(b, start=(b.start - low) / span, end=(b.end - low) / span) for b in bars]
    return EffectChart(title, placed, -low / span)


def first_names(names: Sequence[str], most_characters: int) -> Sequence[str]:
    """All the names if they fit. Otherwise a few, as examples, and a count of the others."""
    lengths = np.cumsum([len(name) + len(", ") for name in names])
    count = max(int((lengths <= EXAMPLE_CHARACTERS).sum()), 1)
    if count + 1 >= len(names) or lengths[-1] <= most_characters:
        return names
    return [*names[:count], f"and {len(names) - count:,} more"]
