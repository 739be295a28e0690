"""Run a command, and turn however it ends into a message and an exit code."""

import errno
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
        from claritree_jax._cli.parameters import in_flags

        arguments = parse_arguments(argv)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: note(in_flags(str(message)))  # type: ignore[assignment]
            arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print(f"\n{PROGRAM}: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except OSError as error:
        _drop_unwritten_output()
        if _is_closed_pipe(error):
            return _PIPE_CLOSED
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except MemoryError:
        return _fail("Out of memory. Use fewer rows or columns.")
    except (CommandError, ImportError) as error:
        return _fail(str(error))
    except ValueError as error:
        return _fail(in_flags(str(error)))
    return 0


def _is_closed_pipe(error: OSError) -> bool:
    # Windows reports one as an invalid argument. A bad path, which it reports alike, has a name.
    return isinstance(error, BrokenPipeError) or (
        error.errno == errno.EINVAL and not error.filename
    )


def _drop_unwritten_output() -> None:
    """Python flushes once more as it exits, and would complain again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str) -> int:
    print(f"{PROGRAM}: error: {message}", file=sys.stderr)
    return 1
