"""`monotonic_cst`, checked against the table's columns."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from claritree_export._model import column_names, column_of
from claritree_jax._inputs.data import Column
from claritree_jax._inputs.selection import by_column, is_series, name_of


def feature_signs(
    given: Any, columns: Sequence[Column]
) -> tuple[Int[np.ndarray, " features"], Bool[np.ndarray, " features"]]:
    """Each feature's sign; and the cyclic parts of constrained dates, which must go unused."""
    named = _signs_by_column(given, column_names(columns))
    signs = np.array([named.get(each.name, 0) for each in columns])
    for column, sign in zip(columns, signs, strict=True):
        if sign and column.levels and not column.order:
            raise ValueError(
                f"monotonic_cst constrains {column.name!r}, a category whose levels have no order. "
                "Make it an ordered categorical or a number, or remove its constraint."
            )
    return signs, (signs == 0) & [column_of(each) in named for each in columns]


def _signs_by_column(given: Any, names: Sequence[str]) -> dict[str, int]:
    if given is None:
        return {}
    if is_series(given):
        signs = by_column("monotonic_cst", given, names)
    elif isinstance(given, Mapping):
        signs = {name_of("monotonic_cst", key, names): sign for key, sign in given.items()}
    elif np.ndim(given) == 1 and len(given) == len(names):
        signs = dict(zip(names, given, strict=True))
    else:
        raise ValueError(
            "monotonic_cst must be a dict such as {'area': 1}, or hold -1, 0 or 1 for each of the "
            f"{len(names)} columns of X, but it has shape {np.shape(given)}."
        )
    for name, sign in signs.items():
        if not (isinstance(sign, numbers.Real) and sign in (-1, 0, 1)):
            raise ValueError(
                f"monotonic_cst gives {sign!r} for {name!r}. Use 1 for never falling, -1 for never "
                "rising, or 0 for no constraint."
            )
    return {name: int(sign) for name, sign in signs.items() if sign}
