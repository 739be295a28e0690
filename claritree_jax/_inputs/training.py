"""The arguments of `fit`, checked and encoded."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from claritree_export._warn import warn
from claritree_jax._inputs.cells import Cells, Numbers, as_number, as_text
from claritree_jax._inputs.containers import Table, listed, open_features, open_table
from claritree_jax._inputs.data import Column, TrainingData
from claritree_jax._inputs.selection import select
from claritree_jax._inputs.settings import Settings

Mask = Bool[np.ndarray, " _"]

# Whole numbers from here on share their float64 value with a neighbour.
_LARGEST_EXACT_CODE = 2.0**53
# Text with this many levels, nearly all of which spell numbers, is likely a misread column.
_SUSPECT_LEVELS = 20
_SUSPECT_SHARE = 0.9
_NUMBERS_OR_CATEGORY = (
    "Convert the column to numbers, with NaN for missing values, or list it in "
    "categorical_features if it is a category."
)


def training_data(X: Any, y: Any, sample_weight: Any, settings: Settings) -> TrainingData:
    """Check and encode. The arrays returned are read-only, and may be views of the user's."""
    table = open_features(X)
    n_rows, n_features = table.shape
    for count, noun in ((n_rows, "row"), (n_features, "feature")):
        if count == 0:
            raise ValueError(
                f"X has 0 {noun}(s) (shape={table.shape}) while a minimum of 1 is required."
            )
    targets, target_table = read_targets(y, n_rows)
    weight = _read_weights(sample_weight, n_rows)
    kept = slice(None) if weight.all() else weight > 0

    names = table.names or tuple(f"x{index}" for index in range(n_features))
    declared = _selected(settings, "categorical_features", names, default=False)
    encoded, columns = _encode_features(table, names, declared, kept)
    return TrainingData(
        X=_read_only(encoded),
        y=_read_only(targets[kept]),
        weight=_read_only(weight[kept]),
        columns=columns,
        has_feature_names=table.names is not None,
        target_names=target_table.names or _default_target_names(targets.shape[1]),
        flat_target=len(target_table.shape) == 1,
        may_split=_selected(settings, "split_features", names, default=True),
        may_regress=_may_regress(settings, columns),
    )


def read_targets(y: Any, n_rows: int) -> tuple[Float[np.ndarray, "rows targets"], Table]:
    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None.")
    if isinstance(y, str):
        raise TypeError(f"y must hold the target's values, not its name. Pass table[{y!r}].")
    table = open_table(y, "y")
    if table.shape[0] != n_rows or 0 in table.shape:
        raise ValueError(
            f"y has shape {table.shape}, but X has {n_rows} rows. "
            f"Give y the shape ({n_rows},) or ({n_rows}, targets)."
        )
    return _finite_columns(table, "Drop the rows whose target is unknown."), table


def _default_target_names(count: int) -> tuple[str, ...]:
    return ("y",) if count == 1 else tuple(f"y{index}" for index in range(count))


def _finite_columns(table: Table, advice_on_gaps: str) -> Float[np.ndarray, "rows columns"]:
    columns = []
    for index in range(len(table.columns)):
        cells = table.read(index)
        columns.append(cells.numbers(f"Convert {table.argument} to numbers."))
        missing = np.isnan(columns[-1])
        if missing.any():
            raise ValueError(
                f"{cells.where} has a missing value (NaN) in row {missing.argmax()}, "
                f"and {missing.sum()} in all. {advice_on_gaps}"
            )
    return np.column_stack(columns)


def _read_weights(sample_weight: Any, n_rows: int) -> Numbers:
    if sample_weight is None:
        return np.ones(n_rows)
    if isinstance(sample_weight, int | float | np.number):
        sample_weight = np.full(n_rows, sample_weight)
    table = open_table(sample_weight, "sample_weight")
    if table.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {table.shape}, but must have shape ({n_rows},): "
            "one weight for each row of X."
        )
    weight = _finite_columns(table, "Give a row the weight 0 to leave it out.")[:, 0]
    if weight.min() < 0:
        raise ValueError(
            f"sample_weight is negative in row {np.argmax(weight < 0)}. Weights must be 0 or more."
        )
    if not weight.any():
        raise ValueError("sample_weight is zero in every row. Give some row a positive weight.")
    return weight


def _selected(settings: Settings, parameter: str, names: tuple[str, ...], default: bool) -> Mask:
    chosen = getattr(settings, parameter)
    return np.full(len(names), default) if chosen is None else select(parameter, chosen, names)


def _may_regress(settings: Settings, columns: tuple[Column, ...]) -> Mask | None:
    if settings.linear_features is None:
        return None
    mask = select("linear_features", settings.linear_features, [each.name for each in columns])
    categories = [columns[index].name for index in np.flatnonzero(mask) if columns[index].levels]
    if categories:
        raise ValueError(
            f"linear_features includes {listed(categories)}, but a category cannot have a slope. "
            "Remove it from linear_features, or make it a numeric column."
        )
    return mask


def _encode_features(
    table: Table, names: tuple[str, ...], declared: Mask, kept: Mask | slice
) -> tuple[Float[np.ndarray, "rows features"], tuple[Column, ...]]:
    if table.matrix is not None and not declared.any() and not np.isinf(table.matrix).any():
        return table.matrix[kept].astype(np.float64, copy=False), tuple(map(Column, names))
    n_kept = table.shape[0] if isinstance(kept, slice) else int(kept.sum())
    encoded, columns = np.empty((n_kept, len(names)), order="F"), []
    for index, name in enumerate(names):
        cells = table.read(index)
        is_category = declared[index] or cells.is_category
        levels: tuple[str, ...] | tuple[float, ...]
        if cells.labels is not None and (is_category or _is_text(cells)):
            encoded[:, index], levels = _encode_text(cells, kept)
        else:
            encoded[:, index], levels = _encode_numbers(cells, kept, is_category)
        # A category with no level at all is just a column of gaps.
        columns.append(Column(name, levels or None))
    return encoded, tuple(columns)


def _distinct(values: Numbers) -> Numbers:
    return np.unique(values[~np.isnan(values)]) + 0.0  # Adding turns -0.0 into 0.0.


def _encode_numbers(
    cells: Cells, kept: Mask | slice, is_category: bool
) -> tuple[Numbers, tuple[float, ...]]:
    values = cells.numbers(_NUMBERS_OR_CATEGORY)[kept]
    if not is_category:
        return values, ()
    codes = _distinct(values)
    if (np.abs(codes) >= _LARGEST_EXACT_CODE).any():
        raise ValueError(
            f"{cells.where} is a category with codes of 2**53 or more, which float64 cannot tell "
            "apart. Convert the column to strings."
        )
    return values, tuple(codes.tolist())


def _encode_text(cells: Cells, kept: Mask | slice) -> tuple[Numbers, tuple[str, ...]]:
    labels = [as_text(label) for label in cells.labels or ()]
    levels = tuple(sorted({labels[int(position)] for position in _distinct(cells.values[kept])}))
    return replace(cells, labels=labels).positions(levels)[kept], levels


def _is_text(cells: Cells) -> bool:
    """Whether every cell is text: numbers with a stray word must not quietly become a category."""
    labels = cells.labels or ()
    if not all(isinstance(label, str) for label in labels):
        return False
    spelled = sum(as_number(label) is not None for label in labels)
    if cells.is_forced_text and spelled == len(labels):
        return False
    if len(labels) >= _SUSPECT_LEVELS and spelled >= _SUSPECT_SHARE * len(labels):
        warn(
            f"{cells.where} is text, so it is used as a category, but {spelled} of its "
            f"{len(labels)} levels look like numbers. {_NUMBERS_OR_CATEGORY}",
        )
    return True


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
