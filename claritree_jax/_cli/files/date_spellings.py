"""Dates, times and durations as people write them."""

import re
from functools import cache
from typing import NamedTuple

# English, then what German, French, Spanish, Italian, Portuguese and Dutch add.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
# Abbreviations too. "jui" begins two months, and no locale writes it.
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_NAME = r"(?P<name>[a-zà-ÿ]{3,10})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_SECONDS = r"(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})\d*)?"
_CLOCK = rf"(?P<hour>\d\d?):(?P<minute>\d\d)(?::{_SECONDS})?(?:\s?(?P<half>[ap])\.?m\.?)?"
_ZONE = (
    r" ?(?P<utc>z|utc|gmt)?(?: ?(?P<sign>[-+])(?P<zone_hour>\d\d?)(?::?(?P<zone_minute>\d\d))?)?"
    r"(?P<zone_name>(?-i:[A-Z]{3,4}))?"
)
_TIME = rf"(?:(?:T|,? +(?:at )?){_CLOCK}{_ZONE})?"

# "one" and "two" are a day and a month, in either order.
_DAYS = (
    r"(?P<year>\d{4})(?P<gap>[-/.]) ?(?P<month>\d\d?)(?P=gap) ?(?P<day>\d\d?)\.?",
    r"(?P<year>\d{4})[年년] ?(?P<month>\d\d?)[月월] ?(?P<day>\d\d?)[日일]",
    rf"(?P<one>\d\d?)(?P<gap>[-/])(?P<two>\d\d?)(?P=gap){_YEAR}",
    r"(?P<one>\d\d?)(?P<gap>\.) ?(?P<two>\d\d?)\. ?(?P<year>\d{4})\.?",
    r"(?P<one>\d\d)(?P<gap>\.)(?P<two>\d\d)\.(?P<year>\d\d)",
    rf"{_DAY}\.?(?:[-/ ]| de | of )?{_NAME},?(?:[-/ ]| de )?{_YEAR}",
    rf"{_NAME}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
    rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",
)
_DAYS_OR_CODES = (
    r"(?P<one>\d\d?)(?P<gap>\.)(?P<two>\d\d?)\.(?P<year>\d\d)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"
    rf"(?:T(?P<hour>\d\d)(?P<minute>\d\d){_SECONDS}{_ZONE})?",
    r"(?P<year>\d{4})[-/](?P<month>\d\d)",
    r"(?P<month>\d\d?)/(?P<year>\d{4})",
    rf"{_NAME}[- ](?P<year>\d{{4}})",
)
# As pandas and Python print them, "-1 days +23:00:00" is minus an hour.
_SPANS = (
    rf"(?:(?P<minus_days>-)?(?P<day>\d{{1,6}}) days?(?:,? \+?(?=\d)|$))?"
    rf"(?:(?P<minus>-)?(?P<hour>\d{{1,6}}):(?P<minute>\d\d)(?::{_SECONDS})?)?",
    r"(?P<minus>-)?P(?=\d+D|T\d)(?:(?P<day>\d{1,6})D)?(?:T(?:(?P<hour>\d{1,6})H)?"
    r"(?:(?P<minute>\d{1,8})M)?(?:(?P<second>\d{1,9})(?:\.(?P<fraction>\d{1,6})\d*)?S)?)?",
)
# Each with its kind, and whether it is certain.
_SPELLINGS = (
    *(("dates", True, _WEEKDAY + day + _TIME) for day in _DAYS),
    *(("dates", False, day) for day in _DAYS_OR_CODES),
    # A time of day counts from midnight, on its own clock.
    ("durations", True, _CLOCK + _ZONE),
    ("durations", True, rf"(?=.*:\d\d:\d\d){_SPANS[0]}"),
    *(("durations", False, span) for span in _SPANS),
)


class Reading(NamedTuple):
    kind: str
    # False where a code could look the same, as 2011-12 or 20240131 do.
    is_certain: bool
    match: re.Match[str]


@cache  # on demand, since most commands read no date
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern.replace(r"\d", "[0-9]"), re.IGNORECASE)


def recognize(text: str) -> Reading | None:
    """The first spelling that `text` has. Its fields may still be out of range."""
    for kind, is_certain, pattern in _SPELLINGS if text else ():
        match = _compiled(pattern).fullmatch(text)
        if match and ("name" not in match.re.groupindex or match["name"].lower() in MONTHS):
            return Reading(kind, is_certain, match)
    return None
