"""How the value that follows each flag is read, and what it must be."""

from argparse import SUPPRESS, ArgumentTypeError, BooleanOptionalAction
from collections.abc import Callable
from functools import partial
from typing import Any, get_args

from claritree_export._model import LossName
from claritree_export._runtime.clock import find_zone
from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE
from claritree_jax._cli.export import FORMATS
from claritree_jax._cli.files.dates import DATE_ORDERS
from claritree_jax._cli.parameters import PAPER_PARAMETERS, PARAMETERS
from claritree_jax._inputs.settings import CHOICES, Settings

_SIGNS = {"comma": ",", "point": ".", "semicolon": ";", "space": " ", "tab": "\t", "\\t": "\t"}
_WORDS = {("n_thresholds", "all"): None, ("min_samples_leaf", "auto"): "auto"}


def _valid(convert: Callable, is_valid: Callable, expected: str) -> Callable[[str], Any]:
    def checked(text: str) -> Any:
        try:
            if is_valid(value := convert(text)):
                return value
        except (ValueError, LookupError):
            pass
        raise ArgumentTypeError(f"must be {expected}, not {text!r}.")

    return checked


def _whole(least: int) -> Callable[[str], int]:
    return _valid(int, lambda number: least <= number < 2**32, f"a whole number, {least} or more")


def _share(expected: str) -> Callable[[str], float]:
    return _valid(float, lambda share: 0 < share < 1, expected)


def _sign(text: str) -> str:
    return _SIGNS.get(text, text)


def _size(text: str) -> int | None:
    expected = "a whole number, 1 or more, or none for no bound"
    return None if text.lower() == "none" else _valid(int, lambda size: size >= 1, expected)(text)


def _parameter(name: str, kind: type, text: str) -> Any:
    """The estimator's own rules check it."""
    try:
        value = kind(text)
    except ValueError:
        value = _WORDS.get((name, text.lower()), text)
    try:
        Settings(**{name: value})
    except ValueError as error:
        message = str(error).removeprefix(f"{name} ").replace(", or None for no limit", "")
        raise ArgumentTypeError(message.replace("or None", "or 'all'")) from error
    return value


_TYPES = {
    "encoding": _valid(str, "a".encode, "a text encoding, such as cp1252"),
    "delimiter": _valid(
        _sign, lambda sign: len(sign) == 1 and sign not in '"\r\n', "one character, tab or space"
    ),
    "decimal": _valid(_sign, (".", ",").__contains__, "point or comma"),
    "header_row": _whole(0),
    "skip_rows": lambda text: list(map(_whole(1), text.split(","))),
    "max_size": _size,
    "time_zone": _valid(str, find_zone, "a time zone, such as UTC, +05:30 or Europe/Paris"),
    "power": _valid(float, lambda power: 1 <= power <= 2, "a number from 1 to 2, such as 1.5"),
    "seed": _whole(0),
    "cv": _whole(2),
    "row": _whole(1),
    "interval": _share("a confidence between 0 and 1, such as 0.9"),
    **dict.fromkeys(("holdout", "threshold"), _share("a share between 0 and 1, such as 0.2")),
}
_CHOICES = CHOICES | {
    "date_order": DATE_ORDERS,
    "loss": tuple(name for name in get_args(LossName) if name != "log_loss"),
    "link": ("auto", "identity", "log"),
    "format": FORMATS,
    "dtype": ("float64", "float32"),
}
_REPEATED = {"action": "append", "default": []}
# Those that are not a switch, a single value or repeated COLUMNS.
_ACTIONS: dict[str, dict[str, Any]] = {
    "curves": {"action": "store_const", "dest": "family", "const": "curves"},
    "compact": {"action": "store_const", "dest": "family", "const": "compact"},
    "missing": _REPEATED,
    "unit": _REPEATED,
    "skip_rows": {"action": "extend", "default": []},
    "seed": {"default": 0},
    "interval": {"nargs": "?", "const": DEFAULT_CONFIDENCE},
    **{name: {"action": "extend", "nargs": "+"} for name in ("increasing", "decreasing")},
    **{name: {"action": BooleanOptionalAction} for name in ("clip", "verbose")},
}


def how_to_read(name: str, placeholder: str | None) -> dict[str, Any]:
    """As keywords for `add_argument`."""
    how: dict[str, Any]
    if placeholder == "COLUMNS":
        how = {"metavar": placeholder, **_REPEATED}
    elif placeholder or name in _CHOICES:
        how = {"metavar": placeholder, "type": _TYPES.get(name), "choices": _CHOICES.get(name)}
        if name in PAPER_PARAMETERS:
            kind = str if not placeholder else int if placeholder.startswith("N") else float
            how["type"] = partial(_parameter, name, kind)
    else:
        how = {"action": "store_true"}
    if name in PARAMETERS:
        how["default"] = SUPPRESS  # so that the estimator's own holds
    return how | _ACTIONS.get(name, {})
