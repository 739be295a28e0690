"""How the command speaks: results on standard output, everything else on standard error."""

import sys

PROGRAM = "claritree-jax"


class CommandError(Exception):
    """A mistake that the user can put right. The message gives the cause, then the fix."""


def note(message: str) -> None:
    print(f"note: {message}", file=sys.stderr)
