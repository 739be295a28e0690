"""Numbers written with as few digits as leave them truthful."""

import math
import re
import sys
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Context

import numpy as np

FLOAT64_DIGITS, ERROR_DIGITS = 17, 3


def exact_number(value: float) -> str:
    """The shortest text that reads back as `value`."""
    mantissa, _, exponent = repr(float(value) + 0.0).partition("e")
    return mantissa.removesuffix(".0") + (f"e{int(exponent)}" if exponent else "")


def short_number(value: float) -> float:
    """The number with the fewest digits that is `value` but for the errors of arithmetic."""
    return next((x for x in round_numbers(value) if math.isclose(x, value, rel_tol=1e-12)), value)


def rounded_number(value: float, digits: int, tolerance: float = math.inf) -> str:
    """`value` to `digits` significant digits, or to more if it would move past `tolerance`."""
    return exact_number(next(_roundings(value, digits, tolerance, ROUND_HALF_EVEN), value))


def rounded_threshold(value: float, digits: int, tolerance: float) -> str:
    """Like `rounded_number`, but neither `value` nor any whole number changes sides.

    A threshold is often a value of the data, shared by many rows, so it is rounded up.
    """
    for each in _roundings(value, digits, tolerance, ROUND_HALF_EVEN, ROUND_CEILING):
        if math.floor(each) == math.floor(value) and (each >= value or _stands_for(value, each)):
            return exact_number(each)
    return exact_number(value)


def round_numbers(value: float) -> list[float]:
    """Ever closer roundings of `value`, from one significant digit up."""
    return [float(f"{value:.{digits}g}") for digits in range(1, FLOAT64_DIGITS + 1)]


def rounded_to_place(value: float, tolerance: float, least_digits: int = 0) -> float:
    """`value` to the coarsest decimal place that moves no number past `tolerance`."""
    if not (value and math.isfinite(value) and tolerance > 0):
        return float(value)
    place = math.floor(math.log10(2 * min(tolerance, sys.float_info.max / 2)))
    if least_digits:
        place = min(place, math.floor(math.log10(abs(value))) + 1 - least_digits)
    return round(float(value), -place)


def with_separators(number: str, least_digits: int = 4) -> str:
    """Commas between the thousands of a number with at least so many digits before its point."""
    return re.sub(rf"(?<![.\d])\d{{{least_digits},}}", lambda whole: f"{int(whole[0]):,}", number)


def signed(number: str) -> str:
    return number if number.startswith("−") or number == "0" else f"+{number}"


def _roundings(value: float, digits: int, tolerance: float, *modes: str) -> Iterator[float]:
    """Ever longer roundings of `value` that are within `tolerance`."""
    if not math.isfinite(value):
        return
    if 1 <= abs(value) < 1e9:
        # Zeros in place of a whole number's last digits would save no room.
        digits = max(digits, len(str(int(abs(value)))))
    for count in range(digits, FLOAT64_DIGITS):
        for mode in modes:
            rounded = float(Context(count, mode).create_decimal(repr(float(value))))
            if abs(rounded - value) <= tolerance:
                yield rounded


def _stands_for(threshold: float, short: float) -> bool:
    """Whether `threshold` is just `short` in float32, or `short` after a rounding error."""
    with np.errstate(over="ignore"):
        narrowed = float(np.float32(short))
    return narrowed == threshold or math.isclose(short, threshold, rel_tol=1e-14)
