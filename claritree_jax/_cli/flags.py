"""The flags for reading a file, which several commands share, and the types of flags' values."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from claritree_export._runtime.clock import find_zone
from claritree_jax._cli.files.dates import DATE_ORDERS
from claritree_jax._cli.files.values import MISSING


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading DATA; detected unless you give them").add_argument
    add("--encoding", type=_encoding, metavar="NAME", help="such as utf-8, utf-16 or cp1252")
    add("--delimiter", type=_delimiter, metavar="CHARACTER", help="such as ';', tab or space")
    add("--decimal", type=_decimal_mark, metavar="point|comma", help="the decimal mark")
    add(
        "--date-order",
        choices=DATE_ORDERS,
        help="of the day, month and year in dates such as 01/02/2024",
    )
    add(
        "--missing",
        action="append",
        metavar="TEXT",
        help="a cell that means a missing value, as an empty one does; repeat it for several. "
        f"They replace the usual ones: {' '.join(MISSING)}",
    )
    add("--sheet", metavar="NAME", help="of an xlsx workbook")
    add("--header-row", type=whole(0), metavar="N", help="from 1; 0 names the columns x0, x1, ...")
    add(
        "--skip-rows",
        type=lambda text: list(map(whole(1), text.split(","))),
        action="extend",
        default=[],
        metavar="N,N",
        help="leave out these rows, such as units or totals",
    )
    add("--keep-blank-rows", action="store_true", help="read them as rows of missing values")


def valid(convert: Callable, is_valid: Callable, expected: str) -> Callable[[str], Any]:
    def checked(text: str) -> Any:
        try:
            if is_valid(value := convert(text)):
                return value
        except (ValueError, LookupError):
            pass
        raise argparse.ArgumentTypeError(f"must be {expected}, not {text!r}.")

    return checked


def whole(least: int) -> Callable[[str], int]:
    return valid(int, lambda number: least <= number < 2**32, f"a whole number, {least} or more")


_SIGNS = {"comma": ",", "point": ".", "semicolon": ";", "space": " ", "tab": "\t", "\\t": "\t"}


def _sign(text: str) -> str:
    return _SIGNS.get(text, text)


_encoding = valid(str, "a".encode, "a text encoding, such as cp1252")
_delimiter = valid(_sign, lambda s: len(s) == 1 and s not in '"\r\n', "one character, tab or space")
_decimal_mark = valid(_sign, (".", ",").__contains__, "point or comma")
share = valid(float, lambda share: 0 < share < 1, "a share between 0 and 1, such as 0.2")
confidence = valid(float, lambda share: 0 < share < 1, "a confidence between 0 and 1, such as 0.9")
power = valid(float, lambda power: 1 <= power <= 2, "a number from 1 to 2, such as 1.5")
time_zone = valid(str, find_zone, "a time zone, such as UTC, +05:30 or Europe/Paris")
_size = valid(int, lambda size: size >= 1, "a whole number, 1 or more, or none for no bound")


def size(text: str) -> int | None:
    return None if text.lower() == "none" else _size(text)
