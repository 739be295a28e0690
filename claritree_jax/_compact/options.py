"""The compact estimator's parameters, checked."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from claritree_jax._inputs.data import Column
from claritree_jax._inputs.selection import select


def check_max_size(max_size: Any) -> int | None:
    if max_size is None:
        return None
    if isinstance(max_size, bool) or not isinstance(max_size, numbers.Integral) or max_size < 1:
        raise ValueError(
            f"max_size must be a whole number, 1 or more, or None for no bound, not {max_size!r}."
        )
    return int(max_size)


def read_constraints(given: Any, columns: Sequence[Column]) -> dict[str, int]:
    """The sign of each constrained column of the user's, by name."""
    origins = {each.source.column if each.source else each.name: each for each in columns[::-1]}
    names = list(
        dict.fromkeys(each.source.column if each.source else each.name for each in columns)
    )
    if given is None:
        return {}
    if isinstance(given, Mapping):
        keys = [key.item() if isinstance(key, np.generic) else key for key in given]
        places = [select("monotonic_cst", [key], names).argmax() for key in keys]
        signs = {names[k]: sign for k, sign in zip(places, given.values(), strict=True)}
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
        if sign and origins[name].levels and not origins[name].order:
            raise ValueError(
                f"monotonic_cst constrains {name!r}, a category whose levels have no order. Make "
                "it an ordered categorical or a number, or remove its constraint."
            )
    return {name: int(sign) for name, sign in signs.items() if sign}


def feature_signs(
    constraints: Mapping[str, int], columns: Sequence[Column]
) -> tuple[Int[np.ndarray, " features"], np.ndarray]:
    """Each feature's sign; and the parts of constrained dates that go round, to be unused."""
    signs = np.array([constraints.get(each.name, 0) for each in columns])
    in_constrained = [
        each.source is not None and each.source.column in constraints for each in columns
    ]
    return signs, in_constrained & (signs == 0)
