"""The targets of a table's rows, as numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from claritree_export._model import Floats
from claritree_export._runtime.tables import Table, open_table
from claritree_export._words import listed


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


def encode_targets(y: Any, n_rows: int, names: Sequence[str]) -> Floats:
    """A fitted model's targets, found by name if `y` has their names. A gap is NaN."""
    table = open_targets(y, n_rows, names)
    if len(table.columns) != len(names):
        raise ValueError(
            f"y has {len(table.columns)} column(s), but the model has {len(names)} target(s). "
            "Pass the targets used in fit."
        )
    targets = read_numbers(table)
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
