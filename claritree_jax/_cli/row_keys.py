"""The columns that say which rows belong together and which are latest."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from claritree_export._model import Floats
from claritree_export._runtime.tables import open_table
from claritree_jax._cli.files.kinds import Kind, detect_kind
from claritree_jax._cli.files.table import Column
from claritree_jax._cli.files.typed import Typed
from claritree_jax._cli.files.values import Reader


def group_numbers(reader: Reader, column: Column) -> Floats:
    """Each label's rank, which does not depend on the order of the rows. NaN for a gap."""
    cells = open_table(reader.labels(column), column.name).read(0, as_labels=True)
    return cells.spread(np.unique(np.array(cells.labels, object), return_inverse=True)[1])


def counts_time(reader: Reader, column: Column, kinds: Mapping[Column, Kind]) -> bool:
    """Whether it holds numbers, such as years, and not dates. `kinds` are those known already."""
    if isinstance(column, Typed) and column.type != "text":
        return column.type == "numbers"
    kind = kinds.get(column, "labels")  # years may be a category of the model
    kind = detect_kind(reader, column, seek_times=False) if kind == "labels" else kind
    return kind == "numbers"


def seconds(reader: Reader, column: Column) -> Floats:
    """Of a column of dates. NaN for a gap."""
    is_typed = isinstance(column, Typed) and column.type == "dates"
    dates = reader.labels(column) if is_typed else reader.dates(column).in_zone("UTC")
    return open_table(dates, column.name).read(0).dates("UTC")
