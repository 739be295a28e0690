"""SQL laid out over lines."""

from collections.abc import Iterable, Sequence

# The tests of a CASE, each with its value.
Branches = list[tuple[str, str]]

# Stands for a line break in a name until the query is whole, so that indenting spares the name.
# No name or literal holds this character itself.
BREAK_IN_NAME = "\0"
_WIDTH = 80


def block(head: str, body: Iterable[str], tail: str = "") -> str:
    """One part below another, with the body indented."""
    indented = ("  " + part.replace("\n", "\n  ") for part in body)
    return "\n".join([head, *indented] + [tail] * bool(tail))


def wrapped(pieces: Sequence[str]) -> str:
    """The pieces with spaces between them, on as many lines as they need."""
    lines = [pieces[0]]
    for piece in pieces[1:]:
        if len(lines[-1]) + len(piece) < _WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(f"    {piece}")
    return "\n".join(lines)


def is_among(value: str, literals: Iterable[str]) -> str:
    *earlier, last = list(literals) or ["NULL"]
    return f"{value} IN ({wrapped([*(f'{each},' for each in earlier), last])})"


def case(branches: Branches, otherwise: str = "") -> str:
    if not branches:
        return otherwise
    lines = [f"WHEN {test} THEN {value}" for test, value in branches]
    return block("CASE", lines + [f"ELSE {otherwise}"] * bool(otherwise), "END")


def select(columns: Sequence[str], source: str) -> str:
    return block("SELECT", [",\n".join(columns)], f"FROM {source}")


def subquery(columns: Sequence[str], source: str, name: str) -> str:
    return block("(", [select(columns, source)], f") AS {name}")
