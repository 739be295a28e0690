"""A folder of Parquet files as one table, with the columns that its `key=value` folders give."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as arrow

from claritree_export._words import cited, counted
from claritree_jax._cli.files.parquet import Part, as_table, open_part
from claritree_jax._cli.files.table import ReadOptions, Table
from claritree_jax._cli.messages import CommandError, note

_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"
# No leading zeros: 007 was text, since no writer spells a number so.
_NUMBER_KEY = re.compile(r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
# These tables keep files of deleted rows, which only their log tells from the others.
_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}


def read_partitions(folder: Path, source: str, options: ReadOptions) -> Table:
    files = list(_files(folder, source))
    if not files:
        raise CommandError(f"{source} is a folder with no Parquet files. Name a data file.")
    parts = [open_part(file.read_bytes(), str(file)) for file in files]
    keys = [_keys(file, folder) for file in files]
    pandas_types = {name: kind for part in parts for name, kind in part.pandas_types.items()}
    columns = [dict(zip(p.table.column_names, p.table.columns, strict=True)) for p in parts]
    if any(len(own) < part.table.num_columns for own, part in zip(columns, parts, strict=True)):
        raise CommandError(f"The files of {source} give two columns one name. Rename one.")
    for name in dict.fromkeys(name for own in keys for name in own):
        values = _key_values([own.get(name) for own in keys], pandas_types.get(name))
        for own, own_keys, part, value in zip(columns, keys, parts, values, strict=True):
            if name in own_keys and name not in own:  # some writers keep it in the files too
                own[name] = arrow.chunked_array([arrow.repeat(value, part.table.num_rows)])
    lengths = {file: part.table.num_rows for file, part in zip(files, parts, strict=True)}
    joined = {
        name: _joined(name, dict(zip(files, (c.get(name) for c in columns), strict=True)), lengths)
        for name in dict.fromkeys(name for own in columns for name in own)
    }
    if len(files) > 1:
        note(f"Read the rows of {counted(len(files), 'file')} in {source}, in the order of names.")
    if unnamed := [f.parent for f in files if f.parent != folder and "=" not in f.parent.name]:
        note(f"The name of {unnamed[0]} gives no column, as it is not of the form key=value.")
    return as_table(Part(arrow.table(joined), pandas_types), source, options)


def _files(folder: Path, source: str) -> Iterator[Path]:
    for path in sorted(folder.iterdir(), key=_natural_order):
        if path.name in _LOGS:
            raise CommandError(
                f"{folder} is a {_LOGS[path.name]} table, whose files may hold deleted rows. "
                "Export it as plain Parquet."
            )
        if path.name.startswith(".") or (path.name.startswith("_") and "=" not in path.name):
            continue  # checksums, _SUCCESS, _metadata, and the files of an unfinished job
        if path.is_dir():
            yield from _files(path, source)
            continue
        with path.open("rb") as file:
            if file.read(4) != b"PAR1":
                raise CommandError(
                    f"{source} is a folder, and {path} in it is not Parquet. "
                    "Name one data file, or a folder of Parquet files alone."
                )
        yield path


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """part.2 comes before part.10."""
    pieces = re.split("([0-9]+)", path.name)
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], path.name


def _keys(file: Path, folder: Path) -> dict[str, str]:
    keys = {}
    for name in file.parent.relative_to(folder).parts:
        key, has_value, value = name.partition("=")
        if has_value:
            keys[_unescaped(key)] = _unescaped(value)
        elif keys:
            raise CommandError(
                f"In {file.parent}, {cited(name)} is not of the form key=value. If it is the rest "
                "of a key that holds a slash, replace the slash and write the folder again."
            )
    return keys


def _unescaped(text: str) -> str:
    try:
        return unquote(text, errors="strict")
    except UnicodeDecodeError:  # Dask escapes nothing
        return text


def _key_values(texts: list[str | None], pandas_type: str | None) -> Any:
    """A folder's name has no type, so keys are numbers or booleans if all are spelt as such."""
    null = _NULL_KEY if _NULL_KEY in texts or pandas_type else "NULL"  # as DuckDB once wrote it
    values = arrow.array([None if text == null else text for text in texts], arrow.string())
    distinct = set(values.drop_null().to_pylist())
    if pandas_type == "text":
        return values
    if {text.lower() for text in distinct} <= {"true", "false"}:
        return values.cast(arrow.bool_())
    if not all(map(_NUMBER_KEY.fullmatch, distinct)):
        return values
    try:
        return values.cast(arrow.int64())
    except arrow.ArrowInvalid:
        is_exact = len(set(map(float, distinct))) == len(distinct)  # unlike 1.1 beside 1.10
        return values.cast(arrow.float64()) if is_exact else values


def _joined(name: str, pieces: Mapping[Path, Any], lengths: Mapping[Path, int]) -> Any:
    """One column of all files. Its type may vary: pandas saves integers with gaps as floats."""
    if absent := [file for file, piece in pieces.items() if piece is None and lengths[file]]:
        note(f"{absent[0]} has no column {cited(name)}, so its rows are read as missing there.")
    # A writer guesses the type of a piece that has no values.
    filled = {f: p for f, p in pieces.items() if p is not None and p.null_count < len(p)}
    if len({piece.type for piece in filled.values()}) > 1:
        for file, piece in filled.items():
            if arrow.types.is_dictionary(piece.type):
                filled[file] = piece.cast(piece.type.value_type)
    tables = [arrow.table({name: filled.get(f, arrow.nulls(lengths[f]))}) for f in pieces]
    try:
        return arrow.concat_tables(tables, promote_options="permissive")[name]
    except arrow.ArrowException as error:
        examples = {str(piece.type): file for file, piece in reversed(filled.items())}
        kinds = " and ".join(f"{kind} in {file}" for kind, file in examples.items())
        raise CommandError(
            f"The column {cited(name)} is {kinds}. Write it with one type in every file."
        ) from error
