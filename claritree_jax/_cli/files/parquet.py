"""Parquet files, whose columns keep their own types."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from claritree_export._extras import import_extra
from claritree_jax._cli.files.cells import clean
from claritree_jax._cli.files.table import ReadOptions, Table
from claritree_jax._cli.files.typed import Type, Typed
from claritree_jax._cli.messages import CommandError

_PANDAS_TYPES: dict[str, Type] = {"pandas.period": "dates", "pandas.interval": "labels"}


def read_parquet(data: bytes, source: str, options: ReadOptions) -> Table:
    arrow = import_extra("pyarrow", "cli", "Reading a Parquet file")
    parquet = import_extra("pyarrow.parquet", "cli", "Reading a Parquet file")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        marks = (mark for field in file.schema_arrow for mark in (field.metadata or {}).values())
        if any(mark.startswith(b"pandas.") for mark in marks):
            # Periods and intervals are bare numbers until pandas has registered their types.
            import_extra("pandas.core.arrays.arrow.extension_types", "cli", f"Reading {source}")
            file = parquet.ParquetFile(arrow.BufferReader(data))
        table = file.read()
        table.validate(full=True)
        names = table.column_names
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise CommandError(f"{source} is not a readable Parquet file ({error}).") from error
    row_numbers = np.arange(1, table.num_rows + 1)
    row_numbers = row_numbers[~np.isin(row_numbers, options.skip_rows)]
    if not len(row_numbers):
        raise CommandError(f"{source} has no rows of data.")
    # Slices, since Arrow cannot take rows from every type.
    runs = np.split(row_numbers - 1, np.flatnonzero(np.diff(row_numbers) > 1) + 1)
    table = arrow.concat_tables(table.slice(run[0], len(run)) for run in runs)
    categories = _pandas_categories(table.schema)
    columns = [
        Typed(clean(name), saved, *_typed(saved, arrow), name in categories)
        for name, saved in zip(names, table.columns, strict=True)
        if not name.startswith("__index_level_")  # pandas' unnamed index
    ]
    return Table(source, columns, row_numbers)


def _pandas_categories(schema: Any) -> set[str]:
    with contextlib.suppress(KeyError, TypeError, ValueError):  # absent, or damaged
        described = schema.pandas_metadata["columns"]
        return {each["field_name"] for each in described if each["pandas_type"] == "categorical"}
    return set()


def _typed(values: Any, arrow: Any) -> tuple[Any, Type]:
    types, kind = arrow.types, values.type
    if types.is_dictionary(kind):
        return values.combine_chunks(), "labels"  # each row group has its own dictionary
    if types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind):
        return values, "numbers"
    if types.is_boolean(kind) or types.is_null(kind):
        return values.cast(arrow.bool_()), "numbers"
    if types.is_timestamp(kind) or types.is_date(kind):
        return values, "dates"
    if types.is_duration(kind):
        return values, "durations"
    if isinstance(kind, arrow.BaseExtensionType):
        if kind.extension_name in _PANDAS_TYPES:
            return values, _PANDAS_TYPES[kind.extension_name]
        return _typed(values.cast(kind.storage_type), arrow)
    if types.is_time(kind):
        return values, "text"
    if types.is_nested(kind):
        return values, "opaque"
    # Strings of any layout, and the bytes that some writers use for them.
    try:
        return values.cast(arrow.large_string()), "text"
    except arrow.ArrowException:
        return values, "opaque"
