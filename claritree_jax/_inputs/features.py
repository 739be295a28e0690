"""What each column of a training table is, and the features that it gives."""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from uuid import UUID

import numpy as np
from jaxtyping import Bool, Float

from claritree_export._runtime.cells import Cells
from claritree_export._runtime.tables import Table
from claritree_jax._inputs import categories, times
from claritree_jax._inputs.categories import Encoded, Rows
from claritree_jax._inputs.data import Column
from claritree_jax._inputs.misread import NUMBERS_OR_CATEGORY, warn_if_misread, warn_if_respelt


def encode_table(
    table: Table,
    names: Sequence[str],
    declared: Bool[np.ndarray, " columns"],
    kept: Rows,
    compact: bool,
) -> tuple[Float[np.ndarray, "rows features"], tuple[Column, ...]]:
    """`declared` marks the columns that the user calls categories."""
    if table.matrix is not None and not declared.any() and not np.isinf(table.matrix).any():
        return table.matrix[kept].astype(np.float64, copy=False), tuple(map(Column, names))
    features: list[Encoded] = []
    for index, name in enumerate(names):
        vector = table.columns[index]
        is_category = declared[index] or categories.has_category_type(vector)
        cells = table.read(index, as_labels=is_category)
        if is_category or _is_text(cells, vector):
            column, values = categories.encode_category(name, cells, kept)
            levels = column.levels or ()
            if not declared[index] and (text := [x for x in levels if isinstance(x, str)]):
                if not is_category:
                    warn_if_misread(cells.where, text)
                warn_if_respelt(cells.where, text)
            order = categories.level_order(vector, levels) if compact else ()
            features.append((replace(column, order=order), values))
        elif compact and times.holds_dates(cells):
            taken = {*names, *(column.name for column, _ in features)}
            features += times.encode_dates(name, cells, kept, taken)
        elif compact and times.holds_durations(cells):
            features.append(times.encode_durations(name, cells, kept))
        else:
            features.append((Column(name), cells.numbers(NUMBERS_OR_CATEGORY)[kept]))

    columns = tuple(column for column, _ in features)
    encoded = np.empty((len(features[0][1]), len(features)), order="F")
    # Letting go of each column as it is copied keeps one table in memory, and not two.
    for index in reversed(range(len(features))):
        _, encoded[:, index] = features.pop()
    return encoded, columns


def _is_text(cells: Cells, vector: object) -> bool:
    """Whether every cell is: numbers with a stray word must not quietly become a category."""
    if cells.labels is None or not all(map(_is_label, cells.labels)):
        return False
    if isinstance(vector, np.ndarray) and vector.dtype.kind in "SUT":
        # In an array of strings, numbers have to be text too.
        try:
            np.array(cells.labels, float)
        except ValueError:
            return True
        return False
    return True


def _is_label(label: object) -> bool:
    return isinstance(label, str | Enum | UUID) or type(label).__name__.endswith("Interval")
