"""The fitting parameters, their defaults and their valid ranges."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from claritree_export._model import MAX_DEPTH
from claritree_jax._inputs.selection import by_label, is_series, native

FeatureSelection = Sequence[str | int] | None

CHOICES = {
    "threshold_strategy": ("quantile", "uniform"),
    "leaf_model": ("linear", "constant"),
    "refine": ("recursive", "greedy", "optimal"),
    "solver": ("auto", "scan"),
}
SELECTIONS = ("split_features", "linear_features", "categorical_features")
# The settings that curve and compact trees take too.
SHARED_PARAMETERS = ("max_depth", "time_limit", "n_jobs", "verbose", *SELECTIONS)
_OF_CURVES = ("max_size", "monotonic_cst", "loss", "link", "power", "exposure", "drop_outliers")
_OF_ESTIMATORS = {
    **dict.fromkeys(_OF_CURVES, "CurveTreeRegressor"),
    "one_standard_error": "CLARITreeRegressorCV",
    "cv": "CurveTreeRegressor or CLARITreeRegressorCV",
    "groups": "the fit of CurveTreeRegressor or CLARITreeRegressorCV",
}


@dataclass(frozen=True)
class Settings:
    """Valid parameters as plain Python values. Feature selections are checked with the table."""

    max_depth: int = 4
    leaf_penalty: float = 1e-3
    ridge_penalty: float = 1e-4
    n_thresholds: int | None = 20
    threshold_strategy: str = "quantile"
    min_samples_leaf: int | str = "auto"
    leaf_model: str = "linear"
    lookahead: int = 1
    refine: str = "recursive"
    solver: str = "auto"
    split_features: FeatureSelection = None
    linear_features: FeatureSelection = None
    categorical_features: FeatureSelection = None
    shrinkage: float = 0.0
    clip: bool = False
    time_limit: float | None = None
    n_jobs: int | None = -1
    verbose: bool | str = "auto"

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            is_mask = name in SELECTIONS and _is_labelled_mask(value)
            object.__setattr__(self, name, by_label(name, value) if is_mask else _plain(value))
        for name, (is_valid, expected) in _RULES.items():
            value = getattr(self, name)
            if not is_valid(value):
                raise ValueError(f"{name} must be {expected}, not {value!r}.")

    @classmethod
    def from_keywords(cls, parameters: dict[str, Any]) -> Settings:
        known = [field.name for field in fields(cls)]
        for name in parameters:
            if name in _OF_ESTIMATORS:
                raise TypeError(
                    f"fit has no parameter {name!r}. It belongs to {_OF_ESTIMATORS[name]}: fit "
                    "that estimator, and take its tree_."
                )
            if name not in known:
                close = difflib.get_close_matches(name, known, n=1)
                hint = f"Did you mean {close[0]!r}?" if close else f"Use one of {', '.join(known)}."
                raise TypeError(f"Unknown parameter {name!r}. {hint}")
        return cls(**parameters)


def _is_labelled_mask(value: Any) -> bool:
    """A Series may also just list names, or positions under an index of numbers."""
    if not is_series(value):
        return isinstance(value, Mapping)
    items = _plain(value.tolist())
    if all(isinstance(item, str) for item in items):
        return False
    return value.index.dtype.kind not in "iu" or any(isinstance(item, bool) for item in items)


def _plain(value: Any) -> Any:
    """Turn numpy, JAX and pandas values into Python's own, which JSON can hold."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return list(map(native, value))
    return value


def _is_whole(value: Any, least: float, most: float = math.inf) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and least <= value <= most


def _is_amount(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= 1e100


_AMOUNT = (_is_amount, "a finite number, 0 or more")
_RULES: dict[str, tuple[Any, str]] = {
    "max_depth": (lambda v: _is_whole(v, 0, MAX_DEPTH), f"a whole number from 0 to {MAX_DEPTH}"),
    "leaf_penalty": _AMOUNT,
    "ridge_penalty": _AMOUNT,
    "shrinkage": _AMOUNT,
    "n_thresholds": (
        lambda v: v is None or _is_whole(v, 1),
        "a whole number, 1 or more, or None for every midpoint",
    ),
    "min_samples_leaf": (
        lambda v: v == "auto" or _is_whole(v, 1),
        "'auto' or a whole number of rows, 1 or more",
    ),
    "lookahead": (lambda v: _is_whole(v, 0), "a whole number, 0 or more"),
    "clip": (lambda v: isinstance(v, bool), "True or False"),
    "time_limit": (
        lambda v: v is None or (_is_amount(v) and v > 0),
        "a positive number of seconds, or None for no limit",
    ),
    "n_jobs": (
        lambda v: v is None or (_is_whole(v, -math.inf) and v != 0),
        "a number of threads, or -1 for every core",
    ),
    "verbose": (lambda v: v in ("auto", True, False), "'auto', True or False"),
} | {
    name: (options.__contains__, "one of " + ", ".join(map(repr, options)))
    for name, options in CHOICES.items()
}
