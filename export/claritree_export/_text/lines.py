"""Text laid out in lines of a fixed width."""

import itertools
import re
from collections.abc import Callable, Sequence

LINE_WIDTH = 100
GUIDE = "|   "
INDENT = "    "
# The spaces at which a condition may break: after a comma that stands outside any quotes.
_PIECES = re.compile(r"""(?:"(?:\\.|[^"\\])*"|`(?:\\.|[^`\\])*`|,(?! )|[^,])+,?""")


def wrapped(start: str, pieces: Sequence[str], width: int, indent: str = INDENT) -> list[str]:
    """Fill lines, breaking only between pieces."""
    lines = [f"{start} {pieces[0]}" if start else pieces[0]]
    for piece in pieces[1:]:
        if len(lines[-1]) + 1 + len(piece) <= width:
            lines[-1] += f" {piece}"
        else:
            lines.append(indent + piece)
    return lines


def with_commas(items: Sequence[str], comma: str = ",") -> list[str]:
    """A list as the pieces between which a line may break."""
    return [*(item + comma for item in items[:-1]), *items[-1:]]


def branch(depth: int, test: str, *more: str) -> list[str]:
    """The lines that lead to a node at this depth. A long test breaks at its commas."""
    guide, pieces = GUIDE * (depth - 1), [piece.strip() for piece in _PIECES.findall(test)]
    lines = wrapped("", [*pieces, *more], LINE_WIDTH - len(guide), 2 * INDENT)
    return [guide + line for line in lines]


def runs(numbers: Sequence[int], name: Callable[[int], str] = str) -> list[str]:
    """Ascending numbers, with three or more in a row as `first-last`."""
    words: list[str] = []
    for _, pairs in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [name(number) for _, number in pairs]
        words += [f"{run[0]}-{run[-1]}"] if len(run) > 2 else run
    return words
