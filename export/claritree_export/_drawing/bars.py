"""Each category's level effects as the bars of a small chart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from claritree_export._drawing.scales import Scale
from claritree_export._text.terms import Terms
from claritree_export._words import counted

MAX_BARS = 14
EXAMPLE_CHARACTERS = 100


@dataclass(frozen=True)
class Bar:
    # Empty for a heading, which has only its names, and stands above the bars that it is about.
    text: str
    names: Sequence[str]
    effect: float = 0.0
    note: str = ""

    @property
    def words(self) -> str:
        return ", ".join(self.names) + f" ({self.note})" * bool(self.note)


@dataclass(frozen=True)
class BarChart:
    title: str
    bars: list[Bar]
    least_span: float = 0.0

    def scale(self) -> Scale:
        """Its own, since one rare level with a huge effect would flatten all other charts."""
        return Scale.around([0.0, *(bar.effect for bar in self.bars)], self.least_span, padding=0)

    def shortened(self, most_characters: int) -> "BarChart":
        """With long lists of levels cut short, and only the highest and lowest of many bars."""
        bars, half = self.bars, MAX_BARS // 2
        if len(bars) > MAX_BARS + 1 and all(bar.text for bar in bars[1:]):
            gap = Bar("…", [f"{counted(len(bars) - MAX_BARS, 'effect')} in between"])
            bars = [*bars[:half], gap, *bars[-half:]]
        bars = [replace(bar, names=first_names(bar.names, most_characters)) for bar in bars]
        return replace(self, bars=bars)


def level_charts(terms: Terms) -> list[BarChart]:
    """A compact model's categories, the strongest first."""
    target_names = terms.model.target_names
    on_target = f" on {terms.rules.name(target_names[terms.target])}" * (len(target_names) > 1)
    return [
        BarChart(
            f"{each.variable}{on_target}", [Bar(g.text, g.names, g.effect) for g in each.groups]
        )
        for each in terms.inputs
        if each.groups
    ]


def first_names(names: Sequence[str], most_characters: int) -> Sequence[str]:
    """All the names if they fit. Otherwise a few, as examples, and a count of the others."""
    lengths = np.cumsum([len(name) + len(", ") for name in names])
    count = max(int((lengths <= EXAMPLE_CHARACTERS).sum()), 1)
    if count + 1 >= len(names) or lengths[-1] <= most_characters:
        return names
    return [*names[:count], f"and {len(names) - count:,} more"]
