"""One view of arrays, lists and data frames: named columns that are read on demand."""

import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from claritree_export._runtime.cells import Cells
from claritree_export._runtime.columns import PlainColumn, holds_numbers, library_of, read_column
from claritree_export._words import listed

# Whole numbers from here on share their float64 value with a neighbour.
LARGEST_EXACT_INTEGER = 2.0**53

_NO_VALUES = np.empty(0)


class Table(NamedTuple):
    argument: str
    # (rows, columns), or (rows,) for a vector, which is read as one column.
    shape: tuple[int, ...]
    # None when the columns are only numbered.
    names: tuple[str, ...] | None
    # Whatever `read_column` takes.
    columns: Sequence[Any] | np.ndarray
    # The whole table, not copied, if it is an array of numbers.
    matrix: np.ndarray | None = None

    def where(self, index: int) -> str:
        if len(self.shape) == 1:
            return self.argument
        return f"{self.argument} column {self.names[index] if self.names else index!r}"

    def read(self, index: int, rows: slice = slice(0, None), as_labels: bool = False) -> Cells:
        column = self.columns[index]
        if rows.start or (rows.stop is not None and rows.stop < self.shape[0]):
            column = getattr(column, "iloc", column)[rows]
        return read_column(column, Cells(self.where(index), rows.start, _NO_VALUES), as_labels)


def open_table(data: Any, argument: str, wanted: Sequence[str] = ()) -> Table:
    """View `data` as a table. If it has all the `wanted` columns, any others are left out."""
    if isinstance(data, Table):
        return data
    if isinstance(data, np.ndarray) and not data.dtype.names:
        return _from_array(data, argument)
    _refuse_unloaded(data, argument)
    data = data.to_native() if hasattr(type(data), "to_native") else data  # narwhals
    if (vector := _as_vector(data)) is not None:
        name = getattr(vector, "name", None)
        names = (name,) if name and isinstance(name, str) else None
        return Table(argument, (len(vector),), names, [vector])
    if (named := _named_columns(data, argument)) is None:
        return open_table(as_array(data, argument), argument, wanted)
    labels, column = named
    if not labels:
        return Table(argument, (len(data), 0), None, [])
    return _from_columns(labels, column, argument, wanted)


def open_features(X: Any, wanted: Sequence[str] = ()) -> Table:
    table = open_table(X, "X", wanted)
    if len(table.shape) != 2:
        raise ValueError(
            f"X must have shape (rows, features), not {table.shape}. Reshape your data with "
            "X.reshape(-1, 1) or X.to_frame() if it is one feature, or with X.reshape(1, -1) or "
            "X.to_frame().T if it is one row."
        )
    return table


def is_dask_frame(data: Any) -> bool:
    return _is_instance(data, "dask.dataframe", "DataFrame")


def _is_instance(data: Any, module: str, *classes: str) -> bool:
    """Imports nothing. A module that another thread is still importing may lack its classes."""
    return any(isinstance(data, getattr(sys.modules.get(module), name, ())) for name in classes)


def _refuse_unloaded(data: Any, argument: str) -> None:
    if is_dask_frame(data):
        raise TypeError(
            f"{argument} is a Dask DataFrame, which cannot be used lazily here. "
            f"Load it first, with {argument}.compute()."
        )
    if hasattr(type(data), "collect"):
        raise TypeError(f"{argument} is a lazy table. Load it first, with {argument}.collect().")
    if _is_instance(data, "scipy.sparse", "spmatrix", "sparray"):
        raise TypeError(
            f"{argument} is sparse, and sparse input is not supported. Pass {argument}.toarray(), "
            "or in a pipeline set sparse_output=False on the encoder or sparse_threshold=0 on the "
            "ColumnTransformer. Categories need no one-hot coding."
        )
    if _is_instance(data, "jax.core", "Tracer"):
        raise TypeError(
            f"{argument} is being traced by JAX, but its values are needed here. Fit outside jit, "
            "vmap and grad, and call the function predict(tree, X) inside them."
        )


def _as_vector(data: Any) -> Any:
    library = library_of(data)
    if library == "pandas" and getattr(data, "ndim", None) == 1:
        return data if hasattr(data, "iloc") else sys.modules["pandas"].Series(data)
    if library in ("polars", "pyarrow"):
        return data if hasattr(data, "dtype" if library == "polars" else "null_count") else None
    return data if isinstance(data, PlainColumn) else None


def _named_columns(data: Any, argument: str) -> tuple[list[Any], Callable[[Any], Any]] | None:
    """The labels of a container's columns, and a function that gives the column of a label."""
    if isinstance(data, Mapping):
        if data and all(cell is None or np.isscalar(cell) for cell in data.values()):
            raise TypeError(f"{argument} is one row. Pass a list of rows, as in [{argument}].")
        return list(data), data.__getitem__
    if isinstance(data, list | tuple):
        return _named_fields(data, argument) if has_named_rows(data) else None
    if isinstance(data, np.ndarray):
        return list(data.dtype.names or ()), data.__getitem__
    kind, library = type(data), library_of(data)
    if getattr(data, "ndim", None) == 1:  # A Dask Series has `columns` too.
        return None
    if hasattr(kind, "__arrow_c_stream__") and library is None:
        data, library = import_module("pyarrow").table(data), "pyarrow"
    elif hasattr(kind, "__dataframe__") and library is None:
        data, library = import_module("pyarrow.interchange").from_dataframe(data), "pyarrow"
    elif hasattr(kind, "read_all") and library == "pyarrow":
        data = data.read_all()
    for attribute in ("columns",) if library == "pandas" else ("column_names", "columns"):
        if hasattr(data, attribute):
            return list(getattr(data, attribute)), data.__getitem__
    return None


def has_named_rows(rows: Sequence[Any]) -> bool:
    return bool(rows) and _as_record(rows[0]) is not None


def _as_record(row: Any) -> Any:
    if isinstance(row, Mapping):
        return row
    if hasattr(row, "iloc") and row.ndim == 1:
        return row.to_dict()
    return row._asdict() if hasattr(row, "_asdict") else None


def _named_fields(rows: Sequence[Any], argument: str) -> tuple[list[Any], Callable[[Any], Any]]:
    """For rows that are dicts, Series or named tuples. A key that a row lacks is a gap."""
    records = list(map(_as_record, rows))
    if None in records:
        raise TypeError(f"Only some rows of {argument} have names. Make every row a dict.")
    labels = list({label: None for record in records for label in record})
    return labels, lambda label: [record.get(label) for record in records]


def _from_columns(
    labels: list[Any], column: Callable[[Any], Any], argument: str, wanted: Sequence[str]
) -> Table:
    names, needed = [str(label) for label in labels], set(wanted)
    is_named = labels != list(range(len(labels)))
    if needed and needed.issubset(names):
        labels, is_named = [label for label in labels if str(label) in needed], True
        names = [name for name in names if name in needed]
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise ValueError(
            f"{argument} has duplicate column names: {listed(repeated)}. Rename or drop the copies."
        )
    parts = [open_table(column(label), f"{argument} column {label!r}") for label in labels]
    n_rows = parts[0].shape[0]
    for part in parts:
        if part.shape != (n_rows,):
            raise ValueError(
                f"{part.argument} has shape {part.shape}, but every column must be a vector of "
                f"the same length as the first, which has {n_rows} rows."
            )
    columns = [part.columns[0] for part in parts]
    return Table(argument, (n_rows, len(parts)), tuple(names) if is_named else None, columns)


def as_array(data: Any, argument: str) -> np.ndarray:
    try:
        array = np.asarray(data)
        is_floats = isinstance(data, list | tuple) and array.dtype == np.float64
        # Numbers beside text must stay numbers, and long identifiers beside floats exact.
        if array.dtype.kind in "SU" or (is_floats and (abs(array) >= LARGEST_EXACT_INTEGER).any()):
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


def fill_masked(array: Any) -> np.ndarray:
    is_gap = np.ma.getmaskarray(array)
    if array.dtype.kind in "Mm":
        return np.where(is_gap, np.array("NaT", array.dtype), array.data)
    return np.where(is_gap, np.nan, array.data.astype(float if holds_numbers(array) else object))


def _from_array(array: np.ndarray, argument: str) -> Table:
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{argument} has shape {array.shape}, but must have one row for each sample and at "
            "most two axes. Reshape it."
        )
    array = np.asarray(fill_masked(array) if hasattr(array, "filled") else array)
    matrix = array if array.ndim == 2 else array[:, None]
    return Table(argument, array.shape, None, matrix.T, matrix if holds_numbers(array) else None)
