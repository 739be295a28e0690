"""Writing files so that a reader never sees half of one."""

import contextlib
import os
import secrets
import shutil
import sys
from pathlib import Path

FilePath = str | os.PathLike[str]

# As many as Linux follows.
_MOST_LINKS = 40


def atomic_write(path: FilePath, content: str | bytes) -> None:
    """Replace `path` with `content` (text as UTF-8), or fail and leave it as it was."""
    data = content.encode() if isinstance(content, str) else content
    # Unlike Path's, this function leaves alone a name such as ~model.json.
    given = Path(os.path.expanduser(path))
    if (descriptor := open_descriptor(given)) is not None:
        # Opening it anew would empty the log that a shell is appending to.
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        with open(descriptor, "wb", closefd=False) as file:
            file.write(data)
        return
    if given.exists() and not given.is_file():
        # A pipe or a device must not be replaced; a folder gets the system's own error.
        given.write_bytes(data)
        return
    # A link keeps pointing at the new content.
    target = Path(os.path.realpath(given))
    scratch = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        # Unlike tempfile's functions, a plain open gives the permissions of any new file.
        with scratch.open("xb") as file:
            # There may be no old file, and some mounts refuse to change permissions.
            with contextlib.suppress(OSError):
                shutil.copymode(target, scratch)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        # The scratch file's name would mean nothing to the caller.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def open_descriptor(path: Path) -> int | None:
    """The number of this process's open file for which a path such as /dev/stdout stands."""
    folders = {os.path.realpath(folder) for folder in ("/dev/fd", "/proc/self/fd")}
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) in folders and path.exists():
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None
