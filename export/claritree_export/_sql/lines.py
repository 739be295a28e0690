"""SQL is laid out as lists of lines. A line is never split, since a name may hold a line break."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

Lines = list[str]
# The tests of a CASE, each with its value.
Branches = list[tuple[Lines | str, Lines | str]]

_WIDTH = 80


def indented(lines: Iterable[str]) -> Lines:
    return [f"  {line}" for line in lines]


def enclosed(before: str, lines: Lines, after: str) -> Lines:
    """Add text to the first line and to the last."""
    lines = [before + lines[0], *lines[1:]]
    return [*lines[:-1], lines[-1] + after]


def wrapped(pieces: Sequence[str]) -> Lines:
    """The pieces with spaces between them, on as many lines as they need."""
    lines = [pieces[0]]
    for piece in pieces[1:]:
        if len(lines[-1]) + len(piece) < _WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(f"    {piece}")
    return lines


def is_among(value: str, literals: Sequence[str]) -> Lines:
    *earlier, last = literals or ["NULL"]
    return enclosed(f"{value} IN (", wrapped([*(f"{each}," for each in earlier), last]), ")")


def case(branches: Iterable[tuple[Lines | str, Lines | str]], otherwise: str = "") -> Lines:
    lines = []
    for branch in branches:
        test, value = ([each] if isinstance(each, str) else each for each in branch)
        *earlier, last = enclosed("WHEN ", test, " THEN ")
        lines += [*earlier, *enclosed(last, value, "")]
    return ["CASE", *indented(lines + [f"ELSE {otherwise}"] * bool(otherwise)), "END"]


def select(columns: Sequence[Lines], source: Lines) -> Lines:
    *earlier, last = columns
    listed = [line for column in earlier for line in enclosed("", column, ",")]
    return ["SELECT", *indented(listed + last), *enclosed("FROM ", source, "")]


def subquery(lines: Lines, name: str) -> Lines:
    return ["(", *indented(lines), f") AS {name}"]
