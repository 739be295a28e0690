"""Writing files so that a reader never sees half of one."""

from __future__ import annotations

import os
import secrets
import shutil
from pathlib import Path

FilePath = str | os.PathLike[str]


def atomic_write(path: FilePath, content: str | bytes) -> None:
    """Replace `path` with `content` (text as UTF-8), or fail and leave it as it was."""
    data = content.encode() if isinstance(content, str) else content
    given = Path(path).expanduser()
    if given.exists() and not given.is_file():
        # A pipe or a device must not be replaced; a folder gets the system's own error.
        given.write_bytes(data)
        return
    # A link keeps pointing at the new content.
    target = given.resolve()
    scratch = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        _write_and_swap(data, scratch, target)
    except OSError as error:
        # The scratch file's name would mean nothing to the caller.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def _write_and_swap(data: bytes, scratch: Path, target: Path) -> None:
    # Unlike tempfile's functions, a plain open gives the permissions of any new file.
    file = scratch.open("xb")
    try:
        with file:
            if target.exists():
                shutil.copymode(target, scratch)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    except BaseException:
        scratch.unlink(missing_ok=True)
        raise
