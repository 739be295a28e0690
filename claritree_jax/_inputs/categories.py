"""Whether a training column is a category, and its levels."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from claritree_export._runtime.cells import Cells
from claritree_export._runtime.columns import library_of
from claritree_export._runtime.levels import Levels, as_text
from claritree_export._runtime.tables import LARGEST_EXACT_INTEGER, open_table
from claritree_jax._inputs.data import Column

Rows = Bool[np.ndarray, " rows"] | slice
Encoded = tuple[Column, Float[np.ndarray, " rows"]]


def distinct(values: Float[np.ndarray, " rows"]) -> tuple[float, ...]:
    # Adding turns -0.0 into 0.0.
    return tuple((np.unique(values[~np.isnan(values)]) + 0.0).tolist())


def has_category_type(vector: Any) -> bool:
    if library_of(vector) == "polars":
        return vector.dtype in (sys.modules["polars"].Categorical, sys.modules["polars"].Enum)
    return hasattr(_type_of(vector), "ordered")


def _type_of(vector: Any) -> Any:
    dtype = vector.type if library_of(vector) == "pyarrow" else getattr(vector, "dtype", None)
    return getattr(dtype, "pyarrow_dtype", dtype)


def level_order(vector: Any, levels: Sequence[Any]) -> tuple[int, ...]:
    """Positions in `levels`, lowest first, if the vector's type puts all of them in order."""
    kind = _type_of(vector)
    if library_of(vector) == "polars":
        if kind != sys.modules["polars"].Enum:
            return ()
    elif not getattr(kind, "ordered", False):
        return ()
    if hasattr(kind, "categories"):
        categories = kind.categories
    else:
        array = vector.array.__arrow_array__() if library_of(vector) == "pandas" else vector
        categories = (array.combine_chunks() if hasattr(array, "chunks") else array).dictionary
    cells = open_table(categories, "categories").read(0, as_labels=True)
    labels = [(cells.labels or [])[position] for position in cells.values if position >= 0]
    is_text = bool(levels) and isinstance(levels[0], str)
    positions = {level: position for position, level in enumerate(levels)}
    keys = dict.fromkeys(map(as_text, labels) if is_text else labels)
    order = tuple(positions[key] for key in keys if key in positions)
    return order if len(order) == len(levels) else ()


def encode_category(name: str, cells: Cells, kept: Rows) -> Encoded:
    """Numbers are their own codes, unless float64 could not tell them apart.

    A category with no level at all is just a column of gaps.
    """
    labels = cells.labels or []
    if all(map(_is_code, labels)):
        values = cells.numbers("")[kept]
        return Column(name, distinct(values) or None), values
    places = range(len(labels)) if isinstance(kept, slice) else np.unique(cells.values[kept])
    levels = tuple(sorted({as_text(labels[place]) for place in places if place >= 0}))
    values = cells.spread(list(map(Levels(levels).position, labels)))[kept]
    return Column(name, levels or None), values


def _is_code(label: Any) -> bool:
    # An infinity is left for `numbers` to refuse.
    return isinstance(label, int | float) and not LARGEST_EXACT_INTEGER <= abs(label) < np.inf
