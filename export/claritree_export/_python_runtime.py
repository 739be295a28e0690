"""The body of every module that `to_python` writes. It is copied as text, never imported."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np


class Leaf(NamedTuple):
    """Predicts value + the sum of slope * (x - center), within bounds. One number a target."""

    value: list[float]
    slopes: dict[str, list[float]]
    lower: list[float] | float = -np.inf
    upper: list[float] | float = np.inf


class Split(NamedTuple):
    """Rows that pass the test go left. Missing values go to the side that `missing` names."""

    column: str
    test: str
    operand: Any
    missing: str
    left: "Split | Leaf"
    right: "Split | Leaf"


# The model goes here.
COLUMNS: list[str]
BY_NAME: bool
TARGETS: list[str]
FLAT_TARGET: bool
LEVELS: dict[str, list[str]]
REGRESSORS: dict[str, tuple[float, float]]
DEPTH: int
TREE: Split | Leaf
# The model ends here.


def predict(X: Any) -> np.ndarray:
    """Predict from an array (rows, columns), a pandas or Polars DataFrame, or a dict of columns."""
    n_rows, X = _check(X)
    result = np.empty((n_rows, len(TARGETS)))
    for place, rows, is_finite in _blocks(X, n_rows):
        leaf = _find_leaves(rows, is_finite)
        total = _VALUE.take(leaf, axis=1)
        for column, center, mean, slopes in _TERMS:
            x, slope = rows[:, column], slopes.take(leaf, axis=1)
            if not is_finite:
                x = np.where(slope == 0, center, np.where(np.isnan(x), mean, x))
            slope *= x - center
            total += slope
        if _CLIPS:
            total = total.clip(_LOWER.take(leaf, axis=1), _UPPER.take(leaf, axis=1))
        result[place] = total.T
    return result[:, 0] if FLAT_TARGET else result


def apply(X: Any) -> np.ndarray:
    """Each row's leaf, numbered from 0, left to right."""
    n_rows, X = _check(X)
    result = np.empty(n_rows, np.intp)
    for place, rows, is_finite in _blocks(X, n_rows):
        result[place] = _find_leaves(rows, is_finite)
    return result


def _find_leaves(rows: np.ndarray, is_finite: bool) -> np.ndarray:
    cells, row_starts = rows.ravel(), np.arange(0, rows.size, len(COLUMNS))
    node = np.ones(len(rows), np.intp)
    for _ in range(DEPTH):
        x = cells.take(row_starts + _COLUMN.take(node))
        goes_right = (x > _HIGH.take(node)) | (x < _LOW.take(node))
        if not is_finite:
            goes_right |= np.isnan(x) & _MISSING_RIGHT.take(node)
        node = 2 * node + goes_right
    return _LEAF.take(node)


def _check(X: Any) -> tuple[int, Any]:
    """The number of rows, and the table as a matrix or as a list of its columns."""
    if not (hasattr(X, "columns") or isinstance(X, Mapping)):
        if hasattr(X, "filled"):  # A masked array.
            X = X.astype(object if LEVELS else float).filled(np.nan)
        X = np.asarray(X, object if LEVELS and not hasattr(X, "dtype") else None)
        if X.shape[1:] != (len(COLUMNS),):
            raise ValueError(f"X must have shape (rows, {len(COLUMNS)}), not {X.shape}.")
        return len(X), X if X.dtype.kind in "biuf" and not LEVELS else list(X.T)
    labels = list(getattr(X, "columns", X))
    names, wanted = [str(label) for label in labels], COLUMNS
    if not BY_NAME and set(names) != set(COLUMNS):
        if len(names) != len(COLUMNS):
            raise ValueError(f"X must have {len(COLUMNS)} columns, not {len(names)}.")
        numbers = [str(position) for position in range(len(names))]
        wanted = numbers if set(names) == set(numbers) else names
    if wrong := [name for name in wanted if names.count(name) != 1]:
        raise ValueError(f"X must have each of these columns exactly once: {wrong}.")
    columns = [X[labels[names.index(name)]] for name in wanted]
    if len({len(column) for column in columns}) > 1:
        raise ValueError("The columns of X must all have the same length.")
    return len(columns[0]), [getattr(column, "iloc", column) for column in columns]


def _blocks(X: Any, n_rows: int) -> Iterator[tuple[slice, np.ndarray, bool]]:
    """Yield the rows as float64 matrices that fit in the processor's cache."""
    size = max(1, min(4096, 2**20 // len(COLUMNS)))
    for start in range(0, n_rows, size):
        place = slice(start, start + size)
        if isinstance(X, list):
            rows = np.column_stack([_encode(name, X[j][place]) for j, name in enumerate(COLUMNS)])
        else:
            rows = np.ascontiguousarray(X[place], float)
        yield place, rows, bool(np.isfinite(rows).all())


def _encode(name: str, column: Any) -> np.ndarray:
    """Numbers, with NaN for a gap. Text becomes its position in LEVELS, or -1."""
    values = np.asarray(column, object if isinstance(column, list | tuple) else None)
    try:
        if values.ndim != 1:
            raise ValueError("it has several values a row")
        if name in LEVELS:
            if values.dtype.kind in "biuf" and not np.isnan(values).all():
                raise ValueError("it holds numbers")
            codes = {level: code for code, level in enumerate(LEVELS[name])}
            return np.array([np.nan if _is_gap(v) else codes.get(_text(v), -1.0) for v in values])
        if values.dtype.kind in "OU":
            return np.array([np.nan if _is_gap(v) else float(v) for v in values])
        return values.astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        expected = "text" if name in LEVELS else "numbers"
        raise ValueError(f"Column {name!r} must hold {expected}: {error}.") from None


def _is_gap(value: Any) -> bool:
    return not isinstance(value, str) and str(value) in ("None", "nan", "<NA>", "NaT")


def _text(value: Any) -> str:
    if isinstance(value, int | float | np.number | np.bool_):
        return str(float(value)).removesuffix(".0")
    return value.decode() if isinstance(value, bytes) else str(value)


def _add_to_tables(node: Split | Leaf, position: int) -> list[Leaf]:
    """Node i has the children 2i and 2i + 1. A row goes left if _LOW <= x <= _HIGH."""
    if isinstance(node, Leaf):
        # Below a leaf, the tables send every row left.
        _LEAF[position << (DEPTH + 1 - position.bit_length())] = 1
        return [node]
    operand = node.operand
    if isinstance(operand, str):
        operand = LEVELS[node.column].index(operand)
    _COLUMN[position] = COLUMNS.index(node.column)
    _LOW[position] = operand if node.test == "==" else -np.inf
    _HIGH[position] = np.inf if node.test == "is not" else operand
    _MISSING_RIGHT[position] = node.missing == "right"
    return _add_to_tables(node.left, 2 * position) + _add_to_tables(node.right, 2 * position + 1)


def _by_leaf(entries: list[Any]) -> np.ndarray:
    return np.column_stack([np.full(len(TARGETS), entry, float) for entry in entries])


_COLUMN, _LEAF = np.zeros((2, 2 << DEPTH), np.intp)
_LOW, _HIGH = np.full(1 << DEPTH, -np.inf), np.full(1 << DEPTH, np.inf)
_MISSING_RIGHT = np.zeros(1 << DEPTH, bool)
_LEAVES = _add_to_tables(TREE, 1)
_LEAF = _LEAF.cumsum() - 1
_VALUE = _by_leaf([leaf.value for leaf in _LEAVES])
_LOWER = _by_leaf([leaf.lower for leaf in _LEAVES])
_UPPER = _by_leaf([leaf.upper for leaf in _LEAVES])
_CLIPS = np.isfinite([_LOWER, _UPPER]).any()
_TERMS = [
    (COLUMNS.index(name), center, mean, _by_leaf([leaf.slopes.get(name, 0) for leaf in _LEAVES]))
    for name, (center, mean) in REGRESSORS.items()
]
