"""A column as labels."""

from collections.abc import Collection
from itertools import islice
from typing import Any

import numpy as np

from claritree_export._runtime.columns import PlainColumn
from claritree_export._words import cited
from claritree_jax._cli.files.cells import clean
from claritree_jax._cli.files.table import Column, Table
from claritree_jax._cli.messages import note


def read_labels(table: Table, column: Column, levels: Collection[str] = ()) -> Any:
    """A cell that spells one of a model's `levels` is that level, even if it is "NA"."""
    if column.is_typed:
        return read_typed(table, column)
    contents, is_quoted, codes = column.cells.distinct
    gaps = table.markers(in_labels=True)
    # Quotes make "NA" a label, unless every cell has them.
    quoted_gaps = gaps if all(is_quoted) or table.options.missing else {""}
    exact, written = set(levels), set(column.cells.cleaned)
    lookalikes = {_spaced(level): level for level in levels} | {each: each for each in levels}
    respelt: dict[str, str] = {}

    def label(content: str, has_quotes: bool, text: str) -> str | None:
        if content in exact and (content or has_quotes):
            return content
        if (spaced := _spaced(text)) and spaced in lookalikes:
            if has_quotes:
                respelt[content] = lookalikes[spaced]
            return lookalikes[spaced]
        if text in (quoted_gaps if has_quotes else gaps):
            return None
        return content if has_quotes else spaced if spaced in written else text

    labels = list(map(label, contents, is_quoted, column.cells.cleaned))
    for content, level in islice(respelt.items(), 1):
        note(f"In {cited(column.name)}, read {cited(content)} as the level {cited(level)}.")
    return PlainColumn(codes, labels)


def read_typed(table: Table, column: Column) -> Any:
    """Untouched, but for what --missing names."""
    if not table.options.missing:
        return column.values
    is_named = column.cells.are_among(table.markers())
    return column.values.take(np.ma.array(np.arange(len(is_named)), mask=is_named).tolist())


def _spaced(text: str) -> str:
    """With no-break spaces and their kin as ordinary ones."""
    text = clean(text)
    return text if text.isascii() else "".join(" " if c.isspace() and c > "~" else c for c in text)
