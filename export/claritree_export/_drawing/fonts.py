"""Text for matplotlib: measured before it is placed, in fonts that have its characters."""

import contextlib
import functools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

INK, MUTED = "#1c2330", "#5b6576"
LINE_SPACING = 1.3
# Hinting makes text on a screen a little wider than its outline.
HINTING_ALLOWANCE = 1.05
# Where a line may break, the best first: after a space, after a part of a name, or anywhere.
BREAKS = ("(?<= )", "(?<=[_/])", "")
# Tried first: the usual sans-serif fonts for Chinese, Japanese and Korean on each system.
PREFERRED_FAMILIES = re.compile(
    "Noto Sans CJK|Source Han Sans|PingFang|Hiragino Sans|YaHei|Yu Gothic|Malgun Gothic"
)
# It claims every character, and draws each as a box.
PLACEHOLDER_FAMILY = re.compile("Last ?Resort")


@dataclass(frozen=True)
class Font:
    size: float
    color: str = INK
    weight: str = "normal"

    def style(self, text: str) -> dict[str, Any]:
        """matplotlib's properties for drawing `text` as it stands, in any colour."""
        # A name such as `$5 to $10` or `a_b` must never be read as mathematics.
        plain = {"parse_math": False, "usetex": False}
        return {"size": self.size, "weight": self.weight, "family": _families(text), **plain}

    def width(self, text: str) -> float:
        font = FontProperties(family=_families(text), size=self.size, weight=self.weight)
        measure = text_to_path.get_text_width_height_descent
        return HINTING_ALLOWANCE * max(measure(line, font, False)[0] for line in text.split("\n"))

    def height(self, text: str = "") -> float:
        return (text.count("\n") + 1) * self.size * LINE_SPACING

    def wrapped(self, text: str, width: float, breaks: Sequence[str] = BREAKS) -> str:
        """`text` in lines no wider than `width`, broken between words wherever that suffices."""
        if width == math.inf or self.width(text) <= width:
            return text
        lines = [""]
        for piece in self._pieces(text, width, breaks):
            if lines[-1] and self.width((lines[-1] + piece).rstrip()) > width:
                lines.append("")
            lines[-1] += piece
        return "\n".join(line.rstrip() for line in lines)

    def _pieces(self, text: str, width: float, breaks: Sequence[str]) -> Iterator[str]:
        best, *worse = breaks
        for piece in filter(None, re.split(best, text)):
            if worse and self.width(piece.rstrip()) > width:
                yield from self._pieces(piece, width, worse)
            else:
                yield piece


TITLE, SUBTITLE, NOTE = Font(15, weight="bold"), Font(10, MUTED), Font(8.5, MUTED)
HEADING, BODY, SMALL = Font(9.5, weight="bold"), Font(9.5), Font(8.5)


def _families(text: str) -> list[str]:
    """The user's own font families, then installed ones for the characters that those lack."""
    families = list(matplotlib.rcParams["font.family"])
    lacking = set() if text.isascii() else set(map(ord, text.replace("\n", "")))
    for family in families if lacking else ():
        lacking -= _characters(font_manager.findfont(FontProperties(family=[family])))
    for family, path in _installed_fonts().items() if lacking else ():
        if lacking and (found := lacking & _characters(path)):
            families.append(family)
            lacking -= found
    return families


@functools.cache
def _installed_fonts() -> dict[str, str]:
    """A file of each family, the likeliest first."""
    manager = font_manager.fontManager
    # matplotlib lists the system's fonts once, and never notices one installed later.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    fonts = [font for font in manager.ttflist if not PLACEHOLDER_FAMILY.search(font.name)]
    fonts.sort(key=lambda font: (not PREFERRED_FAMILIES.search(font.name), font.name))
    return {font.name: font.fname for font in fonts}


@functools.cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):
        # The font was removed after matplotlib listed it.
        return frozenset()
