"""Numbers written with as few digits as leave them truthful."""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Context

import numpy as np

FLOAT64_DIGITS = 17


def exact_number(value: float) -> str:
    """The shortest text that reads back as `value`."""
    mantissa, _, exponent = repr(float(value) + 0.0).partition("e")
    return mantissa.removesuffix(".0") + (f"e{int(exponent)}" if exponent else "")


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


def counted(count: int, singular: str, plural: str) -> str:
    return f"{count:,} {singular if count == 1 else plural}"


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
        return float(np.float32(short)) == threshold or math.isclose(
            short, threshold, rel_tol=1e-14
        )
