"""How each engine spells names, text and numbers, tells a cell's type, and refuses a cell."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import ClassVar

from claritree_export._sql.layout import BREAK_IN_NAME
from claritree_export._words import cited

# Control characters are spelt by number, so that saving the query cannot change a line break.
# So is the backslash, whose meaning depends on a setting of PostgreSQL.
_SPELT_BY_NUMBER = re.compile(r"([\x00-\x1f\\])")
_SURROGATE = re.compile("[\ud800-\udfff]")


class Dialect:
    """What DuckDB and PostgreSQL share. An argument called `column` or `message` is SQL."""

    title: str
    double = "DOUBLE PRECISION"
    least, greatest, character = "LEAST", "GREATEST", "CHR"
    bytewise = '"C"'
    type_of = "TYPEOF({})"
    # The engine's types, by what its driver makes of them. Python spells an "object" otherwise.
    types: ClassVar[dict[str, tuple[str, ...]]]
    # In an interval, as the driver counts them.
    days_in_a_year: int

    def name(self, name: str) -> str:
        if not name or "\0" in name or _SURROGATE.search(name):
            raise ValueError(f"{cited(name)} cannot be a name in SQL. Rename it.")
        return '"' + name.replace('"', '""').replace("\n", BREAK_IN_NAME) + '"'

    def folded(self, name: str) -> bytes:
        """Equal for names that the engine takes for the same."""
        return name.encode(errors="replace").lower()

    def can_hold(self, text: str) -> bool:
        return not _SURROGATE.search(text)

    def text(self, text: str) -> str:
        pieces = [
            f"{self.character}({ord(piece)})"
            if _SPELT_BY_NUMBER.match(piece)
            else "'" + piece.replace("'", "''") + "'"
            for piece in _SPELT_BY_NUMBER.split(text)
            if piece
        ]
        return " || ".join(pieces) or "''"

    def number(self, value: float) -> str:
        """A literal that the engine reads as exactly this float64."""
        return repr(float(value))

    def center(self, center: float, slope: float) -> float:
        """What to subtract from a number before it is multiplied by this slope."""
        return center

    def has_type(self, column: str, names: Sequence[str]) -> str:
        return f"{self.type_of.format(column)} IN ({', '.join(map(self.text, names))})"

    def as_text(self, column: str, is_padded: bool) -> str:
        return f"CAST({column} AS TEXT)"

    def error(self, message: str, column: str, sql_type: str) -> str:
        """Stands for a value of this type, but stops the query, unless the cell is NULL."""
        return f"ERROR({message} || CAST({column} AS TEXT))"


class SQLite(Dialect):
    title = "SQLite"
    double = "REAL"
    least, greatest, character = "MIN", "MAX", "CHAR"
    bytewise = "BINARY"
    types: ClassVar = {"number": ("integer", "real"), "object": ("blob",)}
    # SQLite rounds twice as it parses, so it can misread digits that lie nearly halfway between
    # two floats. Those within this share of the step to a neighbour are safe.
    _SAFE_SHARE = 0.45
    # It also misreads the very smallest, so those are scaled by a power of two.
    _LEAST_SAFE, _SCALE = 1e-250, 2.0**256

    def number(self, value: float) -> str:
        if 0 < abs(value) < self._LEAST_SAFE:
            return f"({self.number(value * self._SCALE)} / {self.number(self._SCALE)})"
        shortest, step = super().number(value), math.ulp(math.nextafter(value, 0))
        is_safe = abs(Fraction(shortest) - Fraction(value)) <= self._SAFE_SHARE * step
        return shortest if is_safe else f"{value:.18g}"

    def error(self, message: str, column: str, sql_type: str) -> str:
        # Only a trigger can raise an error, but the complaint about a bad path quotes it.
        return f"JSON_EXTRACT('{{}}', {message} || {column})"


class DuckDB(Dialect):
    title = "DuckDB"
    double = "DOUBLE"
    type_of = "SPLIT_PART(TYPEOF({}), '(', 1)"
    types: ClassVar = {
        "number": (
            *(f"{u}{size}INT" for u in ("", "U") for size in ("TINY", "SMALL", "BIG", "HUGE")),
            *("INTEGER", "UINTEGER", "FLOAT", "DOUBLE", "DECIMAL", "BOOLEAN"),
        ),
        "decimal": ("DECIMAL",),
        "clock": ("DATE", "TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_MS"),
        "instant": ("TIMESTAMP WITH TIME ZONE",),
        # The driver gives these in UTC, without a zone.
        "bare instant": ("TIMESTAMPTZ_NS",),
        "duration": ("INTERVAL", "TIME", "TIME_NS"),
        "uuid": ("UUID",),
        "object": ("BLOB", "BIT", "TIME WITH TIME ZONE"),
    }
    days_in_a_year = 360

    def number(self, value: float) -> str:
        # Without an exponent it would be a DECIMAL, whose conversion to DOUBLE is not exact.
        digits = super().number(value).removesuffix(".0")
        return digits if "e" in digits else f"{digits}e0"


class PostgreSQL(Dialect):
    title = "PostgreSQL"
    types: ClassVar = {
        "number": ("int2", "int4", "int8", "oid", "float4", "float8", "numeric", "bool"),
        "real": ("float4",),
        "clock": ("date", "timestamp"),
        "instant": ("timestamptz",),
        "duration": ("interval", "time"),
        "uuid": ("uuid",),
        "object": (
            *("bytea", "timetz"),
            *(f"{of}range" for of in ("int4", "int8", "num", "date", "ts", "tstz")),
        ),
    }
    days_in_a_year = 365
    _NAME_BYTES = 63
    _ALMOST_ZERO = 1e-200

    def folded(self, name: str) -> bytes:
        return name.encode(errors="replace")[: self._NAME_BYTES].decode(errors="ignore").encode()

    def can_hold(self, text: str) -> bool:
        return super().can_hold(text) and "\0" not in text

    def center(self, center: float, slope: float) -> float:
        # A product that underflows to 0 is an error here, as 0.1 * 5e-324 would be.
        return self._ALMOST_ZERO if center == 0 and abs(slope) < 1 else center

    def has_type(self, column: str, names: Sequence[str]) -> str:
        listed = f"CAST('{{{','.join(names)}}}' AS REGTYPE[])"
        # COALESCE turns a domain into its base type.
        return f"PG_TYPEOF(COALESCE({column}, NULL)) = ANY({listed})"

    def as_text(self, column: str, is_padded: bool) -> str:
        # JSON spells a cell as a client gets it. A cast is quicker, but drops CHAR's padding.
        plain = ("text", "varchar") if is_padded else ("text", "varchar", "bpchar")
        return (
            f"CASE WHEN {self.has_type(column, plain)} THEN CAST({column} AS TEXT) "
            f"ELSE TO_JSON({column}) #>> '{{}}' END"
        )

    def error(self, message: str, column: str, sql_type: str) -> str:
        # A failed cast quotes its text. CONCAT keeps the planner from trying it ahead of time.
        failing = f"CAST(CONCAT({message}) || CAST({column} AS TEXT) AS INTEGER)"
        return f"CAST(CAST({failing} AS TEXT) AS {sql_type})"


DIALECTS = {"sqlite": SQLite(), "duckdb": DuckDB(), "postgresql": PostgreSQL()}


def find_dialect(name: str) -> Dialect:
    key = str(name).lower()
    if (dialect := DIALECTS.get("postgresql" if key == "postgres" else key)) is None:
        raise ValueError(f"dialect must be 'sqlite', 'duckdb' or 'postgresql', not {cited(name)}.")
    return dialect
