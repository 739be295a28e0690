"""A cell as the float64 that the engine's driver gives the estimator, with NULL for a gap."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from claritree_export._runtime.clock import SECONDS_IN
from claritree_export._sql.cells import Cell
from claritree_export._sql.dialects import DuckDB, SQLite
from claritree_export._sql.lines import Branches, Lines, case, enclosed, is_among

# As EXTRACT(EPOCH ...) counts them in an interval.
_DAYS_IN_A_YEAR = 365.25


def read_number(cell: Cell, codes: Sequence[float], *, is_flag: bool, is_compared: bool) -> Lines:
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
    return enclosed("NULLIF(", case(branches, number) if branches else [number], ", 'NaN')")


def _booleans(text: str) -> Branches:
    return [(f"LOWER(TRIM({text})) = 'true'", "1.0"), (f"LOWER(TRIM({text})) = 'false'", "0.0")]


def _read_sqlite(cell: Cell, problem: str) -> Lines:
    # A cast makes 0 of any text, but a comparison converts only a whole numeral.
    is_number = f"CAST({cell.sql} AS NUMERIC) = {cell.sql}"
    # Importing a CSV file turns a gap into empty text.
    is_filled = f"LOWER(TRIM({cell.sql})) NOT IN ('', 'nan')"
    number = f"CAST({cell.sql} AS REAL)"
    return case([(is_number, number), *_booleans(cell.sql), (is_filled, cell.refusal(problem))])


def _read_decimal(cell: Cell, text: str, codes: Sequence[float]) -> Lines:
    """DuckDB gives Python a wide decimal exactly, but pandas a quotient that can miss by a bit."""
    exact = f"CAST({text} AS DOUBLE)"
    unscaled = f"CAST(TRY_CAST(REPLACE({text}, '.', '') AS HUGEINT) AS DOUBLE)"
    quotient = f"{unscaled} / POW(10, LENGTH(SPLIT_PART({text}, '.', 2)))"
    if codes:
        return case([(is_among(exact, list(map(cell.dialect.number, codes))), exact)], quotient)
    # Whichever of the two became a threshold, the cell must not lie above it.
    return [f"LEAST({exact}, {quotient})"]


def read_seconds(cell: Cell) -> Lines:
    if isinstance(cell.dialect, SQLite):
        return _read_sqlite(cell, "is not a number of seconds. Store durations as seconds")
    seconds = seconds_of(cell, cell.sql)
    # The whole seconds and the rest are added as the estimator adds them, to the last bit.
    return [f"(FLOOR({seconds})", f"  + ROUND(({seconds}", f"    - FLOOR({seconds})) * 1e6) / 1e6)"]


def seconds_of(cell: Cell, interval: str) -> str:
    excess = round((_DAYS_IN_A_YEAR - cell.dialect.days_in_a_year) * SECONDS_IN["days"])
    # Through text, since a TIME has no years.
    years = f"EXTRACT(YEAR FROM CAST(CAST({interval} AS TEXT) AS INTERVAL))"
    return f"CAST(EXTRACT(EPOCH FROM {interval}) - {excess} * {years} AS {cell.dialect.double})"
