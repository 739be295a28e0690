"""Prediction in numpy and float64, for rows encoded as `_model` describes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from claritree_export._model import Floats, Leaf, Model, Node, Split, depth, is_compact, leaves

Indices = NDArray[np.intp]

# Rows are taken in chunks whose temporaries stay in the processor's cache.
_CHUNK_ROWS = 16384
_CHUNK_CELLS = 2**20


class Heap(NamedTuple):
    """The splits of a tree padded to a full one: node i has the children 2i + 1 and 2i + 2.

    A row goes left if `low <= x <= high`, or if x is missing and `missing_left`. Below a leaf,
    padding sends every row left.
    """

    feature: Indices  # (2**levels - 1,)
    low: Floats
    high: Floats
    missing_left: NDArray[np.bool_]
    leaf: Indices  # (2**levels,): the leaf number of each place on the bottom level


def heap_positions(node: Node, position: int = 0) -> Iterator[tuple[int, Node]]:
    """Yield each node with its place in the heap, leaves from left to right."""
    yield position, node
    if isinstance(node, Split):
        yield from heap_positions(node.left, 2 * position + 1)
        yield from heap_positions(node.right, 2 * position + 2)


def build_heap(root: Node, levels: int) -> Heap:
    n_splits = 2**levels - 1
    heap = Heap(
        feature=np.zeros(n_splits, np.intp),
        low=np.full(n_splits, -np.inf),
        high=np.full(n_splits, np.inf),
        missing_left=np.ones(n_splits, bool),
        leaf=np.zeros(n_splits + 1, np.intp),
    )
    n_leaves = 0
    for position, node in heap_positions(root):
        if isinstance(node, Leaf):
            while position < n_splits:
                position = 2 * position + 1
            heap.leaf[position - n_splits] = n_leaves
            n_leaves += 1
            continue
        heap.feature[position], heap.missing_left[position] = node.feature, node.missing_left
        if node.test != "present":
            heap.high[position] = node.threshold
        if node.test == "equals":
            heap.low[position] = node.threshold
    return heap


class _Evaluator:
    """A model as flat arrays, with leaves on the last axis."""

    def __init__(self, model: Model) -> None:
        self.levels = depth(model.root)
        self.heap = build_heap(model.root, self.levels)
        self.has_equals = bool(np.isfinite(self.heap.low).any())
        ends = leaves(model.root)
        self.values, self.lower, self.upper, slopes = (
            np.stack([getattr(leaf, name) for leaf in ends], axis=-1)
            for name in ("value", "lower", "upper", "slopes")
        )
        self.clips = bool(np.isfinite([self.lower, self.upper]).any())
        self.regressors = [
            (index, feature.center, feature.mean - feature.center, slopes[:, index].copy())
            for index, feature in enumerate(model.features)
            if slopes[:, index].any()
        ]

    def find_leaves(self, rows: Floats, has_gaps: bool) -> Indices:
        heap, cells = self.heap, rows.ravel(order="A")
        if rows.flags.f_contiguous:
            row_starts, offsets = np.arange(len(rows)), heap.feature * len(rows)
        else:
            row_starts, offsets = np.arange(0, rows.size, rows.shape[1]), heap.feature
        node = np.zeros(len(rows), np.intp)
        for level in range(self.levels):
            at = node if level else node[:1]
            x = _take(cells, _take(offsets, at) + row_starts)
            right = x > _take(heap.high, at)
            if self.has_equals:
                right |= x < _take(heap.low, at)
            if has_gaps:
                right |= np.isnan(x) & ~_take(heap.missing_left, at)
            node += node
            node += right.view(np.uint8) + np.uint8(1)
        return _take(heap.leaf, node - len(heap.feature))

    def predict(self, rows: Floats, has_gaps: bool) -> Floats:
        leaf = self.find_leaves(rows, has_gaps)
        total = _take(self.values, leaf)
        # One term at a time: a matrix product would round differently as the batch changes.
        for index, center, fill, slopes in self.regressors:
            centered = rows[:, index] - center
            if has_gaps:
                centered[np.isnan(centered)] = fill
            term = _take(slopes, leaf)
            term *= centered
            total += term
        if self.clips:
            np.clip(total, _take(self.lower, leaf), _take(self.upper, leaf), out=total)
        return total.T


def _take(table: NDArray[Any], indices: Indices) -> NDArray[Any]:
    # The indices are valid, and "wrap" is the mode that checks them fastest.
    return table.take(indices, axis=-1, mode="wrap")


class _CompactEvaluator:
    def __init__(self, model: Model) -> None:
        self.model = model

    def find_leaves(self, rows: Floats, has_gaps: bool) -> Indices:
        numbers = {leaf: number for number, leaf in enumerate(leaves(self.model.root))}

        def descend(node: Node) -> Indices:
            if isinstance(node, Leaf):
                return np.full(len(rows), numbers[node])
            x = rows[:, node.feature]
            holds = np.isin(x, node.levels) if node.test == "in" else x <= node.threshold
            left = np.where(np.isnan(x), node.missing_left, holds | (node.test == "present"))
            return np.where(left, descend(node.left), descend(node.right))

        return descend(self.model.root)

    def predict(self, rows: Floats, has_gaps: bool) -> Floats:
        numbers = self.find_leaves(rows, has_gaps)
        predictions = np.empty((len(rows), len(self.model.target_names)))
        for number, leaf in enumerate(leaves(self.model.root)):
            assert leaf.input_bounds is not None
            own = rows[numbers == number]
            total = np.tile(leaf.value, (len(own), 1))
            for index in np.flatnonzero(leaf.slopes.any(axis=0)):
                feature, x = self.model.features[index], own[:, index, None]
                inputs = np.clip(x, *leaf.input_bounds[:, index])
                if feature.levels:
                    codes = (
                        np.arange(len(feature.levels)) if feature.kind == "text" else feature.levels
                    )
                    inputs = (x == codes) @ np.array(feature.effects).T
                inputs = np.where(np.isnan(x), leaf.feature_mean[:, index], inputs)
                total += leaf.slopes[:, index] * (inputs - feature.center)
            predictions[numbers == number] = np.clip(total, leaf.lower, leaf.upper)
        return predictions


_EVALUATORS: WeakKeyDictionary[Model, Any] = WeakKeyDictionary()


def _evaluator(model: Model) -> _Evaluator:
    if model not in _EVALUATORS:
        _EVALUATORS[model] = (_CompactEvaluator if is_compact(model) else _Evaluator)(model)
    return _EVALUATORS[model]


def _chunks(model: Model, encoded: NDArray[Any]) -> Iterator[tuple[slice, Floats, bool]]:
    """Yield each chunk's place, its contiguous float64 rows, and whether it has gaps."""
    n_features = len(model.features)
    if encoded.shape[1:] != (n_features,):
        raise ValueError(f"Expected rows of {n_features} features, not shape {encoded.shape}.")
    step = max(1, min(_CHUNK_ROWS, _CHUNK_CELLS // n_features))
    for start in range(0, len(encoded), step):
        place = slice(start, start + step)
        rows = encoded[place]
        rows = rows.astype(np.float64, order="K", copy=not rows.flags.c_contiguous)
        yield place, rows, bool(np.isnan(rows.min()))


def apply(model: Model, encoded: NDArray[Any]) -> Indices:
    """The number of each row's leaf."""
    evaluator, numbers = _evaluator(model), np.empty(len(encoded), np.intp)
    for place, rows, has_gaps in _chunks(model, encoded):
        numbers[place] = evaluator.find_leaves(rows, has_gaps)
    return numbers


def predict(model: Model, encoded: NDArray[Any]) -> Floats:
    """Predictions of shape (rows, targets). A row's result does not depend on the other rows."""
    evaluator, predictions = _evaluator(model), np.empty((len(encoded), len(model.target_names)))
    for place, rows, has_gaps in _chunks(model, encoded):
        predictions[place] = evaluator.predict(rows, has_gaps)
    return predictions
