"""One view of arrays, lists and data frames: named columns that are read on demand."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from claritree_jax._inputs.cells import (
    Cells,
    holds_numbers,
    read_array,
    read_objects,
    unusable_type,
)


@dataclass(frozen=True, eq=False)
class Table:
    argument: str
    # (rows, columns), or (rows,) for a vector, which is read as one column.
    shape: tuple[int, ...]
    # None when the columns are only numbered.
    names: tuple[str, ...] | None
    # numpy vectors or narwhals series.
    columns: Sequence[Any] | np.ndarray
    # The whole table, not copied, if it is an array of numbers.
    matrix: np.ndarray | None = None

    def read(self, index: int, rows: slice = slice(0, None)) -> Cells:
        where = self.argument
        if len(self.shape) == 2:
            where += f" column {self.names[index]!r}" if self.names else f" column {index}"
        column = self.columns[index]
        if rows.start or (rows.stop is not None and rows.stop < self.shape[0]):
            column = column[rows]
        reader = read_array if isinstance(column, np.ndarray) else _read_series
        return reader(column, where, rows.start)


def open_table(data: Any, argument: str) -> Table:
    """View `data` as a table, or raise an error that names `argument`."""
    if isinstance(data, Table):
        return data
    if isinstance(data, np.ndarray):
        return _from_array(data, argument)
    _refuse_unloaded(data, argument)
    if isinstance(data, Mapping):
        return _from_mapping(data, argument)
    # Duplicates are found before narwhals does, as its error does not name the argument.
    if nw.dependencies.is_pandas_like_dataframe(data):
        _names(data.columns, argument)
    elif nw.dependencies.is_pyarrow_table(data):
        _names(data.column_names, argument)
    native = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(native, nw.DataFrame):
        names = _names(native.columns, argument)
        return Table(argument, native.shape, names, list(native.iter_columns()))
    if isinstance(native, nw.Series):
        name = native.name
        names = (name,) if name and isinstance(name, str) else None
        return Table(argument, (len(native),), names, [native])
    if isinstance(native, nw.LazyFrame):
        raise TypeError(f"{argument} is a lazy table. Load it first, with {argument}.collect().")
    return _from_array(as_array(data, argument), argument)


def open_features(X: Any) -> Table:
    table = open_table(X, "X")
    if len(table.shape) != 2:
        raise ValueError(
            f"X must have shape (rows, features), not {table.shape}. Reshape your data with "
            "X.reshape(-1, 1) or X.to_frame() if it is one feature, with X.reshape(1, -1) or "
            "X.to_frame().T if it is one row, or with DataFrame(X) if it is a list of records."
        )
    return table


def listed(names: Iterable[Any], most: int = 10) -> str:
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def is_dask_frame(data: Any) -> bool:
    dask = sys.modules.get("dask.dataframe")
    return dask is not None and isinstance(data, dask.DataFrame)


def _refuse_unloaded(data: Any, argument: str) -> None:
    if is_dask_frame(data):
        raise TypeError(
            f"{argument} is a Dask DataFrame, which only an estimator's predict and apply take. "
            f"Load it first, with {argument}.compute()."
        )
    sparse, jax = sys.modules.get("scipy.sparse"), sys.modules.get("jax")
    if sparse and sparse.issparse(data):
        raise TypeError(
            f"{argument} is sparse, and sparse input is not supported. Pass {argument}.toarray(); "
            "categories need no one-hot coding."
        )
    if jax and isinstance(data, jax.core.Tracer):
        raise TypeError(
            f"{argument} is being traced by JAX, but its values are needed here. Fit outside jit, "
            "vmap and grad, and call claritree_jax.predict(tree, X) inside them."
        )


def _names(labels: Iterable[Any], argument: str) -> tuple[str, ...] | None:
    labels = list(labels)
    if labels == list(range(len(labels))):
        return None
    names = tuple(map(str, labels))
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise ValueError(
            f"{argument} has duplicate column names: {listed(repeated)}. Rename or drop the copies."
        )
    return names


def as_array(data: Any, argument: str) -> np.ndarray:
    try:
        array = np.asarray(data)
        if array.dtype.kind in "SU":  # Numbers beside text must stay numbers.
            array = np.asarray(data, dtype=object)
    except ValueError as error:
        raise ValueError(
            f"{argument} is not rectangular. Give every row the same number of cells."
        ) from error
    if array.ndim == 0:
        raise TypeError(
            f"{argument} must be an array, a list or a DataFrame, not {type(data).__name__}."
        )
    return array


def fill_masked(array: np.ma.MaskedArray) -> np.ndarray:
    wide = array.astype(np.float64 if holds_numbers(array) else object)
    return np.where(np.ma.getmaskarray(array), np.nan, wide.data)


def _from_array(array: np.ndarray, argument: str) -> Table:
    if array.dtype.names:
        return _from_mapping({name: array[name] for name in array.dtype.names}, argument)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{argument} has shape {array.shape}, but must have one row for each sample and at "
            "most two axes. Reshape it."
        )
    if isinstance(array, np.ma.MaskedArray):
        array = fill_masked(array)
    array = np.asarray(array)
    matrix = array if array.ndim == 2 else array[:, None]
    return Table(argument, array.shape, None, matrix.T, matrix if holds_numbers(array) else None)


def _from_mapping(data: Mapping[Any, Any], argument: str) -> Table:
    parts = {name: open_table(data[name], f"{argument} column {name!r}") for name in data}
    first = next((part.shape[0] for part in parts.values()), 0)
    for name, part in parts.items():
        if part.shape != (first,):
            raise ValueError(
                f"{argument} column {name!r} has shape {part.shape}, but every column must be a "
                f"vector as long as the first, which has {first} rows."
            )
    columns = [part.columns[0] for part in parts.values()]
    return Table(argument, (first, len(parts)), _names(parts, argument), columns)


def _read_series(series: nw.Series[Any], where: str, first_row: int) -> Cells:
    dtype = series.dtype
    if dtype.is_numeric() or dtype == nw.Boolean:
        numbers = series if dtype == nw.Float64 else series.cast(nw.Float64)
        return read_array(numbers.to_numpy(), where, first_row)
    if dtype.is_temporal() or dtype.is_nested():
        raise unusable_type(where, type(dtype).__name__)
    is_category = dtype in (nw.Categorical, nw.Enum)
    if series.implementation.is_pandas() and (is_category or _holds_only_text(series)):
        # Several times as fast as making a Python object of every cell.
        codes, distinct = series.to_native().factorize()
        cells = read_objects(distinct.tolist(), where, first_row, is_category)
        return replace(cells, values=np.append(cells.values, np.nan)[codes])
    return read_objects(series.to_list(), where, first_row, is_category)


def _holds_only_text(series: nw.Series[Any]) -> bool:
    # narwhals calls an object column text after seeing only its first cells.
    return series.dtype == nw.String and series.to_native().dtype != object
