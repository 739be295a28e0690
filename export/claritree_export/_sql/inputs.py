"""The inner part of the query, which reads the table's columns as the model's features."""

import itertools
from collections.abc import Sequence

from claritree_export._model import Feature, Model, column_names, column_of, splits, used_features
from claritree_export._runtime.clock import SECONDS_IN
from claritree_export._sql.cells import Cell, read_number, read_seconds
from claritree_export._sql.clocks import date_part, wall_clock
from claritree_export._sql.dialects import Dialect
from claritree_export._sql.layout import subquery
from claritree_export._sql.levels import read_level
from claritree_export._words import cited

# Leaves room for a suffix within PostgreSQL's 63 bytes.
_LONGEST_ALIAS_BYTES = 56


class Aliases:
    """Quoted names for a query's own columns, which the engine can tell apart."""

    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._taken: set[bytes] = set()

    def exactly(self, name: str) -> str:
        if self._dialect.folded(name) in self._taken:
            raise ValueError(
                f"The query would give two columns {cited(name)}. Change keep or name."
            )
        self._taken.add(self._dialect.folded(name))
        return self._dialect.name(name)

    def new(self, wanted: str) -> str:
        stem = wanted.replace("\0", "").encode(errors="replace")
        wanted = stem[:_LONGEST_ALIAS_BYTES].decode(errors="ignore")
        names = itertools.chain([wanted], (f"{wanted} {n}" for n in itertools.count(2)))
        return self.exactly(next(n for n in names if self._dialect.folded(n) not in self._taken))


def read_inputs(
    model: Model, dialect: Dialect, table: Sequence[str], kept: Sequence[str], aliases: Aliases
) -> tuple[str, dict[int, str]]:
    """A source of rows, and the name that it gives each feature in use. It has `kept` too."""
    compared = {split.feature for split in splits(model.root)}
    used = {index: model.features[index] for index in used_features(model)}
    _check_names(dialect, column_names(model.features), set(map(column_of, used.values())))

    columns, parts = [f"t.{name}" for name in kept], []
    names: dict[int, str] = {}
    clocks: dict[str, str] = {}
    for index, feature in used.items():
        cell, source = Cell(dialect, column_of(feature)), feature.source
        names[index] = aliases.new(feature.name)
        if source is None or source.part in SECONDS_IN:
            columns.append(f"{_read(cell, feature, index in compared)} AS {names[index]}")
            continue
        if source.column not in clocks:
            clocks[source.column] = aliases.new(f"{source.column} (clock)")
            columns.append(f"{wall_clock(cell, source.time_zone)} AS {clocks[source.column]}")
        parts.append(f"{date_part(dialect, clocks[source.column], source.part)} AS {names[index]}")

    rows = ".".join(map(dialect.name, table)) + " AS t"
    if columns:
        rows = subquery(columns, rows, "inputs")
    if parts:
        rows = subquery(["*", *parts], rows, "with_dates")
    return rows, names


def _read(cell: Cell, feature: Feature, is_compared: bool) -> str:
    if feature.source:
        return f"{read_seconds(cell)} / {SECONDS_IN[feature.source.part]}"
    if feature.kind == "text":
        return read_level(cell, list(map(str, feature.levels)))
    codes = list(map(float, feature.levels))
    is_flag = feature.kind == "binary" or (bool(codes) and set(codes) <= {0, 1})
    return read_number(cell, codes, is_flag=is_flag, is_compared=is_compared)


def _check_names(dialect: Dialect, names: Sequence[str], used: set[str]) -> None:
    seen: dict[bytes, str] = {}
    for name in names:
        other = seen.setdefault(dialect.folded(name), name)
        if other != name and used & {name, other}:
            raise ValueError(
                f"{dialect.title} takes the names {cited(other)} and {cited(name)} for the same "
                "column. Rename one of them, and fit again."
            )
