"""The leaf that each encoded row reaches."""

from __future__ import annotations

import numpy as np

from claritree_export._runtime.records import Formula, Groups, Inputs, Leaf, Split

# A category that is tested against a set, or has effects, is first turned into a slot of a table.
GAP_SLOT, UNSEEN_SLOT, FIRST_LEVEL_SLOT = range(3)


def depth_of(node: Split | Leaf) -> int:
    return 0 if isinstance(node, Leaf) else 1 + max(depth_of(node.left), depth_of(node.right))


def take(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    # The indices are valid, and "wrap" is the mode that checks them fastest.
    return table.take(indices, axis=-1, mode="wrap")


class Router:
    """The splits of a tree padded to a full one: node i has the children 2i + 1 and 2i + 2.

    A row goes right if x is outside `[low, high]`, if its slot in the node's stretch of `outside`
    says so, or if x is missing and `missing_right`. Below a leaf, padding sends every row left.
    """

    def __init__(self, inputs: Inputs, formula: Formula) -> None:
        self.index = {name: index for index, name in enumerate(inputs.features())}
        self.depth = depth_of(formula.tree)
        n_splits = 2**self.depth - 1
        self.feature, self.first_slot, self.last_slot = np.zeros((3, n_splits), np.intp)
        self.low, self.high = np.full(n_splits, -np.inf), np.full(n_splits, np.inf)
        self.missing_right = np.zeros(n_splits, bool)
        self.leaf_number = np.zeros(n_splits + 1, np.intp)
        self.leaves: list[Leaf] = []
        self._splits: dict[int, Split] = {}
        self._place(formula.tree, 0)

        in_sets = [split.column for split in self._splits.values() if split.test == "in"]
        grouped = [each.column for each in formula.tables.values() if isinstance(each, Groups)]
        self.levels = inputs.levels | inputs.codes
        # By feature index: the encoded values of the levels that have slots.
        self.slotted = {
            self.index[name]: np.array(
                inputs.codes.get(name) or range(len(self.levels[name])), float
            )
            for name in (*in_sets, *formula.effects, *grouped)
        }
        outside = [False]
        for position, split in self._splits.items():
            self._add_split(position, split, inputs, outside)
        self.outside = np.array(outside)
        self.has_equals = bool(np.isfinite(self.low).any())

    def _place(self, node: Split | Leaf, position: int) -> None:
        if isinstance(node, Split):
            self._splits[position] = node
            self._place(node.left, 2 * position + 1)
            self._place(node.right, 2 * position + 2)
            return
        while position < len(self.feature):
            position = 2 * position + 1
        self.leaf_number[position - len(self.feature)] = len(self.leaves)
        self.leaves.append(node)

    def _add_split(self, at: int, split: Split, inputs: Inputs, outside: list[bool]) -> None:
        name, operand = split.column, split.operand
        self.feature[at], self.missing_right[at] = self.index[name], split.missing == "right"
        if split.test == "is not":
            return
        if self.index[name] in self.slotted:
            chosen = set(operand) if split.test == "in" else {operand}
            self.first_slot[at] = len(outside)
            outside += [False, True, *(level not in chosen for level in self.levels[name])]
            self.last_slot[at] = len(outside) - 1 - self.first_slot[at]
            return
        self.high[at] = inputs.levels[name].index(operand) if name in inputs.levels else operand
        if split.test == "==":
            self.low[at] = self.high[at]

    def with_slots(self, rows: np.ndarray) -> np.ndarray:
        """Contiguous float64 rows, in which slots replace levels. A gap stays NaN."""
        if not self.slotted:
            return rows.astype(np.float64, order="K", copy=not rows.flags.c_contiguous)
        rows = np.array(rows, np.float64, order="F")
        for index, codes in self.slotted.items():
            x = rows[:, index]
            nearest = np.searchsorted(codes[:-1], x)
            slots = np.where(take(codes, nearest) == x, nearest + FIRST_LEVEL_SLOT, UNSEEN_SLOT)
            np.copyto(x, slots, where=~np.isnan(x))
        return rows

    def find_leaves(self, rows: np.ndarray, has_gaps: bool) -> np.ndarray:
        """For rows that `with_slots` gave."""
        cells = rows.ravel(order="A")
        if rows.flags.f_contiguous:
            row_starts, offsets = np.arange(len(rows)), self.feature * len(rows)
        else:
            row_starts, offsets = np.arange(0, rows.size, rows.shape[1]), self.feature
        node = np.zeros(len(rows), np.intp)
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
            node += right.view(np.uint8) + np.uint8(1)
        return take(self.leaf_number, node - len(self.feature))
