"""Parquet files, whose columns carry their own types."""

from __future__ import annotations

from typing import Any

import numpy as np

from claritree_export._extras import import_extra
from claritree_jax._cli.files.table import TEXT, Cells, ReadOptions, Table, clean
from claritree_jax._cli.messages import CommandError


def read_parquet(data: bytes, source: str, options: ReadOptions) -> Table:
    arrow = import_extra("pyarrow", "cli", "Reading a Parquet file")
    parquet = import_extra("pyarrow.parquet", "cli", "Reading a Parquet file")
    try:
        table = parquet.ParquetFile(arrow.BufferReader(data)).read()
    except (arrow.ArrowException, OSError) as error:
        raise CommandError(f"{source} is not a readable Parquet file ({error}).") from error
    row_numbers = np.setdiff1d(np.arange(1, table.num_rows + 1), np.array(options.skip_rows, int))
    if not len(row_numbers):
        raise CommandError(f"{source} has no rows of data.")
    columns = [
        _cells(clean(name), column.take(row_numbers - 1), arrow.types)
        for name, column in zip(table.column_names, table.columns, strict=True)
        if not name.startswith("__index_level_")  # pandas' unnamed index
    ]
    return Table(source, columns, row_numbers)


def _cells(name: str, column: Any, types: Any) -> Cells:
    if types.is_floating(column.type):
        return Cells(name, np.zeros(len(column), TEXT), column.to_numpy().astype(np.float64))
    values = column.to_pylist()
    if types.is_decimal(column.type):
        return Cells.of(name, ["" if value is None else float(value) for value in values])
    texts = ["" if value is None else str(value) for value in values]
    # Strings of digits are codes. Strings of other numbers are a column that one bad cell spoilt.
    is_codes = all(
        isinstance(value, str) and value.isdigit() for value in values if value is not None
    )
    is_declared_text = types.is_dictionary(column.type) or (is_codes and any(texts))
    return Cells.of(name, texts, is_declared_text=is_declared_text)
