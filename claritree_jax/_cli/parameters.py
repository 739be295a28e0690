"""A flag for each of the estimator's parameters."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from claritree_export._words import listed
from claritree_jax._cli.messages import CommandError
from claritree_jax._inputs.settings import CHOICES, Settings

_SIGNS = {"increasing": 1, "decreasing": -1}
COLUMN_PARAMETERS = ("split_features", "linear_features", "categorical_features", *_SIGNS)
# The paper's parameters that curve and compact trees share, and those that they alone have.
SHARED_PARAMETERS = ("max_depth", "time_limit", "n_jobs", "verbose", *COLUMN_PARAMETERS)
SPARSE_PARAMETERS = ("max_size", *_SIGNS)
CURVE_PARAMETERS = ("loss", "power", "link", "exposure", "keep_outliers")
# The library's words for what the command calls otherwise.
_REWORDED = {
    "monotonic_cst": "--increasing or --decreasing",
    "CompactTreeRegressor": "--compact",
    "CurveTreeRegressor": "--curves",
    "X column": "column",
    "cv": "--cv",
    "threshold is for": "--threshold is for",
    "Leave out unit": "Leave out --unit",
}

_WORDS: dict[str, dict[str, Any]] = {
    "n_thresholds": {"all": None},
    "min_samples_leaf": {"auto": "auto"},
}
# The type of each flag's value, its placeholder and its help.
_FLAGS: dict[str, tuple[type, str | None, str]] = {
    "max_depth": (int, "N", "the most splits from the root to a leaf; 0 is ridge regression"),
    "leaf_penalty": (float, "X", "a leaf's cost, as a share of the target's total sum of squares"),
    "ridge_penalty": (float, "X", "the penalty on the standardized slopes"),
    "n_thresholds": (int, "N|all", "thresholds to try for each column"),
    "threshold_strategy": (str, None, "how thresholds are placed"),
    "min_samples_leaf": (int, "N|auto", "the fewest rows in a leaf; auto is 5 for each regressor"),
    "leaf_model": (str, None, "what a leaf predicts"),
    "lookahead": (int, "N", "levels searched exhaustively; 0 is greedy"),
    "refine": (str, None, "how the tree is finished below the searched levels"),
    "solver": (str, None, "scan scores every split with rank-one rotations"),
    "split_features": (list, "COLUMNS", "the columns to split on (default: all)"),
    "linear_features": (list, "COLUMNS", "the columns in the equations (default: continuous ones)"),
    "categorical_features": (
        list,
        "COLUMNS",
        "read these as categories, even if they hold numbers",
    ),
    "shrinkage": (float, "ROWS", "pull each equation towards its parent's, by this many rows"),
    "clip": (bool, None, "keep predictions within each leaf's training targets (default: no)"),
    "time_limit": (float, "SECONDS", "stop searching then, and keep the best tree so far"),
    "n_jobs": (int, "N", "threads; -1 is every core"),
    "verbose": (bool, None, "show progress (default: on a terminal, after 2 s)"),
}


def add_parameter_flags(parser: argparse.ArgumentParser) -> None:
    """A flag that is not given is left out of the arguments, so the estimator's default holds."""
    group = parser.add_argument_group(
        "the estimator's parameters", argument_default=argparse.SUPPRESS
    )
    for field in fields(Settings):
        kind, metavar, text = _FLAGS[field.name]
        how: dict[str, Any]
        if kind is bool:
            how = {"action": argparse.BooleanOptionalAction}
        elif kind is list:
            how = {"action": "append", "metavar": metavar}
        else:
            how = {"type": _checked(field.name, kind), "metavar": metavar}
            how["choices"] = CHOICES.get(field.name)
            text += "" if field.default is None else f" (default: {field.default})"
        group.add_argument(flag(field.name), help=text, **how)


def given_parameters(arguments: argparse.Namespace) -> dict[str, Any]:
    names = {*_FLAGS, *SPARSE_PARAMETERS, *CURVE_PARAMETERS}
    return {name: value for name, value in vars(arguments).items() if name in names}


def for_sparse_tree(parameters: dict[str, Any]) -> dict[str, Any]:
    """The flags that the estimators spell otherwise become their parameters."""
    rising, falling = (parameters.get(name, ()) for name in _SIGNS)
    if both := [column for column in rising if column in falling]:
        raise CommandError(f"--increasing and --decreasing both name {listed(both)}. Choose one.")
    signs = {column: sign for name, sign in _SIGNS.items() for column in parameters.get(name, ())}
    others = {name: value for name, value in parameters.items() if name not in _SIGNS}
    if others.pop("keep_outliers", False):
        others["drop_outliers"] = False
    return others | {"monotonic_cst": signs or None}


def as_flags(parameters: dict[str, Any]) -> str:
    return " ".join(
        flag(name if value else f"no_{name}")
        if _FLAGS[name][0] is bool
        else f"{flag(name)} {value}"
        for name, value in parameters.items()
    )


def in_flags(message: str) -> str:
    """Reword the library's advice for the command line: max_depth=3 becomes --max-depth=3."""
    names = [name for name in (*_FLAGS, "max_size") if "_" in name or name == "lookahead"]
    words = {name: flag(name) for name in names} | _REWORDED
    cited = r"""(?<!\w)(['"])(?:\\.|(?!\1)[^\\])*\1"""  # users' text, which is left alone
    words |= {f"{name}=": f"{flag(name)} " for name in ("loss", "link")}
    pattern = rf"{cited}|(?<![\w./-])(?:{'|'.join(words)})(?![\w/]|\.\w)"
    reworded = re.sub(pattern, lambda match: words.get(match[0], match[0]), message)
    return "C" + reworded[1:] if message.startswith("X column") else reworded


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _checked(name: str, kind: type) -> Callable[[str], Any]:
    def convert(text: str) -> Any:
        try:
            value = kind(text)
        except ValueError:
            value = _WORDS.get(name, {}).get(text.lower(), text)
        try:
            Settings(**{name: value})
        except ValueError as error:
            message = str(error).removeprefix(f"{name} ").replace(", or None for no limit", "")
            raise argparse.ArgumentTypeError(message.replace("or None", "or 'all'")) from error
        return value

    return convert
