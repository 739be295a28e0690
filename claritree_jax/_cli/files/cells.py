"""Cells of text as spans of a file's bytes, so that numpy can handle a whole column at once."""

from __future__ import annotations

import itertools
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from claritree_export._model import Floats

Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]

QUOTE, SPACE = b'" '
# Cells up to this long are copied in bulk, which pads each to the longest.
_BULK_BYTES = 64
# The zeros after the last cell, which bulk copies may run into.
MARGIN = bytes(_BULK_BYTES)
# Cells are taken in blocks, whose temporaries need no fresh memory.
BLOCK_CELLS = 2**15
_INVISIBLE = dict.fromkeys(map(ord, "\0\u200b\ufeff"))


def clean(text: str) -> str:
    """Remove the differences that nobody sees: padding, line ends, how accents are composed."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\r\n", "\n")).strip()


def key(name: str) -> str:
    return " ".join(clean(name).casefold().split())


@dataclass(frozen=True, eq=False)
class Grid:
    """Every cell of a file, row after row."""

    data: bytes  # UTF-8, followed by MARGIN
    starts: Indices  # (cells,)
    ends: Indices  # (cells,)
    row_starts: Indices  # (rows + 1,): each row's first cell
    has_quoting: bool = False
    # NaN unless the file holds the cell as a float, in which no decimal mark can be misread.
    stored: Floats | None = None

    @classmethod
    def of(cls, rows: Sequence[Sequence[Any]]) -> Grid:
        cells = list(itertools.chain.from_iterable(rows))
        texts = [
            (repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)).encode()
            for cell in cells
        ]
        bounds = np.cumsum([0, *map(len, texts)])
        stored = np.array([cell if isinstance(cell, float) else np.nan for cell in cells])
        row_starts = np.cumsum([0, *map(len, rows)])
        return cls(b"".join([*texts, MARGIN]), bounds[:-1], bounds[1:], row_starts, stored=stored)

    @cached_property
    def array(self) -> NDArray[np.uint8]:
        return np.frombuffer(self.data, np.uint8)

    @cached_property
    def has_spaces(self) -> bool:
        return b" " in self.data

    @cached_property
    def with_decimal_points(self) -> Grid:
        """Commas and points swapped."""
        return replace(self, data=self.data.translate(bytes.maketrans(b",.", b".,")))

    @cached_property
    def lengths(self) -> Indices:
        return np.diff(self.row_starts)

    def row(self, index: int) -> list[str]:
        return Cells(self, np.arange(*self.row_starts[index : index + 2])).texts()

    def blank_from(self, position: int, rows: Indices) -> Mask:
        """Which of these rows hold nothing from the cell `position` on."""
        is_blank = np.ones(len(rows), bool)
        open_rows = np.arange(len(rows))
        while len(open_rows := open_rows[self.lengths[rows[open_rows]] > position]):
            cells = Cells(self, self.row_starts[rows[open_rows]], position)
            is_blank[open_rows] = cells.are_blank()
            open_rows, position = open_rows[is_blank[open_rows]], position + 1
        return is_blank


class Distinct(NamedTuple):
    contents: list[str]  # exactly what each cell holds, without its quotes
    is_quoted: list[bool]
    codes: Indices  # (cells,): positions in those lists

    def firsts(self) -> Indices:
        """The first cell that holds each."""
        return np.unique(self.codes, return_index=True)[1]


@dataclass(frozen=True, eq=False)
class Cells:
    """One column of a grid. Nothing is copied until it is asked for."""

    grid: Grid
    firsts: Indices  # each row's first cell in the grid; -1 for a blank row
    position: int = 0

    @classmethod
    def of(cls, cells: Sequence[Any]) -> Cells:
        return cls(Grid.of([cells]), np.arange(len(cells)))

    def __len__(self) -> int:
        return len(self.firsts)

    def take(self, rows: Indices | Mask) -> Cells:
        return replace(self, firsts=self.firsts[rows])

    def sample(self, most: int) -> Indices:
        return np.arange(0, len(self), max(1, -(-len(self) // most)))

    def _pick(self, of_grid: np.ndarray, if_blank: float) -> np.ndarray:
        picked = of_grid[self.firsts + self.position]
        picked[self.firsts < 0] = if_blank
        return picked

    def stored(self) -> Floats:
        stored = self.grid.stored
        return np.full(len(self), np.nan) if stored is None else self._pick(stored, np.nan)

    def spans(self) -> tuple[Indices, Indices]:
        return self._pick(self.grid.starts, 0), self._pick(self.grid.ends, 0)

    @cached_property
    def inner_spans(self) -> tuple[Indices, Indices]:
        """Without spaces and quotes around them."""
        data, (starts, ends) = self.grid.array, self.spans()
        if self.grid.has_spaces:
            starts = np.minimum(skip_spaces(data, starts, 1), ends)
            ends = np.maximum(skip_spaces(data, ends - 1, -1) + 1, starts)
        if self.grid.has_quoting:
            is_quoted = (data[starts] == QUOTE) & (ends - starts > 1)
            starts, ends = starts + is_quoted, ends - is_quoted
        return starts, ends

    def are_blank(self) -> Mask:
        starts, ends = self.inner_spans
        first = self.grid.array[starts]
        is_blank = (starts == ends) | (first <= SPACE) | (first > ord("~"))
        is_blank[is_blank] = self.take(is_blank).are_among({""})
        return is_blank

    def are_among(self, texts: Collection[str]) -> Mask:
        return np.array([text in texts for text in self.cleaned], bool)[self.distinct.codes]

    @cached_property
    def end_in_digits(self) -> Mask:
        starts, ends = self.inner_spans
        return (starts < ends) & _are_digits(self.grid.array[ends - 1])

    @property
    def begin_with_digits(self) -> Mask:
        starts, ends = self.inner_spans
        return (starts < ends) & _are_digits(self.grid.array[starts])

    def holding(self, characters: Sequence[str]) -> Indices:
        """The cells that hold any of these ASCII characters."""
        (starts, ends), found = self.spans(), np.zeros(len(self), bool)
        for offset in range(min(int((ends - starts).max(initial=0)), _BULK_BYTES)):
            here = self.grid.array[starts + offset]
            for character in characters:
                found |= (here == ord(character)) & (starts + offset < ends)
        return np.flatnonzero(found)

    @cached_property
    def distinct(self) -> Distinct:
        positions: dict[bytes, int] = defaultdict(itertools.count().__next__)
        codes, (starts, ends) = np.empty(len(self), np.intp), self.spans()
        for start in range(0, len(self), BLOCK_CELLS):
            block = slice(start, start + BLOCK_CELLS)
            cells = cut(self.grid, starts[block], ends[block])
            codes[block] = np.fromiter(map(positions.__getitem__, cells), np.intp, len(cells))
        contents = list(map(bytes.decode, positions))
        if not self.grid.has_quoting:
            return Distinct(contents, [False] * len(contents), codes)
        is_quoted = [text.lstrip(" ").startswith('"') for text in contents]
        for index in itertools.compress(itertools.count(), is_quoted):
            contents[index] = contents[index].strip(" ")[1:-1].replace('""', '"')
        return Distinct(contents, is_quoted, codes)

    @cached_property
    def cleaned(self) -> list[str]:
        """The distinct cells, cleaned."""
        return list(map(clean, self.distinct.contents))

    def texts(self) -> list[str]:
        return np.array(self.cleaned, object)[self.distinct.codes].tolist()

    def text(self, index: int) -> str:
        return self.take(np.array([index])).texts()[0]


def _are_digits(characters: NDArray[np.uint8]) -> Mask:
    return (characters >= ord("0")) & (characters <= ord("9"))


def padded(grid: Grid, starts: Indices, ends: Indices) -> NDArray[np.uint8]:
    """A row of bytes for each cell, filled up with zeros. Long cells are cut short."""
    lengths = np.minimum(ends - starts, _BULK_BYTES).astype(np.uint8)
    width = int(lengths.max(initial=1))
    rows = sliding_window_view(grid.array, width)[starts]
    rows *= np.arange(width, dtype=np.uint8) < lengths[:, None]
    return rows


def as_bytes(rows: NDArray[np.uint8]) -> list[bytes]:
    return rows.view(f"S{rows.shape[1]}").ravel().tolist()


def cut(grid: Grid, starts: Indices, ends: Indices) -> list[bytes]:
    cells = as_bytes(padded(grid, starts, ends))
    for index in np.flatnonzero(ends - starts > _BULK_BYTES).tolist():
        cells[index] = grid.data[starts[index] : ends[index]]
    return cells


def skip_spaces(data: NDArray[np.uint8], places: Indices, step: int) -> Indices:
    """From each place, the first that holds no space. MARGIN stops it at either end."""
    moving = np.flatnonzero(data[places] == SPACE)
    places = places.copy() if len(moving) else places
    while len(moving):
        places[moving] += step
        moving = moving[data[places[moving]] == SPACE]
    return places
