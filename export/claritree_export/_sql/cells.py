"""A column's cell, and the float64 that the engine's driver makes of it, with NULL for a gap."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from claritree_export._runtime.clock import SECONDS_IN
from claritree_export._sql.dialects import Dialect, DuckDB, SQLite
from claritree_export._sql.layout import Branches, case, is_among

# As EXTRACT(EPOCH ...) counts them in an interval.
_DAYS_IN_A_YEAR = 365.25


class Cell(NamedTuple):
    """Only the engine knows its type, so the query asks as it runs."""

    dialect: Dialect
    column: str
    # Whether the spaces that fill a CHAR(n) count.
    is_padded: bool = False

    @property
    def sql(self) -> str:
        # Qualified, since SQLite would read an unknown name in quotes as text.
        return f"t.{self.dialect.name(self.column)}"

    @property
    def text(self) -> str:
        # The column's own collation might ignore case.
        return f"{self.dialect.as_text(self.sql, self.is_padded)} COLLATE {self.dialect.bytewise}"

    def is_a(self, *kinds: str) -> str:
        """Holds if its type is of one of these kinds, which `Dialect.types` lists."""
        names = [name for kind in kinds for name in self.dialect.types.get(kind, ())]
        return self.dialect.has_type(self.sql, names) if names else "1 = 0"

    def refusal(self, problem: str, sql_type: str = "TEXT") -> str:
        """Stops the query with a message. It is NULL for a NULL cell."""
        message = self.dialect.text(f"Column {self.column} {problem}. Found: ")
        return self.dialect.error(message, self.sql, sql_type)


def read_number(cell: Cell, codes: Sequence[float], *, is_flag: bool, is_compared: bool) -> str:
    """`codes` are a category's levels. A flag may be a boolean, which PostgreSQL cannot cast."""
    dialect = cell.dialect
    if isinstance(dialect, SQLite):
        return _read_sqlite(cell, "is not a number. Store numbers, with NULL for a gap")
    number = f"CAST({cell.sql} AS {dialect.double})"
    branches: Branches = []
    if isinstance(dialect, DuckDB):
        text = f"CAST({cell.sql} AS TEXT)"
        if codes or is_compared:
            branches.append((cell.is_a("decimal"), _read_decimal(cell, text, codes)))
    else:
        # CONCAT keeps the planner from casting a view's constant in a branch that is not taken.
        text = f"CONCAT('') || CAST({cell.sql} AS TEXT)"
        # A client gets a REAL's digits, such as 0.1, and a cast gives 0.10000000149.
        real = spelt = f"CAST({text} AS {dialect.double})"
        with np.errstate(over="ignore"):
            if codes and np.array(codes, np.float32).tolist() == list(codes):
                real = f"CAST(CAST({text} AS REAL) AS {dialect.double})"
        branches.append((cell.is_a("real"), real))
        number = spelt if is_flag else number
    if is_flag:
        branches += _booleans(text)
    return f"NULLIF({case(branches, number)}, 'NaN')"


def _booleans(text: str) -> Branches:
    return [(f"LOWER(TRIM({text})) = 'true'", "1.0"), (f"LOWER(TRIM({text})) = 'false'", "0.0")]


def _read_sqlite(cell: Cell, problem: str) -> str:
    # A cast makes 0 of any text, but a comparison converts only a whole numeral.
    is_number = f"CAST({cell.sql} AS NUMERIC) = {cell.sql}"
    # Importing a CSV file turns a gap into empty text.
    is_filled = f"LOWER(TRIM({cell.sql})) NOT IN ('', 'nan')"
    number = f"CAST({cell.sql} AS REAL)"
    return case([(is_number, number), *_booleans(cell.sql), (is_filled, cell.refusal(problem))])


def _read_decimal(cell: Cell, text: str, codes: Sequence[float]) -> str:
    """DuckDB gives Python a wide decimal exactly, but pandas a quotient that can miss by a bit."""
    exact = f"CAST({text} AS DOUBLE)"
    unscaled = f"CAST(TRY_CAST(REPLACE({text}, '.', '') AS HUGEINT) AS DOUBLE)"
    quotient = f"{unscaled} / POW(10, LENGTH(SPLIT_PART({text}, '.', 2)))"
    if codes:
        return case([(is_among(exact, map(cell.dialect.number, codes)), exact)], quotient)
    # Whichever of the two became a threshold, the cell must not lie above it.
    return f"LEAST({exact}, {quotient})"


def read_seconds(cell: Cell) -> str:
    if isinstance(cell.dialect, SQLite):
        return _read_sqlite(cell, "is not a number of seconds. Store durations as seconds")
    seconds = seconds_of(cell, cell.sql)
    # The whole seconds and the rest are added as the estimator adds them, to the last bit.
    return f"(FLOOR({seconds})\n  + ROUND(({seconds}\n    - FLOOR({seconds})) * 1e6) / 1e6)"


def seconds_of(cell: Cell, interval: str) -> str:
    excess = round((_DAYS_IN_A_YEAR - cell.dialect.days_in_a_year) * SECONDS_IN["days"])
    # Through text, since a TIME has no years.
    years = f"EXTRACT(YEAR FROM CAST(CAST({interval} AS TEXT) AS INTERVAL))"
    return f"CAST(EXTRACT(EPOCH FROM {interval}) - {excess} * {years} AS {cell.dialect.double})"
