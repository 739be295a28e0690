"""SQL laid out over lines."""

from collections.abc import Iterable, Sequence

from claritree_export._text import lines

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
    return "\n".join(lines.wrapped("", pieces, _WIDTH))


def is_among(value: str, literals: Iterable[str]) -> str:
    return f"{value} IN ({wrapped(lines.with_commas(list(literals) or ['NULL']))})"


def case(branches: Branches, otherwise: str = "") -> str:
    if not branches:
        return otherwise
    whens = [f"WHEN {test} THEN {value}" for test, value in branches]
    return block("CASE", whens + [f"ELSE {otherwise}"] * bool(otherwise), "END")


def select(columns: Sequence[str], source: str) -> str:
    return block("SELECT", [",\n".join(columns)], f"FROM {source}")


def subquery(columns: Sequence[str], source: str, name: str) -> str:
    return block("(", [select(columns, source)], f") AS {name}")
