"""Parse the command line, and say what is wrong with it."""

import argparse
import difflib
import sys
from collections.abc import Sequence
from dataclasses import fields
from importlib.metadata import version
from typing import Any, NoReturn

from claritree_jax._cli.files.table import ReadOptions
from claritree_jax._cli.flag_values import how_to_read
from claritree_jax._cli.flags import COMMANDS, Command
from claritree_jax._cli.messages import PROGRAM
from claritree_jax._cli.parameters import (
    CURVE_PARAMETERS,
    SPARSE_PARAMETERS,
    flag,
    given_parameters,
)
from claritree_jax._inputs.settings import SHARED_PARAMETERS, Settings

# Only one of these may be given, of those in one section of the help.
_RIVALS = ("ignore", "features", "curves", "compact")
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
    for name, each in COMMANDS.items():
        _add_command(commands, name, each)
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
    wrong = [flag(name) for name in given if name in CURVE_PARAMETERS]
    if wrong and arguments.family != "curves":
        fix = "Pass it in place of --compact" if arguments.family else "Add it"
        return f"{', '.join(wrong)} can be used only with --curves. {fix}."
    if "power" in given and vars(arguments).get("loss") != "tweedie":
        return "--power needs --loss tweedie. Pass that, or leave it out."
    if arguments.groups and not (arguments.holdout or arguments.tune or arguments.family):
        return "--groups needs --holdout, --tune, --curves or --compact. Add one, or use --ignore."
    if arguments.family:
        taken = (*SHARED_PARAMETERS, *CURVE_PARAMETERS, *sparse_only)
        if wrong := [flag(name) for name in given if name not in taken]:
            return (
                f"{flag(arguments.family)} tunes itself, and does not take {', '.join(wrong)}. "
                "Use --max-size for a smaller or a larger model."
            )
    elif wrong := [flag(name) for name in given if name in sparse_only]:
        return f"{', '.join(wrong)} can be used only with --curves or --compact. Add one."
    elif (arguments.cv or arguments.one_standard_error) and not arguments.tune:
        return "--cv and --one-standard-error need --tune (or, for --cv, --curves or --compact)"
    return None


def _unknown_argument(word: str, command: argparse.ArgumentParser) -> str:
    if not word.startswith("-"):
        return f"unexpected {word!r}. Separate columns by commas, and quote names that hold spaces."
    known = [part.strip("[],") for part in command.format_help().split() if part.startswith("--")]
    close = difflib.get_close_matches(word.partition("=")[0], known, n=1)
    return f"unknown option {word}." + (f" Did you mean {close[0]}?" if close else "")


def _add_command(commands: Any, name: str, command: Command) -> None:
    run, usage, summary, details, sections = command
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}. {details}",
        usage=f"%(prog)s {usage} [options]",
    )
    parser.set_defaults(run=run)
    for title, flags in sections.items():
        _add_flags(parser.add_argument_group(title) if title else parser, flags, usage.split())


def _add_flags(section: Any, flags: dict[str, str], required: Sequence[str]) -> None:
    rivals = None
    for shown, text in flags.items():
        names = [word for word in shown.split() if word.startswith("-")]
        placeholder = next((word for word in shown.split() if word not in names), None)
        if not names:
            section.add_argument(shown.lower(), metavar=shown, help=text)
            continue
        main = next(each for each in names if each.startswith("--"))
        name = main.removeprefix("--").replace("-", "_")
        how = how_to_read(name, placeholder)
        if "type" in how and (default := getattr(Settings, name, None)) is not None:
            text += f" (default: {default})"
        if name in _RIVALS:
            rivals = rivals or section.add_mutually_exclusive_group()
        group = rivals if rivals and name in _RIVALS else section
        group.add_argument(*names, required=main in required, help=text, **how)
