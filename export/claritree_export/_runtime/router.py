"""The leaf that each encoded row reaches."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from claritree_export._runtime.records import Formula, Groups, Inputs, Leaf, Split

# A category that is tested against a set, or has effects, is first turned into a slot of a table.
GAP_SLOT, UNSEEN_SLOT, FIRST_LEVEL_SLOT = range(3)
_CHUNK_ROWS, _CHUNK_CELLS = 16384, 2**20


class Chunk(NamedTuple):
    """So few rows that their temporaries stay in the processor's cache."""

    place: slice
    # Contiguous float64, in which slots replace levels. A gap stays NaN.
    rows: np.ndarray
    leaf: np.ndarray
    # An infinity takes the same, more careful path as a gap.
    has_gaps: bool


def take(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    # The indices are valid, and "wrap" is the mode that checks them fastest.
    return table.take(indices, axis=-1, mode="wrap")


def numbered_nodes(node: Any, number: int = 1) -> dict[int, Any]:
    """Node i has the children 2i and 2i + 1. The leaves come from left to right."""
    nodes = {number: node}
    if hasattr(node, "left"):
        nodes |= numbered_nodes(node.left, 2 * number) | numbered_nodes(node.right, 2 * number + 1)
    return nodes


def bottom_leaves(nodes: dict[int, Any], depth: int) -> np.ndarray:
    """For each node of a full tree's last level, its leaf's number. Padding sends rows left."""
    numbers = np.zeros(2**depth, np.intp)
    for leaf, at in enumerate(at for at in nodes if 2 * at not in nodes):
        numbers[(at << (depth + 1 - at.bit_length())) - 2**depth] = leaf
    return numbers


class Router:
    """The splits of a tree padded to a full one, by the numbers of their nodes.

    A row goes right if x is outside `[low, high]`, if its slot in the node's stretch of `outside`
    says so, or if x is missing and `missing_right`.
    """

    def __init__(self, inputs: Inputs, formula: Formula) -> None:
        nodes = numbered_nodes(formula.tree)
        splits = {at: node for at, node in nodes.items() if isinstance(node, Split)}
        self.leaves = [node for node in nodes.values() if isinstance(node, Leaf)]
        self.depth = max(nodes).bit_length() - 1
        self.leaf_number = bottom_leaves(nodes, self.depth)

        self.index = {name: index for index, name in enumerate(inputs.features())}
        self.levels = inputs.levels | inputs.codes
        in_sets = [split.column for split in splits.values() if split.test == "in"]
        grouped = [each.column for each in formula.tables.values() if isinstance(each, Groups)]
        # The encoded values of the levels that have slots.
        self.slotted = {
            name: np.array(inputs.codes.get(name) or range(len(self.levels[name])), float)
            for name in (*in_sets, *formula.effects, *grouped)
        }

        size, outside = 2**self.depth, [False]
        self.feature, self.first_slot, self.last_slot = np.zeros((3, size), np.intp)
        self.low, self.high = np.full(size, -np.inf), np.full(size, np.inf)
        self.missing_right = np.zeros(size, bool)
        for at, (name, test, operand, missing, _, _) in splits.items():
            self.feature[at], self.missing_right[at] = self.index[name], missing == "right"
            if test == "is not":
                continue
            if name in self.slotted:
                chosen = set(operand) if test == "in" else {operand}
                slots = [False, True, *(level not in chosen for level in self.levels[name])]
                self.first_slot[at], self.last_slot[at] = len(outside), len(slots) - 1
                outside += slots
                continue
            self.high[at] = inputs.levels[name].index(operand) if name in inputs.levels else operand
            if test == "==":
                self.low[at] = self.high[at]
        self.outside = np.array(outside)
        self.has_equals = bool(np.isfinite(self.low).any())

    def chunks(self, encoded: np.ndarray) -> Iterator[Chunk]:
        """Yield at least one."""
        n_features = len(self.index)
        if encoded.shape[1:] != (n_features,):
            raise ValueError(f"Expected rows of {n_features} features, not shape {encoded.shape}.")
        step = max(1, min(_CHUNK_ROWS, _CHUNK_CELLS // n_features))
        for start in range(0, max(len(encoded), 1), step):
            place = slice(start, start + step)
            rows = self._with_slots(encoded[place])
            has_gaps = not np.isfinite(rows).all()
            yield Chunk(place, rows, self._find_leaves(rows, has_gaps), has_gaps)

    def _with_slots(self, rows: np.ndarray) -> np.ndarray:
        if not self.slotted:
            return rows.astype(np.float64, order="K", copy=not rows.flags.c_contiguous)
        rows = np.array(rows, np.float64, order="F")
        for name, codes in self.slotted.items():
            x = rows[:, self.index[name]]
            nearest = np.searchsorted(codes[:-1], x)
            slots = np.where(take(codes, nearest) == x, nearest + FIRST_LEVEL_SLOT, UNSEEN_SLOT)
            np.copyto(x, slots, where=~np.isnan(x))
        return rows

    def _find_leaves(self, rows: np.ndarray, has_gaps: bool) -> np.ndarray:
        cells = rows.ravel(order="A")
        if rows.flags.f_contiguous:
            row_starts, offsets = np.arange(len(rows)), self.feature * len(rows)
        else:
            row_starts, offsets = np.arange(0, rows.size, rows.shape[1]), self.feature
        node = np.ones(len(rows), np.intp)
        for level in range(self.depth):
            at = node if level else node[:1]
            x = take(cells, take(offsets, at) + row_starts)
            right = x > take(self.high, at)
            if self.has_equals:
                right |= x < take(self.low, at)
            if self.slotted:
                slot = np.fmin(np.fmax(x, GAP_SLOT), take(self.last_slot, at)).astype(np.intp)
                right |= take(self.outside, slot + take(self.first_slot, at))
            if has_gaps:
                right |= np.isnan(x) & take(self.missing_right, at)
            node += node
            node += right.view(np.uint8)
        return take(self.leaf_number, node - 2**self.depth)
