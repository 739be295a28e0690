"""Checking where a result will go, and writing it there."""

import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from claritree_export._storage.files import atomic_write, open_descriptor
from claritree_jax._cli.files.sources import local_file, local_path
from claritree_jax._cli.messages import CommandError


def check_output(output: str, inputs: Sequence[str | None]) -> None:
    """Fail now, and not after the work is done."""
    if output == "-":
        return
    path = local_file(output)
    real = Path(os.path.realpath(path))
    if output.endswith(("/", os.sep)):
        raise CommandError(f"--output {output} names a folder. Add a file's name.")
    for name in filter(None, inputs):
        if local_path(name).is_dir() and local_path(name).resolve() in real.parents:
            raise CommandError(
                f"--output {output} is in {name}, which is a folder of input. Write it elsewhere."
            )
    if path.exists():
        if any(_is_same_file(path, name) for name in inputs if name):
            raise CommandError(f"--output {output} is also an input. Choose another name.")
        if open_descriptor(path) is not None:
            return
        if not os.access(path, os.W_OK):
            raise CommandError(f"Cannot write {output}: it is read-only.")
        if not path.is_file():  # a pipe or a device, which is written in place
            return
    try:
        tempfile.TemporaryFile(dir=real.parent).close()
    except FileNotFoundError as error:
        raise CommandError(f"Cannot write {output}: its folder does not exist.") from error
    except OSError as error:
        raise CommandError(f"Cannot write {output}: {error.strerror}.") from error


def _is_same_file(output: Path, name: str) -> bool:
    try:
        status = os.fstat(sys.stdin.fileno()) if name == "-" else local_path(name).stat()
    except OSError:
        return False
    return output.is_file() and os.path.samestat(output.stat(), status)


def ending(path: str) -> str:
    return Path(path).suffix.lower().removeprefix(".")


def write(output: str, content: str | bytes) -> None:
    if output != "-":
        atomic_write(output, content)
        return
    rest = memoryview(content.encode() if isinstance(content, str) else content)
    while rest:  # under PYTHONUNBUFFERED, one call may write only a part
        rest = rest[sys.stdout.buffer.write(rest) :]
