"""How each engine spells names, text and numbers, and reads a column."""

from __future__ import annotations

import math
import re
from fractions import Fraction

from claritree_export._words import cited

# Control characters are spelt by number, so that saving the query cannot change a line break.
# So is the backslash, whose meaning depends on a setting of PostgreSQL.
_SPELT_BY_NUMBER = re.compile(r"([\x00-\x1f\\])")
_SURROGATE = re.compile("[\ud800-\udfff]")


class Dialect:
    """What DuckDB and PostgreSQL share. An argument called `column` or `clock` is SQL."""

    title: str
    double = "DOUBLE PRECISION"
    least, greatest, character = "LEAST", "GREATEST", "CHR"
    bytewise = '"C"'
    # Holds if a column's date carries a time zone.
    is_zoned: str

    def name(self, name: str) -> str:
        if not name or "\0" in name or _SURROGATE.search(name):
            raise ValueError(f"{cited(name)} cannot be a name in SQL. Rename it.")
        return '"' + name.replace('"', '""') + '"'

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

    def zone(self, name: str) -> str:
        return self.text(name)

    def center(self, center: float, slope: float) -> float:
        """What to subtract from a number before it is multiplied by this slope."""
        return center

    def read_number(self, column: str, *, is_flag: bool, is_compared: bool) -> str:
        """As a float64, and NULL for NaN."""
        return f"NULLIF(CAST({column} AS {self.double}), 'NaN')"

    def read_text(self, column: str) -> str:
        # The column's own collation might ignore case.
        return f"CAST({column} AS TEXT) COLLATE {self.bytewise}"

    def read_seconds(self, column: str) -> str:
        return f"CAST(EXTRACT(EPOCH FROM {column}) AS {self.double})"

    def read_timestamp(self, column: str) -> str:
        return f"CAST({column} AS TIMESTAMP)"

    def date_part(self, clock: str, part: str) -> str:
        """Whole seconds since 1970 for the part "date", or a part's code."""
        if part == "date":
            return f"CAST(FLOOR(EXTRACT(EPOCH FROM {clock})) AS {self.double})"
        field = {"month": "MONTH", "weekday": "ISODOW", "hour": "HOUR"}[part]
        return f"EXTRACT({field} FROM {clock})"


class SQLite(Dialect):
    title = "SQLite"
    double = "REAL"
    least, greatest, character = "MIN", "MAX", "CHAR"
    bytewise = "BINARY"
    is_zoned = "{} GLOB '*:*[Z+-]*'"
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

    def read_number(self, column: str, *, is_flag: bool, is_compared: bool) -> str:
        # Importing a CSV file turns a gap into empty text, which would be cast to 0.
        return f"CAST(NULLIF({column}, '') AS REAL)"

    def read_seconds(self, column: str) -> str:
        return self.read_number(column, is_flag=False, is_compared=True)

    def read_timestamp(self, column: str) -> str:
        # ISO 8601 text, cut before a zone, or a fraction of a second that SQLite would round up.
        return f"SUBSTR({column}, 1, IIF(SUBSTR({column}, 17, 1) = ':', 19, 16))"

    def date_part(self, clock: str, part: str) -> str:
        field = {"date": "%s", "month": "%m", "weekday": "%w", "hour": "%H"}[part]
        number = f"CAST(STRFTIME('{field}', {clock}) AS REAL)"
        # %w counts from Sunday.
        return f"({number} + 6) % 7 + 1" if part == "weekday" else number


class DuckDB(Dialect):
    title = "DuckDB"
    double = "DOUBLE"
    is_zoned = "TYPEOF({}) = 'TIMESTAMP WITH TIME ZONE'"

    def number(self, value: float) -> str:
        # Without an exponent it would be a DECIMAL, whose conversion to DOUBLE is not exact.
        digits = super().number(value).removesuffix(".0")
        return digits if "e" in digits else f"{digits}e0"

    def read_number(self, column: str, *, is_flag: bool, is_compared: bool) -> str:
        number = super().read_number(column, is_flag=is_flag, is_compared=is_compared)
        if is_flag or not is_compared:
            return number
        # The cast of a wide decimal can miss by a bit, which matters at a threshold.
        exact = f"CAST(CAST({column} AS TEXT) AS DOUBLE)"
        return f"IF(TYPEOF({column}) LIKE 'DECIMAL%', {exact}, {number})"

    def read_timestamp(self, column: str) -> str:
        # A cast would round nanoseconds up, maybe into the next day.
        cut, plain = map(super().read_timestamp, (f"LEFT(CAST({column} AS TEXT), 19)", column))
        return f"IF(TYPEOF({column}) = 'TIMESTAMP_NS', {cut}, {plain})"


class PostgreSQL(Dialect):
    title = "PostgreSQL"
    is_zoned = "PG_TYPEOF({}) = CAST('timestamptz' AS REGTYPE)"
    _NAME_BYTES = 63
    _ALMOST_ZERO = 1e-200

    def folded(self, name: str) -> bytes:
        return name.encode(errors="replace")[: self._NAME_BYTES].decode(errors="ignore").encode()

    def can_hold(self, text: str) -> bool:
        return super().can_hold(text) and "\0" not in text

    def zone(self, name: str) -> str:
        # Without a colon, "CET" would be the abbreviation, which has no summer time.
        return self.text(name if "/" in name else f":{name}")

    def center(self, center: float, slope: float) -> float:
        # A product that underflows to 0 is an error here, as 0.1 * 5e-324 would be.
        return self._ALMOST_ZERO if center == 0 and abs(slope) < 1 else center

    def read_number(self, column: str, *, is_flag: bool, is_compared: bool) -> str:
        if is_flag:
            # Only text can be reached from both booleans and numbers.
            text = f"CAST({column} AS TEXT)"
            column = f"CASE {text} WHEN 'true' THEN '1' WHEN 'false' THEN '0' ELSE {text} END"
        return super().read_number(column, is_flag=is_flag, is_compared=is_compared)


DIALECTS = {"sqlite": SQLite(), "duckdb": DuckDB(), "postgresql": PostgreSQL()}


def find_dialect(name: str) -> Dialect:
    key = str(name).lower()
    if (dialect := DIALECTS.get("postgresql" if key == "postgres" else key)) is None:
        raise ValueError(f"dialect must be 'sqlite', 'duckdb' or 'postgresql', not {cited(name)}.")
    return dialect
