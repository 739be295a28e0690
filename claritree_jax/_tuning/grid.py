"""The settings that tuning chooses among."""

import itertools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from claritree_jax._inputs.settings import Settings

_MOST_SETTINGS = 100_000
_LEAF_PENALTIES = (0.1, 0.05, 0.03, 0.02, 0.01, 5e-3, 3e-3, 1e-3, 3e-4, 1e-4, 1e-5)


class Grid(NamedTuple):
    """Each axis runs from the simplest model to the most flexible, so ties go to the simplest."""

    leaf_penalty: tuple[float, ...] = _LEAF_PENALTIES
    ridge_penalty: tuple[float, ...] = (0.1, 0.01, 1e-3, 1e-4, 1e-5)
    shrinkage: tuple[float, ...] = (300.0, 100.0, 30.0, 10.0, 3.0, 0.0)
    clip: tuple[bool, ...] = (True, False)

    def settings(self) -> list[dict[str, Any]]:
        """In the order of a flattened array with these axes."""
        return [dict(zip(self._fields, each, strict=True)) for each in itertools.product(*self)]

    def for_search(self, settings: Settings) -> Settings:
        """The one search of a fold grows the largest tree; the rest of the grid is cut from it."""
        middle = self.ridge_penalty[len(self.ridge_penalty) // 2]
        return replace(settings, leaf_penalty=self.leaf_penalty[-1], ridge_penalty=middle)


def build_grid(given: dict[str, Any], settings: Settings) -> Grid:
    """For each axis, None is the default values, and anything else is a value or a list of them."""
    axes: dict[str, Any] = {}
    if settings.leaf_model == "constant":
        axes["ridge_penalty"] = (Settings.ridge_penalty,)
    for name, values in given.items():
        if values is not None:
            listed = (
                list(values) if np.iterable(values) and not isinstance(values, str) else [values]
            )
            if not listed:
                raise ValueError(f"{name} is empty. Give a value, a list of values, or None.")
            checked = {getattr(Settings(**{name: value}), name) for value in listed}
            axes[name] = tuple(sorted(checked, reverse=True))
    grid = Grid(**axes)
    if (size := int(np.prod([len(axis) for axis in grid]))) > _MOST_SETTINGS:
        raise ValueError(
            f"The lists for {', '.join(grid._fields)} make {size:,} settings, and the limit is "
            f"{_MOST_SETTINGS:,}. Shorten them."
        )
    return grid
