"""One column of numpy, pandas, Polars or Arrow, read as `Cells`."""

from __future__ import annotations

import math
import sys
from datetime import datetime
from decimal import Decimal
from itertools import compress
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from claritree_export._runtime.cells import Cells, unusable_type
from claritree_export._runtime.clock import find_zone

_GAP_TYPE_NAMES = ("NoneType", "NAType", "NaTType")


class _Interval(NamedTuple):
    """A pandas interval, as Parquet stores it."""

    left: Any
    right: Any

    def __str__(self) -> str:
        return f"({self.left}, {self.right}]"


class PlainColumn:
    """What a file reader can make with numpy alone: positions in `labels`, with -1 for a gap."""

    def __init__(self, values: np.ndarray, labels: list[Any]) -> None:
        self.values, self.labels = values, labels

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> PlainColumn:
        return PlainColumn(self.values[rows], self.labels)

    # As numpy's and Arrow's arrays have.
    take = __getitem__


def library_of(data: Any) -> str | None:
    for kind in type(data).__mro__:
        if (name := kind.__module__.partition(".")[0]) in ("numpy", "pandas", "polars", "pyarrow"):
            return name
    return None


def holds_numbers(values: Any) -> bool:
    # JAX's bfloat16 and its kin have no kind of their own, but cast safely.
    return values.dtype.kind in "fiub" or np.can_cast(values.dtype, np.float64)


def read_column(column: Any, blank: Cells, as_labels: bool) -> Cells:
    """Fill in `blank`. With `as_labels`, even numbers and dates are labels, and stay exact."""
    if isinstance(column, PlainColumn):
        return _read_plain(column, blank)
    readers = {"pandas": _read_pandas, "polars": _read_polars, "pyarrow": _read_arrow}
    return readers.get(library_of(column) or "", _read_array)(column, blank, as_labels)


def _read_array(values: np.ndarray, blank: Cells, as_labels: bool) -> Cells:
    kind = values.dtype.kind
    if kind in "OSUT":
        text = np.char.decode(values, errors="replace") if kind == "S" else values
        return _read_objects(text.tolist(), blank, as_labels)
    if kind not in "Mm" and not holds_numbers(values):
        raise unusable_type(blank.where, str(values.dtype))
    if kind not in "Mm" and not (as_labels and kind in "iu"):
        values = values.astype(np.float64, copy=False)
    if not as_labels:
        return blank._replace(values=values)
    distinct, codes = np.unique(values, return_inverse=True)
    return _read_coded(codes, list(distinct), blank)


def _read_plain(column: PlainColumn, blank: Cells) -> Cells:
    is_used = np.zeros(len(column.labels) + 1, bool)
    is_used[column.values] = True
    codes = np.append(np.cumsum(is_used[:-1]) - 1, -1)[column.values]
    return _read_coded(codes, list(compress(column.labels, is_used.tolist())), blank)


def _read_pandas(series: Any, blank: Cells, as_labels: bool) -> Cells:
    dtype = series.dtype
    if hasattr(dtype, "pyarrow_dtype"):
        return _read_arrow(series.array.__arrow_array__(), blank, as_labels)
    if isinstance(dtype, np.dtype):
        return _read_array(series.to_numpy(), blank, as_labels)
    if not as_labels:
        if dtype.kind in "fiub":
            return blank._replace(values=series.to_numpy(np.float64, na_value=np.nan))
        if getattr(dtype, "tz", None):
            return blank._replace(values=series.dt.tz_convert(None).to_numpy(), zone=dtype.tz)
    codes, distinct = series.factorize()
    return _read_coded(codes, distinct.tolist(), blank)


def _read_polars(series: Any, blank: Cells, as_labels: bool) -> Cells:
    polars, dtype = sys.modules["polars"], series.dtype
    if dtype in (polars.String, polars.Categorical, polars.Enum):
        text = series.cast(polars.String)
        distinct = text.drop_nulls().unique(maintain_order=True)
        codes = text.cast(polars.Enum(distinct)).to_physical().cast(polars.Int64).fill_null(-1)
        return _read_coded(codes.to_numpy(), distinct.to_list(), blank)
    if not as_labels:
        if dtype.is_numeric() or dtype == polars.Boolean:
            # Through text, a decimal is rounded as Python rounds it.
            series = series.cast(polars.String) if dtype == polars.Decimal else series
            return blank._replace(values=series.cast(polars.Float64).to_numpy())
        if dtype in (polars.Date, polars.Datetime, polars.Duration):
            zone = getattr(dtype, "time_zone", None)
            return blank._replace(values=series.to_numpy(), zone=find_zone(zone) if zone else None)
    return _read_objects(series.to_list(), blank, as_labels)


def _read_arrow(array: Any, blank: Cells, as_labels: bool) -> Cells:
    types, kind = sys.modules["pyarrow"].types, array.type
    if hasattr(array, "chunks"):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    if not as_labels:
        if types.is_decimal(kind):
            return _read_arrow(array.cast("string").cast("float64"), blank, as_labels)
        if types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind):
            array = array.cast("float64", safe=False)
            return blank._replace(values=_arrow_values(array, np.float64, np.nan))
        if types.is_timestamp(kind) or types.is_date(kind) or types.is_duration(kind):
            array = array.cast("timestamp[s]") if types.is_date(kind) else array
            dtype = f"{'m' if types.is_duration(kind) else 'M'}8[{array.type.unit}]"
            zone = find_zone(kind.tz) if getattr(kind, "tz", None) else None
            return blank._replace(values=_arrow_values(array, dtype, "NaT"), zone=zone)
    if not types.is_dictionary(kind):
        try:
            array = array.dictionary_encode()
        except NotImplementedError:
            return _read_objects(_arrow_objects(array), blank, as_labels)
    # A dictionary may hold far more than these rows use.
    used = array.indices.dictionary_encode()
    codes = _arrow_values(used.indices, np.int32, -1)
    distinct = array.dictionary
    if str(distinct.type) == "string_view":  # Arrow 26 cannot take from one.
        distinct = distinct.cast("large_string")
    return _read_coded(codes, _arrow_objects(distinct.take(used.dictionary)), blank)


def _arrow_values(array: Any, dtype: Any, gap: Any) -> np.ndarray:
    """Read from the buffers, since Arrow's own `to_numpy` imports pandas."""
    if len(array) == 0:
        return np.empty(0, dtype)
    (validity, data), end = array.buffers(), array.offset + len(array)
    values = np.frombuffer(data, dtype, end)[array.offset :]
    if array.null_count:
        is_valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=end, bitorder="little")
        values = np.where(is_valid[array.offset :], values, np.array(gap, dtype))
    return values


def _arrow_objects(array: Any) -> list[Any]:
    is_from_pandas = getattr(array.type, "extension_name", "").startswith("pandas.")
    return array.to_pandas().tolist() if is_from_pandas else array.to_pylist()


def _read_coded(codes: np.ndarray, distinct: list[Any], blank: Cells) -> Cells:
    if set(map(type, distinct)) == {str}:
        return blank._replace(values=codes, labels=distinct)
    cells = _read_objects(distinct, blank, as_labels=True)
    return cells._replace(values=np.append(cells.values, -1)[codes])


def _read_objects(objects: list[Any], blank: Cells, as_labels: bool) -> Cells:
    types = set(map(type, objects))
    gaps = {each for each in types if each.__name__ in _GAP_TYPE_NAMES}
    if not as_labels and all(map(_is_number_type, types - gaps)):
        if gaps:
            objects = [math.nan if type(cell) in gaps else cell for cell in objects]
        try:
            return blank._replace(values=np.array(objects, np.float64))
        except OverflowError:
            raise ValueError(
                f"{blank.where} holds a number too large for float64. Rescale it, or convert it "
                "to strings."
            ) from None
    if dict in types:
        objects = [_Interval(**cell) if _is_interval(cell) else cell for cell in objects]
    if nested := [each for each in types if each.__hash__ is None]:
        row = list(map(type, objects)).index(nested[0])
        raise unusable_type(blank.where, nested[0].__name__, blank.first_row + row)

    # One instant in two zones is equal to itself, but shows two wall clocks.
    has_clocks = any(issubclass(each, datetime) for each in types - gaps)
    keys = list(map(id, objects)) if has_clocks else objects
    positions: dict[Any, Any] = (
        dict(zip(keys, objects, strict=True)) if has_clocks else dict.fromkeys(keys)
    )
    labels: list[Any] = []
    for key in positions:
        cell = positions[key] if has_clocks else key
        if type(cell) in gaps or cell != cell:
            positions[key] = -1
        else:
            positions[key] = len(labels)
            labels.append(cell if type(cell) is str else _as_label(cell))
    values = np.fromiter(map(positions.__getitem__, keys), np.intp, len(keys))
    return blank._replace(values=values, labels=labels)


def _as_label(cell: Any) -> Any:
    if isinstance(cell, np.datetime64 | np.timedelta64):
        is_day = cell.dtype == "datetime64[D]"
        return (cell if is_day else cell.astype(f"{cell.dtype.kind}8[us]")).item()
    if _is_number_type(type(cell)):
        # Integers stay whole, as long identifiers would collide in float64.
        return int(cell) if isinstance(cell, Integral) else float(cell)
    return str(cell) if isinstance(cell, str) else cell


def _is_interval(cell: Any) -> bool:
    return isinstance(cell, dict) and tuple(cell) == _Interval._fields


def _is_number_type(kind: type) -> bool:
    # numpy files its durations under the integers.
    return issubclass(kind, Real | Decimal | np.bool_) and not issubclass(kind, np.timedelta64)
