"""The command line's grammar and its help."""

from __future__ import annotations

import argparse
import difflib
import sys
from collections.abc import Callable, Sequence
from dataclasses import fields
from importlib.metadata import version
from typing import Any, NoReturn

from claritree_jax._cli import export, fit, predict
from claritree_jax._cli.files.table import ReadOptions
from claritree_jax._cli.files.values import MISSING
from claritree_jax._cli.messages import PROGRAM
from claritree_jax._cli.parameters import add_parameter_flags

_DATA_HELP = "a CSV, TSV, Parquet or xlsx file; - is standard input"
_MODEL_HELP = "a model that fit, or save() in Python, wrote"
_EPILOG = f"""\
examples:
  {PROGRAM} fit houses.csv --target price --output model.json
  {PROGRAM} predict model.json new.csv --output predictions.csv
  {PROGRAM} show model.json
  {PROGRAM} export model.json --output model.onnx

exit codes: 0 done, 1 a problem with a file or its data, 2 wrong arguments, 130 interrupted"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation in somebody's script would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {message}\nRun '{self.prog} --help' for the options.\n")


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog=PROGRAM,
        description="Fit, read and deploy small regression trees with a linear model in each leaf.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {version(PROGRAM)}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command")
    for add_command in (_add_fit, _add_predict, _add_show, _add_export):
        add_command(commands)
    arguments, unknown = parser.parse_known_args(argv)
    command = commands.choices.get(arguments.command, parser)
    if unknown:
        command.error(_unknown_argument(unknown[0], command))
    if command is parser:
        parser.print_help(sys.stderr)
        parser.exit(2)
    if (
        arguments.command == "fit"
        and (arguments.cv or arguments.one_standard_error)
        and not arguments.tune
    ):
        command.error("--cv and --one-standard-error need --tune")
    given = vars(arguments).keys() & {field.name for field in fields(ReadOptions)}
    arguments.read_options = ReadOptions(**{name: getattr(arguments, name) for name in given})
    return arguments


def _unknown_argument(word: str, command: argparse.ArgumentParser) -> str:
    if not word.startswith("-"):
        return f"unexpected {word!r}. Separate columns by commas, and quote names that hold spaces."
    flags = [part.strip("[],") for part in command.format_help().split() if part.startswith("--")]
    close = difflib.get_close_matches(word.partition("=")[0], flags, n=1)
    return f"unknown option {word}." + (f" Did you mean {close[0]}?" if close else "")


def _add_command(commands: Any, usage: str, run: Callable, summary: str, details: str) -> Any:
    name, _, rest = usage.partition(" ")
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}. {details}",
        usage=f"%(prog)s {rest} [options]",
    )
    parser.set_defaults(run=run)
    return parser


def _add_fit(commands: Any) -> None:
    parser = _add_command(
        commands,
        "fit DATA --target COLUMNS --output MODEL",
        fit.fit,
        "fit a tree to a table, save it and print it",
        "COLUMNS is one name or several, separated by commas.",
    )
    add = parser.add_argument
    add("data", metavar="DATA", help=_DATA_HELP)
    add("-t", "--target", action="append", required=True, metavar="COLUMNS", help="what to predict")
    add("-o", "--output", required=True, metavar="MODEL", help="the JSON file to write")
    add("--weight", metavar="COLUMN", help="the rows' weights")
    add("-q", "--quiet", action="store_true", help="do not print the tree")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--ignore", action="append", default=[], metavar="COLUMNS", help="leave these out")
    add("--features", action="append", metavar="COLUMNS", help="use only these")

    add = parser.add_argument_group(
        "scoring; the saved tree is still fitted to all rows"
    ).add_argument
    add("--test", metavar="DATA", help="score the tree on this file")
    add(
        "--holdout",
        type=_valid(float, lambda share: 0 < share < 1, "a share between 0 and 1, such as 0.2"),
        metavar="SHARE",
        help="fit a second tree without this random share of the rows, and score it on them",
    )
    add("--seed", type=_whole(0), default=0, metavar="N", help="picks those rows (default: 0)")

    add = parser.add_argument_group("tuning").add_argument
    add(
        "--tune",
        action="store_true",
        help="choose the leaf and ridge penalties, shrinkage and clipping by cross-validation; "
        "one that you give stays fixed",
    )
    add("--cv", type=_whole(2), metavar="FOLDS", help="the number of folds")
    add("--one-standard-error", action="store_true", help="prefer a smaller tree, nearly as good")
    add_parameter_flags(parser)
    _add_reading_flags(parser)


def _add_predict(commands: Any) -> None:
    parser = _add_command(
        commands,
        "predict MODEL DATA",
        predict.predict,
        "predict each row of a table, in order",
        "Columns are found by name, and those that the model does not know are passed over.",
    )
    add = parser.add_argument
    add("model", metavar="MODEL", help=_MODEL_HELP)
    add("data", metavar="DATA", help=_DATA_HELP)
    add("-o", "--output", metavar="FILE", help="a .csv, .tsv or .parquet file (default: print CSV)")
    add("--keep", action="append", default=[], metavar="COLUMNS", help="copy these from DATA")
    add("--leaf", action="store_true", help="add each row's leaf number")
    _add_reading_flags(parser)


def _add_show(commands: Any) -> None:
    parser = _add_command(
        commands, "show MODEL", export.show, "print a tree's rules and equations", ""
    )
    parser.add_argument("model", metavar="MODEL", help=_MODEL_HELP)
    parser.add_argument("--exact", action="store_true", help="print every digit")


def _add_export(commands: Any) -> None:
    parser = _add_command(
        commands,
        "export MODEL --output FILE",
        export.export,
        "write a tree as ONNX, Python, HTML, a picture or a table",
        "The ending of FILE chooses: .onnx; .py, a module that needs only numpy; .html; "
        ".png, .svg or .pdf; .csv, .tsv or .parquet, a row for each leaf; .txt.",
    )
    add = parser.add_argument
    add("model", metavar="MODEL", help=_MODEL_HELP)
    add("-o", "--output", required=True, metavar="FILE", help="the file to write; - prints it")
    add("--format", choices=export.FORMATS, metavar="ENDING", help="use this instead of FILE's")
    add = parser.add_argument_group("ONNX").add_argument
    add("--dtype", choices=("float64", "float32"), help="of its numbers (default: float64)")
    add("--leaf-index", action="store_true", help="add an output with each row's leaf number")


def _add_reading_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading DATA; detected unless you give them").add_argument
    add("--encoding", type=_encoding, metavar="NAME", help="such as utf-8, utf-16 or cp1252")
    add("--delimiter", type=_delimiter, metavar="CHARACTER", help="such as ';', tab or space")
    add("--decimal", type=_decimal_mark, metavar="point|comma", help="the decimal mark")
    add(
        "--missing",
        action="append",
        metavar="TEXT",
        help="a cell that means a missing value, as an empty one does; repeat it for several. "
        f"They replace the usual ones: {' '.join(MISSING)}",
    )
    add("--sheet", metavar="NAME", help="of an xlsx workbook")
    add("--header-row", type=_whole(0), metavar="N", help="from 1; 0 names the columns x0, x1, ...")
    add(
        "--skip-rows",
        type=lambda text: list(map(_whole(1), text.split(","))),
        action="extend",
        default=[],
        metavar="N,N",
        help="leave out these rows, such as units or totals",
    )
    add("--keep-blank-rows", action="store_true", help="read them as rows of missing values")


def _valid(convert: Callable, is_valid: Callable, expected: str) -> Callable[[str], Any]:
    def checked(text: str) -> Any:
        try:
            if is_valid(value := convert(text)):
                return value
        except (ValueError, LookupError):
            pass
        raise argparse.ArgumentTypeError(f"must be {expected}, not {text!r}.")

    return checked


def _whole(least: int) -> Callable[[str], int]:
    return _valid(int, lambda number: least <= number < 2**32, f"a whole number, {least} or more")


_SIGNS = {"comma": ",", "point": ".", "semicolon": ";", "space": " ", "tab": "\t", "\\t": "\t"}


def _sign(text: str) -> str:
    return _SIGNS.get(text, text)


_encoding = _valid(str, "a".encode, "a text encoding, such as cp1252")
_delimiter = _valid(
    _sign, lambda s: len(s) == 1 and s not in '"\r\n', "one character, tab or space"
)
_decimal_mark = _valid(_sign, (".", ",").__contains__, "point or comma")
