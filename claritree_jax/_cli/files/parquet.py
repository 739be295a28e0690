"""Parquet files, whose columns keep their own types."""

import base64
import contextlib
from typing import Any, NamedTuple

import numpy as np
import pyarrow as arrow
from pyarrow import parquet

from claritree_export._extras import import_extra
from claritree_jax._cli.files.cells import clean
from claritree_jax._cli.files.table import Column, ReadOptions, Table, Type
from claritree_jax._cli.messages import CommandError

_PANDAS_TYPES: dict[str, Type] = {"pandas.period": "dates", "pandas.interval": "labels"}
_UNNAMED_INDEXES = ("__index_level_", "__null_dask_index__")
# Parquet's months, days and milliseconds, which Arrow passes on as bytes.
_INTERVAL = arrow.binary(12)


class Part(NamedTuple):
    table: Any  # Arrow's
    # What columns were before Parquet lost it: "categorical", "text" or another of pandas' types.
    pandas_types: dict[str, str]


def open_part(data: bytes, source: str) -> Part:
    try:
        fields = parquet.read_schema(arrow.BufferReader(data))
        marks = (mark for field in fields for mark in (field.metadata or {}).values())
        if any(mark.startswith(b"pandas.") for mark in marks):
            # Periods and intervals are bare numbers until pandas has registered their types.
            import_extra("pandas.core.arrays.arrow.extension_types", "cli", f"Reading {source}")
        # In nanoseconds, the default, dates outside 1677 to 2262 wrap around.
        file = parquet.ParquetFile(arrow.BufferReader(data), coerce_int96_timestamp_unit="us")
        table = file.read()
        table.validate(full=True)
        written = _written_types(file)
        table = _with_lost_times(table, file, written, data)
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise CommandError(f"{source} is not a readable Parquet file ({error}).") from error
    types = {n: "categorical" for n, kind in written.items() if arrow.types.is_dictionary(kind)}
    with contextlib.suppress(KeyError, TypeError, ValueError):  # absent, or damaged
        described = table.schema.pandas_metadata
        for each in described["columns"]:
            is_text = each["pandas_type"] == "unicode" or each["numpy_type"] in ("str", "string")
            types[each["field_name"]] = "text" if is_text else each["pandas_type"]
        table = _with_range_index(table, described["index_columns"])
    return Part(table, types)


def as_table(part: Part, source: str, options: ReadOptions) -> Table:
    row_numbers = np.arange(1, part.table.num_rows + 1)
    row_numbers = row_numbers[~np.isin(row_numbers, options.skip_rows)]
    if not len(row_numbers):
        raise CommandError(f"{source} has no rows of data.")
    # Slices, since Arrow cannot take rows from every type.
    runs = np.split(row_numbers - 1, np.flatnonzero(np.diff(row_numbers) > 1) + 1)
    table = arrow.concat_tables(part.table.slice(run[0], len(run)) for run in runs)
    columns = [
        Column(clean(name), saved, *_typed(saved), part.pandas_types.get(name) == "categorical")
        for name, saved in zip(table.column_names, table.columns, strict=True)
        if not name.startswith(_UNNAMED_INDEXES)
    ]
    return Table(source, options, columns, row_numbers)


def _written_types(file: Any) -> dict[str, Any]:
    """The types that Arrow had when it wrote the file, not all of which it restores."""
    if not (stored := (file.metadata.metadata or {}).get(b"ARROW:schema")):
        return {}
    schema = arrow.ipc.read_schema(arrow.py_buffer(base64.b64decode(stored)))
    return dict(zip(schema.names, schema.types, strict=True))


def _with_lost_times(table: Any, file: Any, written: dict[str, Any], data: bytes) -> Any:
    """Arrow reads INT96 without its zone, and a category without its zone or its unit of time."""
    int96 = {column.path for column in file.schema if column.physical_type == "INT96"}
    is_spark = b"org.apache.spark.version" in (file.metadata.metadata or {})  # whose INT96 is UTC
    for index, field in enumerate(table.schema):
        if field.name in int96:
            table = table.set_column(index, field, _int96_times(table[index], field.name, data))
        kind = written.get(field.name, field.type)
        kind = kind.value_type if arrow.types.is_dictionary(kind) else kind
        zone = "UTC" if is_spark and field.name in int96 else getattr(kind, "tz", None)
        if zone and arrow.types.is_timestamp(field.type):
            kind = arrow.timestamp(field.type.unit, zone)
        elif not arrow.types.is_duration(kind):
            continue
        table = table.set_column(index, field.name, table[index].cast(kind))
    return table


def _int96_times(times: Any, name: str, data: bytes) -> Any:
    """Older Arrow wrote times of day before 1970 as negative, and these are read 2**64 ns late.

    They show by a fraction of a microsecond, in a year for which no writer has nanoseconds.
    """
    nanos = parquet.ParquetFile(arrow.BufferReader(data)).read([name])[0]
    micros, nanos = (each.cast("int64").fill_null(0).to_numpy() for each in (times, nanos))
    is_late = (abs(micros) > 2**63 // 1000) & (nanos != 1000 * micros)  # both wrap around alike
    return arrow.array(micros - is_late * (2**64 // 1000), times.type, times.is_null().to_numpy())


def _with_range_index(table: Any, indexes: list[Any]) -> Any:
    """pandas saves an index of evenly spaced numbers, such as years, as its ends alone."""
    for index in (each for each in indexes if isinstance(each, dict) and each["name"]):
        name, values = str(index["name"]), range(index["start"], index["stop"], index["step"])
        if len(values) == table.num_rows and name not in table.column_names:
            table = table.add_column(0, name, arrow.array(values, arrow.int64()))
    return table


def _typed(values: Any) -> tuple[Any, Type]:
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
        return _typed(values.cast(kind.storage_type))
    if types.is_time(kind):
        return values, "text"
    if types.is_nested(kind) or kind == _INTERVAL:
        return values, "opaque"
    # Strings of any layout, and the bytes that some writers use for them.
    try:
        return values.cast(arrow.large_string()), "text"
    except arrow.ArrowException:
        return values, "opaque"
