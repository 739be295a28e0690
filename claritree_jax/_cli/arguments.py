"""The command line's grammar and its help."""

from __future__ import annotations

import argparse
import difflib
import sys
from collections.abc import Callable, Sequence
from dataclasses import fields
from importlib.metadata import version
from typing import Any, NoReturn

from claritree_export._runtime.predictor import DEFAULT_CONFIDENCE
from claritree_jax._cli import export, fit, flags, predict
from claritree_jax._cli.files.table import ReadOptions
from claritree_jax._cli.messages import PROGRAM
from claritree_jax._cli.parameters import (
    CURVE_PARAMETERS,
    SHARED_PARAMETERS,
    SPARSE_PARAMETERS,
    add_parameter_flags,
    flag,
    given_parameters,
)

_DATA_HELP = "a CSV, TSV, Parquet or xlsx file, or a folder of Parquet; - is standard input"
_MODEL_HELP = "a model that fit, or save() in Python, wrote"
_FAMILIES = {
    "curves": "fit a short curve or table for each column, and split only where one acts "
    "differently; for one target, of numbers or of two labels",
    "compact": "fit the most accurate tree of straight slopes within --max-size numbers",
}
_EPILOG = f"""\
examples:
  {PROGRAM} fit houses.csv --target price --curves --output model.json
  {PROGRAM} predict model.json new.csv --output predictions.csv
  {PROGRAM} show model.json
  {PROGRAM} export model.json --data houses.csv --output report.html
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
    if arguments.command == "fit" and (conflict := _conflict(arguments)):
        command.error(conflict)
    given = vars(arguments).keys() & {field.name for field in fields(ReadOptions)}
    arguments.read_options = ReadOptions(**{name: getattr(arguments, name) for name in given})
    return arguments


def _conflict(arguments: argparse.Namespace) -> str | None:
    """What is wrong with the mix of `fit`'s flags."""
    given = list(given_parameters(arguments))
    switches = ("tune", "one_standard_error", "time_zone", "date_order")
    given += [name for name in switches if getattr(arguments, name)]
    sparse_only = (*SPARSE_PARAMETERS, "time_zone", "date_order")
    if arguments.latest:
        if not arguments.holdout:
            return "--latest needs --holdout, the share of the rows to hold out. Add it."
        given = [name for name in given if name != "date_order"]
    if arguments.family != "curves" and (
        wrong := [flag(n) for n in given if n in CURVE_PARAMETERS]
    ):
        fix = "Pass it in place of --compact" if arguments.family else "Add it"
        return f"{', '.join(wrong)} can be used only with --curves. {fix}."
    if "power" in given and vars(arguments).get("loss") != "tweedie":
        return "--power needs --loss tweedie. Pass that, or leave it out."
    if arguments.groups and not (arguments.holdout or arguments.tune or arguments.family):
        return "--groups needs --holdout, --tune, --compact or --curves. Add one, or use --ignore."
    if arguments.family:
        taken = (*SHARED_PARAMETERS, *CURVE_PARAMETERS, *sparse_only)
        if wrong := [flag(name) for name in given if name not in taken]:
            return (
                f"{flag(arguments.family)} tunes itself, and does not take {', '.join(wrong)}. "
                "Use --max-size for a smaller or a larger model."
            )
    elif wrong := [flag(name) for name in given if name in sparse_only]:
        return f"{', '.join(wrong)} can be used only with --compact or --curves. Add one."
    elif (arguments.cv or arguments.one_standard_error) and not arguments.tune:
        return "--cv and --one-standard-error need --tune (or, for --cv, --compact or --curves)"
    return None


def _unknown_argument(word: str, command: argparse.ArgumentParser) -> str:
    if not word.startswith("-"):
        return f"unexpected {word!r}. Separate columns by commas, and quote names that hold spaces."
    known = [part.strip("[],") for part in command.format_help().split() if part.startswith("--")]
    close = difflib.get_close_matches(word.partition("=")[0], known, n=1)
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
    add(
        "--groups",
        metavar="COLUMN",
        help="rows with one value here stay together, in tuning's folds and in --holdout",
    )
    add("-q", "--quiet", action="store_true", help="do not print the tree")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--ignore", action="append", default=[], metavar="COLUMNS", help="leave these out")
    add("--features", action="append", metavar="COLUMNS", help="use only these")

    _add_sparse_flags(parser)
    _add_curve_flags(parser)

    add = parser.add_argument_group(
        "scoring; the saved tree is still fitted to all rows"
    ).add_argument
    add("--test", metavar="DATA", help="score the tree on this file")
    add(
        "--holdout",
        type=flags.share,
        metavar="SHARE",
        help="fit a second tree without this share of the rows, and score it on them",
    )
    add(
        "--latest",
        metavar="COLUMN",
        help="hold out the latest rows by these dates or numbers, and not random ones",
    )
    add(
        "--seed", type=flags.whole(0), default=0, metavar="N", help="picks random rows (default: 0)"
    )

    add = parser.add_argument_group("tuning").add_argument
    add(
        "--tune",
        action="store_true",
        help="choose the leaf and ridge penalties, shrinkage and clipping by cross-validation; "
        "one that you give stays fixed",
    )
    add("--cv", type=flags.whole(2), metavar="FOLDS", help="the number of folds")
    add("--one-standard-error", action="store_true", help="prefer a smaller tree, nearly as good")
    add_parameter_flags(parser)
    flags.add_reading_flags(parser)


def _add_sparse_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "a curve tree or a compact tree; both tune themselves, use dates and have intervals"
    )
    one_family = group.add_mutually_exclusive_group()
    for family, text in _FAMILIES.items():
        one_family.add_argument(
            flag(family), action="store_const", dest="family", const=family, help=text
        )
    add = group.add_argument
    add(
        "--max-size",
        type=flags.size,
        default=argparse.SUPPRESS,
        metavar="N|none",
        help="the most numbers that a reader must take in (default: 60)",
    )
    for name, never in (("--increasing", "fall"), ("--decreasing", "rise")):
        add(
            name,
            action="extend",
            nargs="+",
            default=argparse.SUPPRESS,
            metavar="COLUMNS",
            help=f"predictions never {never} as one of these rises",
        )
    add(
        "--time-zone",
        type=flags.time_zone,
        metavar="NAME",
        help="the clock for dates' months, weekdays and hours (default: the dates' own)",
    )


def _add_curve_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "a curve tree of numbers; without --loss, --link and --exposure, two numbers are labels",
        argument_default=argparse.SUPPRESS,
    ).add_argument
    add(
        "--loss",
        choices=("squared_error", "poisson", "gamma", "tweedie"),
        help="poisson for counts, gamma for costs above 0, tweedie for costs that are often 0 "
        "(default: squared_error)",
    )
    add("--power", type=flags.power, metavar="X", help="of tweedie, from 1 to 2 (default: 1.5)")
    add(
        "--link",
        choices=("auto", "identity", "log"),
        help="identity adds effects, and log multiplies them (default: auto)",
    )
    add(
        "--exposure",
        metavar="COLUMN",
        help="what predictions are in proportion to, such as years insured",
    )
    add("--keep-outliers", action="store_true", help="fit even targets that look mistyped")


def _add_interval_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--interval",
        "--confidence",
        type=flags.confidence,
        nargs="?",
        const=DEFAULT_CONFIDENCE,
        metavar="CONFIDENCE",
        help="add the ends of each prediction's interval, from a curve or compact tree "
        f"(default: {DEFAULT_CONFIDENCE})",
    )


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
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="a .csv, .tsv, .parquet or .xlsx file (default: print CSV)",
    )
    add("--keep", action="append", default=[], metavar="COLUMNS", help="copy these from DATA")
    add("--leaf", action="store_true", help="add each row's leaf number")
    add(
        "--explain",
        action="store_true",
        help="add each row's rule, and the terms that make up its prediction",
    )
    _add_interval_flag(parser)
    flags.add_reading_flags(parser)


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
        "write a tree as ONNX, Python, SQL, an HTML report, a picture or a table",
        "The ending of FILE chooses: .onnx; .py, a module that needs only numpy; .sql; .html; "
        ".png, .svg or .pdf; .csv, .tsv, .parquet or .xlsx, a row for each leaf, or for each "
        "effect of a curve tree; .txt.",
    )
    add = parser.add_argument
    add("model", metavar="MODEL", help=_MODEL_HELP)
    add("-o", "--output", required=True, metavar="FILE", help="the file to write; - prints it")
    add("--format", choices=export.FORMATS, metavar="ENDING", help="use this instead of FILE's")
    _add_interval_flag(parser)
    add = parser.add_argument_group("SQL").add_argument
    add("--table", metavar="NAME", help=f"to select from (default: {export.DEFAULT_TABLE})")
    add("--keep", action="append", metavar="COLUMNS", help="select these too, such as a key")
    add("--dialect", metavar="NAME", help="sqlite (the default), duckdb or postgresql")
    add = parser.add_argument_group("ONNX").add_argument
    add("--dtype", choices=("float64", "float32"), help="of its numbers (default: float64)")
    add("--leaf-index", action="store_true", help="add an output with each row's leaf number")
    add = parser.add_argument_group("the HTML report").add_argument
    add("--data", metavar="DATA", help="check the predictions against these rows")
    add(
        "--row",
        type=flags.whole(1),
        metavar="N",
        help="open with the prediction for this row of DATA, as a spreadsheet numbers it",
    )
    add("--weight", metavar="COLUMN", help="the weights of DATA's rows")
    add(
        "--threshold",
        type=flags.share,
        metavar="PROBABILITY",
        help="above which a classifier's decisions name its second label (default: 0.5)",
    )
    add("--title", metavar="TEXT", help="the page's heading")
    add("--unit", action="append", metavar="TEXT", help="such as $ or kg; repeat it by target")
    flags.add_reading_flags(parser)
