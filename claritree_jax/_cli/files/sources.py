"""Open a local data file, in whichever format its first bytes show, or a folder of Parquet."""

import gzip
import os
import re
import sys
import zlib
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from claritree_export._extras import import_extra
from claritree_jax._cli.files.delimited import read_delimited
from claritree_jax._cli.files.table import ReadOptions, Table
from claritree_jax._cli.messages import CommandError


def read_table(path: str, wanted: Collection[str], options: ReadOptions) -> Table:
    options = replace(options, wanted=wanted)
    if path not in ("", "-") and local_path(path).is_dir():
        import_extra("pyarrow.parquet", "cli", f"{path} is a folder. Reading it as Parquet")
        from claritree_jax._cli.files.partitions import read_partitions

        return read_partitions(local_path(path), path, options)
    source = "standard input" if path == "-" else path
    data = sys.stdin.buffer.read() if path == "-" else local_file(path).read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error) as error:
            raise CommandError(f"{source} is a damaged gzip file ({error}).") from error
    if data.startswith(b"PAR1") and b"\0" in data:  # a CSV's first column may be called PAR1
        import_extra("pyarrow.parquet", "cli", "Reading a Parquet file")
        from claritree_jax._cli.files.parquet import as_table, open_part

        return as_table(open_part(data, source), source, options)
    if data.startswith(b"PK\x03\x04"):
        import_extra("openpyxl", "cli", "Reading an xlsx file")
        from claritree_jax._cli.files.workbook import read_workbook

        return read_workbook(data, source, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise CommandError(
            f"{source} is an old .xls workbook, or has a password. Save it as plain xlsx or CSV."
        )
    return read_delimited(data, source, options)


def local_path(path: str) -> Path:
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", path):
        raise CommandError(f"{path} is a URL, and only local files are read. Download it first.")
    return Path(os.path.expanduser(path))


def local_file(path: str) -> Path:
    if (file := local_path(path)).is_dir():
        raise CommandError(f"{path or repr(path)} is a folder. Name a file in it.")
    return file
