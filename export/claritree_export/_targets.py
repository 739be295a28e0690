"""The targets and the weights of a table's rows, as numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from claritree_export._model import Floats, Label
from claritree_export._runtime.cells import as_number
from claritree_export._runtime.levels import UNSEEN_LEVEL, Levels
from claritree_export._runtime.tables import Table, open_table
from claritree_export._words import cited, listed


def open_targets(y: Any, n_rows: int, wanted: Sequence[str] = ()) -> Table:
    if y is None:
        raise ValueError("fit requires y to be passed, but the target y is None.")
    if isinstance(y, str):
        raise TypeError(f"y must hold the target's values, not its name. Pass table[{y!r}].")
    table = open_table(y, "y", wanted)
    if table.shape[0] != n_rows or not len(table.columns):
        raise ValueError(
            f"y has shape {table.shape}, but X has {n_rows} rows. "
            f"Give y the shape ({n_rows},) or ({n_rows}, targets)."
        )
    return table


def read_numbers(table: Table, advice_on_gaps: str | None = None) -> Floats:
    """Of shape (rows, columns). Gaps are refused if there is advice on them."""
    columns = []
    for index in range(len(table.columns)):
        columns.append(table.read(index).numbers(f"Convert {table.argument} to numbers."))
        if advice_on_gaps and (missing := np.isnan(columns[-1])).any():
            raise ValueError(
                f"{table.where(index)} has a missing value (NaN) in row {missing.argmax()}, "
                f"and {missing.sum()} in all. {advice_on_gaps}"
            )
    return np.column_stack(columns)


def _read_classes(table: Table, classes: Sequence[Label]) -> Floats:
    """Of shape (rows, 1): each label's position among the classes."""
    cells, levels = table.read(0, as_labels=True), Levels(classes)

    def position(label: Any) -> float:
        if isinstance(classes[0], str):
            return levels.position(label)
        # Files and Dask give numbers and booleans as text.
        return levels.positions.get(
            as_number(label) if isinstance(label, str) else label, UNSEEN_LEVEL
        )

    labels = cells.labels or []
    positions = cells.spread(list(map(position, labels)))
    if (unknown := positions == UNSEEN_LEVEL).any():
        row = unknown.argmax()
        raise ValueError(
            f"{cells.where} has {cited(labels[cells.values[row]])} in row {row}, but the model's "
            f"classes are {listed(classes)}. Spell the labels as in training, or drop the rows "
            f"with another label ({unknown.sum():,} in all)."
        )
    return positions[:, None]


def encode_targets(
    y: Any, n_rows: int, names: Sequence[str], classes: Sequence[Label] = ()
) -> Floats:
    """A fitted model's targets, found by name if `y` has their names. A gap is NaN."""
    table = open_targets(y, n_rows, names)
    if len(table.columns) != len(names):
        raise ValueError(
            f"y has {len(table.columns)} column(s), but the model has {len(names)} target(s). "
            "Pass the targets used in fit."
        )
    targets = _read_classes(table, classes) if classes else read_numbers(table)
    if table.names and set(table.names) == set(names):
        return targets[:, [table.names.index(name) for name in names]]
    if any(
        given in names and given != name
        for given, name in zip(table.names or (), names, strict=False)
    ):
        raise ValueError(
            f"y has the columns {listed(table.names or ())}, but the model's targets are "
            f"{listed(names)}. Give y those names."
        )
    return targets


def read_weights(sample_weight: Any, n_rows: int) -> Floats:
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
    weight = read_numbers(table, "Give a row the weight 0 to leave it out.")[:, 0]
    if weight.min() < 0:
        raise ValueError(
            f"sample_weight is negative in row {np.argmax(weight < 0)}. Weights must be 0 or more."
        )
    if not weight.any():
        raise ValueError("sample_weight is zero in every row. Give some row a positive weight.")
    return weight
