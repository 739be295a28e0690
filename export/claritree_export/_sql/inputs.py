"""The inner part of the query, which reads the table's columns as the model's features."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from claritree_export._description import used_features
from claritree_export._model import Feature, Model, Split, column_names, column_of, walk
from claritree_export._runtime.clock import SECONDS_IN
from claritree_export._sql.cells import Cell
from claritree_export._sql.clocks import date_part, wall_clock
from claritree_export._sql.dialects import Dialect
from claritree_export._sql.levels import read_level
from claritree_export._sql.lines import Lines, enclosed, select, subquery
from claritree_export._sql.numbers import read_number, read_seconds
from claritree_export._words import cited

# Leaves room for a suffix within PostgreSQL's 63 bytes.
_LONGEST_ALIAS_BYTES = 56


class Aliases:
    """Names for a query's own columns, which the engine can tell apart."""

    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._taken: set[bytes] = set()

    def reserve(self, kept: Sequence[str]) -> None:
        for name in kept:
            if self._dialect.folded(name) in self._taken:
                raise ValueError(
                    f"The query would give two columns {cited(name)}. Change keep or name."
                )
            self._taken.add(self._dialect.folded(name))

    def new(self, wanted: str) -> str:
        stem = wanted.replace("\0", "").encode(errors="replace")
        wanted = stem[:_LONGEST_ALIAS_BYTES].decode(errors="ignore")
        candidates = itertools.chain([wanted], (f"{wanted} {n}" for n in itertools.count(2)))
        alias = next(each for each in candidates if self._dialect.folded(each) not in self._taken)
        self._taken.add(self._dialect.folded(alias))
        return self._dialect.name(alias)


def read_inputs(
    model: Model, dialect: Dialect, table: Sequence[str], kept: Sequence[str], aliases: Aliases
) -> tuple[Lines, dict[int, str]]:
    """A source of rows, and the name that it gives each feature in use. It has `kept` too."""
    compared = {node.feature for node in walk(model.root) if isinstance(node, Split)}
    used = used_features(model)
    _check_names(
        dialect, column_names(model.features), {column_of(model.features[i]) for i in used}
    )

    columns, parts = [[Cell(dialect, name).sql] for name in kept], []
    names: dict[int, str] = {}
    clocks: dict[str, str] = {}
    for index in used:
        feature, source = model.features[index], model.features[index].source
        cell = Cell(dialect, column_of(feature))
        names[index] = aliases.new(feature.name)
        if source is None or source.part in SECONDS_IN:
            columns.append(
                enclosed("", _read(cell, feature, index in compared), f" AS {names[index]}")
            )
            continue
        if source.column not in clocks:
            clock = clocks[source.column] = aliases.new(f"{source.column} (clock)")
            columns.append(enclosed("", wall_clock(cell, source.time_zone), f" AS {clock}"))
        part = date_part(dialect, clocks[source.column], source.part)
        in_days = f" / {SECONDS_IN['days']}" if source.part == "date" else ""
        parts.append([f"{part}{in_days} AS {names[index]}"])

    rows = [".".join(map(dialect.name, table)) + " AS t"]
    if columns:
        rows = subquery(select(columns, rows), "inputs")
    if parts:
        rows = subquery(select([["*"], *parts], rows), "with_dates")
    return rows, names


def _read(cell: Cell, feature: Feature, is_compared: bool) -> Lines:
    if feature.source:
        return enclosed("", read_seconds(cell), f" / {SECONDS_IN[feature.source.part]}")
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
