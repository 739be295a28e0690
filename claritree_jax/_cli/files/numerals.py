"""Numbers as people write them. Every digit reaches `float`, so parsing is exact."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from claritree_export._runtime.cells import as_number

MARKS = (".", ",")

_UNIT = r"(?:[A-Z]{0,2}\$|[%£¥€₹₩₽₺₪₫฿])"


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    # Groups of two are the Indian style, as in 12,34,567.
    grouped = (
        rf"[1-9]\d{{0,2}}(?P<gap>[{other} '’])"
        r"(?:(?:\d{3}(?P=gap))*|(?:\d{2}(?P=gap))+)\d{3}"
    )
    return re.compile(
        rf"(?P<before>[-+(]?) ?(?P<prefix>{_UNIT}?) ?(?P<inner>[-(]?)"
        rf"(?=[{mark}]?\d)(?P<whole>{grouped}|\d*)(?:[{mark}](?P<fraction>\d*))?"
        rf"(?:[eE](?P<exponent>[-+]?\d{{1,4}}))? ?(?P<suffix>{_UNIT}?)(?P<after>[-)]?)"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_SIGNS = {"": "", "+": "", "-": "-", "()": "-"}
_MEASUREMENT = re.compile(
    r"[-+]?\d[\d.,]* ?(?P<after>[^\d\s]{1,8}|[ck]?m[23]|sq\.? ?[a-z]+)"
    r"|(?P<before>[A-Z]{3}) [-+]?\d[\d.,]*"
)
_DASHES = str.maketrans("−–", "--")


class Numeral(NamedTuple):
    value: float
    unit: str  # a currency sign, "%" or nothing


def parse(text: str, mark: str) -> Numeral | None:
    """Read `text` with `mark` as its decimal mark. As in a spreadsheet, 15% is 0.15."""
    if not text.isascii():
        # Folds wide digits and narrow spaces, but must not turn 10² into 102.
        text = "".join(
            character if unicodedata.category(character) == "No" else folded
            for character in text.translate(_DASHES)
            for folded in [unicodedata.normalize("NFKC", character)]
        )
    match = _PATTERNS[mark].fullmatch(text)
    if not match or (match["prefix"] and match["suffix"]):
        return None
    sign = _SIGNS.get(match["before"] + match["inner"] + match["after"])
    if sign is None:
        return None
    unit = match["prefix"] or match["suffix"]
    whole = match["whole"].replace(match["gap"] or " ", "")
    exponent = int(match["exponent"] or 0) - 2 * (unit == "%")
    return Numeral(float(f"{sign}{whole}.{match['fraction'] or 0}e{exponent}"), unit)


def is_number(text: str) -> bool:
    return any(parse(text, mark) for mark in MARKS)


def is_boolean(text: str) -> bool:
    return text.isalpha() and as_number(text) in (0, 1)


def units_of(texts: Iterable[str]) -> set[str]:
    """The units, if every text is a number with one, as "39.1 mm" and "USD 5" are."""
    matches = [_MEASUREMENT.fullmatch(" ".join(text.split())) for text in texts]
    units = {match and (match["after"] or match["before"]) for match in matches}
    return set() if None in units else set(filter(None, units))
