"""Each category's level effects as the bars of a small chart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from claritree_export._text.terms import Input, Terms
from claritree_export._text.words import counted

MAX_BARS = 14


@dataclass(frozen=True)
class Bar:
    text: str
    names: Sequence[str]
    # Its ends, from 0 to 1 across the chart. One of them is the chart's `zero`.
    start: float
    end: float
    is_negative: bool


@dataclass(frozen=True)
class EffectChart:
    title: str
    bars: list[Bar]
    zero: float

    def shortened(self, most_characters: int) -> "EffectChart":
        """With long lists of levels cut short, and only the highest and lowest of many bars."""
        bars = self.bars
        if len(bars) > MAX_BARS + 1:
            half = MAX_BARS // 2
            between = counted(len(bars) - MAX_BARS, "effect")
            gap = Bar("…", [f"{between} in between"], self.zero, self.zero, False)
            bars = [*bars[:half], gap, *bars[-half:]]
        bars = [replace(bar, names=first_names(bar.names, most_characters)) for bar in bars]
        return replace(self, bars=bars)


def effect_charts(terms: Terms) -> list[EffectChart]:
    """The strongest category first. The bars of one target share a scale."""
    categories = [each for each in terms.inputs if each.groups]
    sizes = [_sizes(each) for each in categories]
    every_size = np.concatenate([[0.0], *sizes])
    low, span = every_size.min(), np.ptp(every_size) or 1.0
    target_names, zero = terms.model.target_names, float(-low / span)
    on_target = f" on {terms.rules.name(target_names[terms.target])}" * (len(target_names) > 1)
    charts = []
    for each, own in zip(categories, sizes, strict=True):
        bars = [
            Bar(group.text, group.names, min(zero, end), max(zero, end), group.effect < 0)
            for group, end in zip(each.groups, ((own - low) / span).tolist(), strict=True)
        ]
        charts.append(EffectChart(f"{each.variable}{on_target}", bars, zero))
    return charts


def first_names(names: Sequence[str], most_characters: int) -> Sequence[str]:
    """As many names as fit, but at least one, and then a count of the others."""
    lengths = np.cumsum([len(name) + len(", ") for name in names])
    count = max(int((lengths <= most_characters).sum()), 1)
    if count + 1 >= len(names):
        return names
    return [*names[:count], f"and {len(names) - count:,} more"]


def _sizes(each: Input) -> np.ndarray:
    typical_multiplier = np.mean([abs(term.slope) for term in each.terms])
    return typical_multiplier * np.array([group.effect for group in each.groups])
