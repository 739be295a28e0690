"""Run a command, and turn however it ends into a message and an exit code."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Sequence

from claritree_jax._cli.messages import PROGRAM, CommandError, note

# As shells report a process that a signal ended: 128 + SIGINT, and 128 + SIGPIPE.
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Files and pipes get UTF-8 in any locale; a terminal gets what it can show.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        # Imported here, so that Ctrl-C is handled from the start.
        from claritree_jax._cli.arguments import parse_arguments

        arguments = parse_arguments(argv)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: note(str(message))  # type: ignore[assignment]
            arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print(f"\n{PROGRAM}: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        _drop_unwritten_output()
        return _PIPE_CLOSED
    except OSError as error:
        _drop_unwritten_output()
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except MemoryError:
        return _fail("Out of memory. Use fewer rows or columns.")
    except (CommandError, ValueError, ImportError) as error:
        return _fail(str(error))
    return 0


def _drop_unwritten_output() -> None:
    """Python flushes once more as it exits, and would complain again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str) -> int:
    print(f"{PROGRAM}: error: {message}", file=sys.stderr)
    return 1
