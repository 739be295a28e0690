"""A table, matched to a model's columns and encoded: one number for each feature."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from claritree_export._runtime.cells import Cells, CellTypeError
from claritree_export._runtime.clock import SECONDS_IN, part_of
from claritree_export._runtime.doubts import Doubts
from claritree_export._runtime.levels import UNSEEN_LEVEL, Levels
from claritree_export._runtime.records import Inputs
from claritree_export._runtime.tables import Table, open_features
from claritree_export._warn import warn
from claritree_export._words import listed

_HEAD_ROWS = 128


class Encoder:
    """A gap becomes NaN, and text its position among the levels, or -1 if it is not one."""

    def __init__(self, inputs: Inputs, allow_infinite: bool = False) -> None:
        self.inputs, self.allow_infinite = inputs, allow_infinite
        self.used = set(inputs.used)
        # A column's first feature bears its name.
        self.starts = {name: index for index, name in enumerate(inputs.features())}
        self.levels = {name: Levels(each) for name, each in (inputs.levels | inputs.codes).items()}

    def open(self, X: Any) -> Table:
        return open_features(X, self.inputs.columns if self.inputs.by_name else ())

    def encode(self, X: Any, note_new_levels: bool = False) -> np.ndarray:
        table, doubts = self.open(X), Doubts(note_new_levels)
        (rows,) = self.blocks(table, max(table.shape[0], 1), doubts)
        doubts.report(self.inputs)
        return np.asarray(rows, np.float64)

    def blocks(self, table: Table, n_rows: int, doubts: Doubts) -> Iterator[np.ndarray]:
        """Yield at least one block, of `n_rows` or fewer."""
        order = column_order(table, self.inputs.columns, self.inputs.by_name)
        for start in range(0, max(table.shape[0], 1), n_rows):
            block = self._block(table, order, slice(start, start + n_rows), doubts)
            doubts.n_rows += len(block)
            if len(block):
                self._look_for_values(block, doubts)
                self._look_for_new_codes(block, doubts)
            yield block

    def _block(self, table: Table, order: Sequence[int], rows: slice, doubts: Doubts) -> np.ndarray:
        inputs = self.inputs
        if table.matrix is not None and not inputs.levels and not inputs.times:
            block = table.matrix[rows]
            if self.allow_infinite or not np.isinf(block).any():
                return block
        block = np.empty((len(range(table.shape[0])[rows]), len(self.starts)), order="F")
        for name, position in zip(inputs.columns, order, strict=True):
            cells = table.read(position, rows, as_labels=name in inputs.levels)
            if name in inputs.levels:
                block[:, self.starts[name]] = self._positions(name, cells, doubts)
            elif name in inputs.times:
                seconds = self._seconds(name, cells, table, doubts)
                for feature, part in inputs.times[name].parts.items():
                    block[:, self.starts[feature]] = part_of(seconds, part)
            elif name in inputs.were_empty and cells.values.dtype.kind != "f":
                block[:, self.starts[name]] = np.nan
            elif cells.values.dtype.kind in "Mm":
                raise CellTypeError(
                    f"{cells.where} has type {cells.values.dtype}, but it held numbers in "
                    "training, not dates and times. Convert it to the same numbers."
                )
            else:
                advice = "The column held numbers in training: convert it."
                # Exposures have a check of their own.
                allow_infinite = self.allow_infinite or name == inputs.exposure
                block[:, self.starts[name]] = cells.numbers(advice, allow_infinite)
        return block

    def _positions(self, name: str, cells: Cells, doubts: Doubts) -> np.ndarray:
        levels, labels = self.levels[name], cells.labels or []
        by_label = list(map(levels.position, labels))
        positions = cells.spread(by_label)
        if name in self.used or doubts.note_new_levels:
            new = [label for label, at in zip(labels, by_label, strict=True) if at == UNSEEN_LEVEL]
            if len(new) < len(labels):
                doubts.known.add(name)
            if new:
                doubts.see_new_levels(name, new, int((positions == UNSEEN_LEVEL).sum()), levels)
        return positions

    def _seconds(self, name: str, cells: Cells, table: Table, doubts: Doubts) -> np.ndarray:
        times = self.inputs.times[name]
        unit = times.parts[name]
        if table.matrix is None:
            return cells.dates(times.zone) if unit == "date" else cells.durations()
        # Tools that probe a model, as MAPIE does, pass a row of zeros.
        doubts.mistakes[name] = (
            f"X is an array of numbers, so its column {name!r} is read as "
            f"{'days since 1970' if unit == 'date' else unit}. Pass a table with the column as "
            "it was in training."
        )
        return cells.numbers("") * SECONDS_IN["days" if unit == "date" else unit]

    def _look_for_values(self, block: np.ndarray, doubts: Doubts) -> None:
        unfilled = self.used - doubts.filled
        if unfilled and np.isnan(block[0]).any():
            unfilled = {
                name for name in unfilled if not np.isnan(block[:, self.starts[name]]).all()
            }
        doubts.filled |= unfilled

    def _look_for_new_codes(self, block: np.ndarray, doubts: Doubts) -> None:
        for name in self.inputs.codes:
            # A month that training lacked is no mistake, and a month is not a column.
            if name not in (self.inputs.columns if doubts.note_new_levels else self.used):
                continue
            column, levels = block[:, self.starts[name]], self.levels[name]
            counts = Counter(column[:_HEAD_ROWS].tolist())
            # Codes are rounded a column at a time, so the head shows that too.
            is_unknown = levels.positions.keys().isdisjoint(counts)
            if len(column) > _HEAD_ROWS and (doubts.note_new_levels or is_unknown):
                distinct, n_rows = np.unique(column, return_counts=True)
                counts = Counter(dict(zip(distinct.tolist(), n_rows.tolist(), strict=True)))
            if not levels.positions.keys().isdisjoint(counts):
                doubts.known.add(name)
            if new := [code for code in counts if code == code and code not in levels.positions]:
                labels = [code if code % 1 != 0 else int(code) for code in new]
                doubts.see_new_levels(name, labels, sum(counts[code] for code in new), levels)


def column_order(table: Table, names: Sequence[str], by_name: bool) -> Sequence[int]:
    """Each named column's position in the table."""
    if table.names is None:
        check_width(table.shape[1], len(names))
        return range(len(names))
    positions = {name: position for position, name in enumerate(table.names)}
    if by_name:
        if missing := [name for name in names if name not in positions]:
            raise ValueError(
                f"X lacks the column(s) {listed(missing)}, which the tree was fitted with. "
                f"Its columns are {listed(table.names)}."
            )
        return [positions[name] for name in names]
    check_width(table.shape[1], len(names))
    # Columns called 1, 0, 2 or x1, x0, x2 say where they stood in training.
    for numbered in (names, [str(index) for index in range(len(names))]):
        if positions.keys() == set(numbered):
            return [positions[name] for name in numbered]
    warn(
        "X has feature names, but the tree was fitted without feature names. "
        "Its columns are taken by position.",
    )
    return range(len(names))


def check_width(n_columns: int, n_features: int, owner: str = "the tree") -> None:
    if n_columns != n_features:
        raise ValueError(
            f"X has {n_columns} features, but {owner} is expecting {n_features} features as "
            "input. Pass the columns used in fit, in the same order."
        )
