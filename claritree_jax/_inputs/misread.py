"""Warnings about a training column of text that is plainly something else."""

import re
from collections.abc import Sequence

from claritree_export._runtime.levels import Levels
from claritree_export._warn import warn
from claritree_export._words import cited, listed

NUMBERS_OR_CATEGORY = (
    "Convert the column to numbers, with NaN for missing values, or list it in "
    "categorical_features if it is a category."
)

_SAMPLE_LEVELS = 2000
_SUSPECT_SHARE = 0.9
# Fewer levels than this may well be codes, or sizes such as "2 kg". Money and dates are plain
# from a few.
_LEAST_NUMBERS, _LEAST_PLAIN = 20, 3

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"[0-3]?\d(?:st|nd|rd|th)?"
_TIME = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|[a-z]{3,4}|[-+]\d\d(?::?\d\d)?)?"
_DATE = re.compile(
    rf"(?:[a-z]+,? )?(?:[12]\d{{3}}([-/.])[01]?\d\1{_DAY}|{_DAY}([-/]){_DAY}\2(?:\d\d){{1,2}}"
    rf"|{_DAY}\.[01]?\d\.\d{{4}}|[0-3]\d\.[01]\d\.\d\d|{_DAY}\.?[- /]?{_MONTH},?[- /]?\d{{2,4}}"
    rf"|{_MONTH}[- ](?:{_DAY},?[- ])?\d{{4}}|(?:19|20)\d\d[-/](?:0[1-9]|1[0-2])"
    rf"|\d{{4}}年\d\d?月\d\d?日)(?:(?:T|,? ){_TIME})?",
    re.IGNORECASE,
)
_NUMERAL = r"[-+−]?(?:\d[\d.,'’\s]*|[.,]\d+)"
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪฿]|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|kr\.?|zł)"
_AMOUNT = re.compile(
    rf"[-+−(]?(?:{_CURRENCY}\s?{_NUMERAL}[kKM]?|{_NUMERAL}(?:{_CURRENCY}|%)"
    r"|\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d{1,3}(?:\.\d{3})+,\d+)\)?"
)
# Only a unit that all the levels share tells a measurement from a code such as "12B".
_MEASUREMENT = re.compile(rf"\(?{_NUMERAL}(?:[eE][-+]?\d+)?\)?\s?([^\d\s][^\d]{{0,7}}\d?)?")


def warn_if_misread(where: str, levels: Sequence[str]) -> None:
    sample = [level.strip() for level in levels[:: len(levels) // _SAMPLE_LEVELS + 1]]

    def are_most(found: list[str], least: int) -> bool:
        # One odd level, such as "unknown", is allowed for however few there are.
        return len(found) >= max(least, min(_SUSPECT_SHARE * len(sample), len(sample) - 1))

    by_unit: dict[str | None, list[str]] = {None: []}
    for match in filter(None, map(_MEASUREMENT.fullmatch, sample)):
        by_unit.setdefault(match[1], []).append(match[0])
    numbers, amounts = max(by_unit.values(), key=len), list(filter(_AMOUNT.fullmatch, sample))
    if are_most(found := list(filter(_DATE.fullmatch, sample)), _LEAST_PLAIN):
        kind = "dates"
        advice = (
            "Convert it to dates, as pandas.to_datetime does, which CurveTreeRegressor takes; "
            "or to numbers; or list it in categorical_features if it is a category."
        )
    elif len(amounts) >= _LEAST_PLAIN and are_most(found := [*{*amounts, *by_unit[None]}], 0):
        kind, advice = "amounts", NUMBERS_OR_CATEGORY
    elif are_most(found := numbers, _LEAST_NUMBERS):
        kind, advice = "numbers", NUMBERS_OR_CATEGORY
    else:
        return
    share = f"{len(found)} of its {len(levels)}" if len(sample) == len(levels) else "most of its"
    warn(
        f"{where} is text, so it is used as a category, but {share} levels look like {kind}, "
        f"such as {cited(min(found))}. {advice}"
    )


def warn_if_respelt(where: str, levels: Sequence[str]) -> None:
    if len(levels) > _SAMPLE_LEVELS:
        return
    if group := next((each for each in Levels(levels).by_meaning.values() if len(each) > 1), None):
        warn(
            f"{where} has the levels {listed(group, 3)}, which differ only in case, spacing or "
            "the spelling of a number. Spell them alike if they are one level, or list the column "
            "in categorical_features if they are not."
        )
