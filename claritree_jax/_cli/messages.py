"""How the command speaks: results on standard output, everything else on standard error."""

import sys
from collections.abc import Iterable

PROGRAM = "claritree-jax"


class CommandError(Exception):
    """A mistake that the user can put right. The message gives the cause, then the fix."""


def note(message: str) -> None:
    print(f"note: {message}", file=sys.stderr)


def quoted(text: str) -> str:
    """Users' text, shortened, and with control characters escaped so that a terminal shows them."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Iterable[str], most: int = 12) -> str:
    texts = list(texts)
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + rest


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
