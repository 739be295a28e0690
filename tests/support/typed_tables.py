"""Seeded tables over the types of column that users have, and the containers that hold them."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa

WORDS = ["", "NA", "St Ives", "zürich"]
LONG_INTEGERS = [2**60 + step for step in range(4)]
DAYS = [dt.date(1969, 12, 31), dt.date(2024, 2, 29), dt.date(2024, 3, 31), dt.date(2024, 10, 27)]
# In Paris, the last two lie either side of the end of summer time.
MOMENTS = pd.to_datetime(
    [
        "1969-12-31 23:59:59.5",
        "2024-03-31 01:30:00.0",
        "2024-10-26 23:30:00.0",
        "2024-10-27 05:00:00.0",
    ]
)
IN_PARIS = MOMENTS.tz_localize("UTC").tz_convert("Europe/Paris")
WAITS = pd.to_timedelta(["-1 days +23:00:00", "00:00:01.5", "36:00:00", "400 days"])


def arrow(values, kind=None):
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.array(values, kind)))


# Each has a few distinct values, from which a table's rows are drawn.
TYPES = {
    "float32": pd.Series([0.1, 0.2, 0.7, 1e9], dtype="float32"),
    "nullable integers": pd.Series([-3, 0, 7, 2**40], dtype="Int64"),
    "arrow nanoseconds": arrow([1_700_000_000_000_000_001 + k * 10**15 for k in range(4)]),
    "decimals": pd.Series(map(Decimal, ["0.10", "1.15", "19.99", "1234567.89"])),
    "arrow decimals": arrow(list(map(Decimal, ["0.10", "1.15", "19.99", "1234567.89"]))),
    "object booleans": pd.Series([True, False], dtype=object),
    "nullable booleans": pd.Series([True, False], dtype="boolean"),
    "arrow booleans": arrow([True, False]),
    "text": pd.Series(WORDS, dtype="string"),
    "object text": pd.Series(WORDS, dtype=object),
    "arrow text": arrow(WORDS),
    "numerals": pd.Series(["01", "2", "2b", "3.50"], dtype="string"),
    "ordered text": pd.Series(pd.Categorical(WORDS, WORDS[::-1], ordered=True)),
    "category of numbers": pd.Series([0.1, 2, 30, 31], dtype="category"),
    "category of booleans": pd.Series([True, False], dtype="category"),
    "category of long integers": pd.Series(LONG_INTEGERS, dtype="category"),
    "category of intervals": pd.Series(pd.cut([1, 20, 70, 85], [0, 18, 65, 80, 120])),
    "category of fractions": pd.Series(pd.cut([0, 1, 2], [0, 0.5, 1.5, np.inf], right=False)),
    "category of days": pd.Series(DAYS, dtype="category"),
    "category of moments": pd.Series(MOMENTS, dtype="category"),
    "category of zoned moments": pd.Series(IN_PARIS, dtype="category"),
    "category of durations": pd.Series(WAITS, dtype="category"),
}
# Only compact models take these.
TIME_TYPES = {
    "days": pd.Series(DAYS),
    "arrow days": arrow(DAYS),
    "moments": pd.Series(MOMENTS),
    "zoned moments": pd.Series(IN_PARIS),
    "arrow zoned moments": arrow(IN_PARIS),
    "object moments": pd.Series(IN_PARIS, dtype=object),
    "months": pd.Series(pd.PeriodIndex(DAYS, freq="M")),
    "durations": pd.Series(WAITS),
    "object durations": pd.Series(WAITS.to_pytimedelta(), dtype=object),
}


def draw_column(values, rng, n_rows):
    """A column with gaps, and which of the values each row has, or -1."""
    picks = np.where(rng.random(n_rows) < 0.15, -1, rng.integers(len(values), size=n_rows))
    return values.reindex(picks).reset_index(drop=True), picks


def draw_table(types, seed, n_rows=160):
    """A table, and a target that depends on each of its columns."""
    rng = np.random.default_rng(seed)
    columns = {"x": rng.normal(size=n_rows)}
    y = columns["x"] + 0.1 * rng.normal(size=n_rows)
    for name in types:
        columns[name], picks = draw_column((TYPES | TIME_TYPES)[name], rng, n_rows)
        y = y + 4.0 * (picks == 1) - 2.0 * (picks == 2)
    return pd.DataFrame(columns), y


def as_polars(frame):
    """Polars has no intervals or periods, and its categories are text."""

    def convert(column):
        cells = [None if pd.isna(cell) else cell for cell in column.astype(object)]
        if any(isinstance(cell, pd.Interval | pd.Period) for cell in cells):
            return pl.Series([cell and str(cell) for cell in cells], dtype=pl.Categorical)
        array = pa.array(column)
        return pl.Series(array.dictionary_decode() if hasattr(array, "indices") else array)

    return pl.DataFrame({name: convert(column) for name, column in frame.items()})


def write_parquet(frame, path):
    """Parquet holds intervals and durations, but not a category of them."""
    plain = {}
    for name, column in frame.select_dtypes("category").items():
        if isinstance(column.cat.categories, pd.IntervalIndex):
            plain[name] = pd.arrays.IntervalArray(column.astype(object))
        elif isinstance(column.cat.categories, pd.TimedeltaIndex):
            plain[name] = column.astype(column.cat.categories.dtype)
    frame.assign(**plain).to_parquet(path)


CONTAINERS = {
    "pandas": lambda frame: frame,
    "objects": lambda frame: frame.astype(object),
    "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    "arrow in chunks": lambda frame: pa.Table.from_batches(
        pa.Table.from_pandas(frame, preserve_index=False).to_batches(7)
    ),
    "polars": as_polars,
    "dict of lists": lambda frame: frame.astype(object).to_dict("list"),
    "dict of arrays": lambda frame: {name: column.array for name, column in frame.items()},
    "records": lambda frame: frame.astype(object).to_dict("records"),
}
