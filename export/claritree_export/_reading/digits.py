"""Numbers written with as few digits as leave them truthful."""

import math
from collections.abc import Iterator

FLOAT64_DIGITS = 17


def exact_number(value: float) -> str:
    """The shortest text that reads back as `value`."""
    mantissa, _, exponent = repr(float(value) + 0.0).partition("e")
    return mantissa.removesuffix(".0") + (f"e{int(exponent)}" if exponent else "")


def roundings(value: float, digits: int) -> Iterator[float]:
    """Ever closer roundings of `value`, from `digits` significant digits to the value itself."""
    if 1 <= abs(value) < 1e9:
        # Zeros in place of a whole number's last digits would save no room.
        digits = max(digits, len(str(int(abs(value)))))
    for count in range(digits, FLOAT64_DIGITS):
        yield float(f"{value:.{count - 1}e}")
    yield value


def rounded_number(value: float, digits: int, tolerance: float = math.inf) -> str:
    """`value` to `digits` significant digits, or to more if it would move past `tolerance`."""
    value = float(value)
    if not math.isfinite(value):
        return exact_number(value)
    close = (each for each in roundings(value, digits) if abs(each - value) <= tolerance)
    return exact_number(next(close, value))


def rounded_threshold(value: float, digits: int, tolerance: float) -> str:
    """Like `rounded_number`, but no whole number changes sides."""
    return exact_number(
        next(
            each
            for each in roundings(value, digits)
            if abs(each - value) <= tolerance and math.floor(each) == math.floor(value)
        )
    )


def counted(count: int, singular: str, plural: str) -> str:
    return f"{count:,} {singular if count == 1 else plural}"
