"""The estimators' parameters as flags, and the library's messages in the same words."""

import re
from argparse import Namespace
from dataclasses import fields
from typing import Any

from claritree_export._words import listed
from claritree_jax._cli.messages import CommandError
from claritree_jax._inputs.settings import SELECTIONS, Settings

_SIGNS = {"increasing": 1, "decreasing": -1}
COLUMN_PARAMETERS = (*SELECTIONS, *_SIGNS)
# Those that only curve and compact trees have.
SPARSE_PARAMETERS = ("max_size", *_SIGNS)
CURVE_PARAMETERS = ("loss", "power", "link", "exposure", "keep_outliers")
PAPER_PARAMETERS = tuple(field.name for field in fields(Settings))
PARAMETERS = (*PAPER_PARAMETERS, *SPARSE_PARAMETERS, *CURVE_PARAMETERS)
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


def given_parameters(arguments: Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in PARAMETERS}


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
        flag(name if value else f"no_{name}") if name == "clip" else f"{flag(name)} {value}"
        for name, value in parameters.items()
    )


def in_flags(message: str) -> str:
    """Reword the library's advice for the command line: max_depth=3 becomes --max-depth=3."""
    names = [name for name in PAPER_PARAMETERS if "_" in name]
    words = {name: flag(name) for name in (*names, "lookahead", "max_size")} | _REWORDED
    cited = r"""(?<!\w)(['"])(?:\\.|(?!\1)[^\\])*\1"""  # users' text, which is left alone
    words |= {f"{name}=": f"{flag(name)} " for name in ("loss", "link")}
    pattern = rf"{cited}|(?<![\w./-])(?:{'|'.join(words)})(?![\w/]|\.\w)"
    reworded = re.sub(pattern, lambda match: words.get(match[0], match[0]), message)
    return "C" + reworded[1:] if message.startswith("X column") else reworded


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
