"""Counts and lists for messages and captions."""

from collections.abc import Iterable

LONGEST_CITATION = 60


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def cited(value: object) -> str:
    """A user's name or cell in quotes, shortened, and with control characters escaped."""
    if isinstance(value, str):
        is_long = len(value) > LONGEST_CITATION
        value = value[: LONGEST_CITATION - len("...")] + "..." if is_long else str(value)
    return repr(value)


def listed(values: Iterable[object], most: int = 10) -> str:
    """The first few values, cited, and how many more there are."""
    values = list(values)
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(cited, values[:most])) + rest
