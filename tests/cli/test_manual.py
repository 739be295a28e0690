"""The manual of the command is true."""

import re
from pathlib import Path

MANUAL = (Path(__file__).parents[2] / "docs" / "cli.md").read_text(encoding="utf-8")


def test_the_shell_examples_run(shell):
    blocks = re.findall(r"```sh\n(.*?)```", MANUAL, re.DOTALL)
    code, _, err = shell("".join(blocks))
    assert code == 0, err
    written = re.findall(r"--output (\w+\.\w+)", "".join(blocks))
    assert written
    assert all(Path(name).stat().st_size for name in written)


def test_the_manual_and_the_help_have_the_same_flags(run):
    commands = ("fit", "predict", "show", "export")
    helps = "".join(run(command, "--help").out for command in commands)
    flags = re.compile(r"^  (?:-\w(?: \w+)?, )?(--[a-z-]+)", re.MULTILINE)
    assert set(re.findall(r"--(?!no-)[a-z][a-z-]+", MANUAL)) == set(flags.findall(helps))
