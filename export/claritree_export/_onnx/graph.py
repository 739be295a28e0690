"""The whole predictor: a loop over blocks of rows, which keeps temporaries small and in cache."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from claritree_export._model import Model
from claritree_export._onnx.builder import Builder, cast, tensor_info
from claritree_export._onnx.classes import classify, labels_of
from claritree_export._onnx.equations import evaluate, sum_of_tables
from claritree_export._onnx.inputs import Input, encode_block
from claritree_export._onnx.intervals import intervals
from claritree_export._onnx.levels import look_up_levels, set_splits
from claritree_export._onnx.routing import find_leaves
from claritree_export._runtime.intervals import Widths

OPSET = 17
ML_OPSET = 3

_BLOCK_CELLS = 2**16
_MIN_BLOCK_ROWS, _MAX_BLOCK_ROWS = 16, 8192


class Output(NamedTuple):
    """A result, with its type and the shape of one row's part."""

    name: str
    dtype: np.dtype[Any]
    row_shape: list[int]


class Request(NamedTuple):
    """What the graph is to give."""

    dtype: np.dtype[Any]
    # Leave out the axis of the targets, of which there is one.
    is_flat: bool = False
    leaf_index: bool = False
    widths: Widths | None = None
    # A classifier's log-odds, in place of its probabilities.
    raw_scores: bool = False


def add_predictor(
    node: Builder, model: Model, inputs: Sequence[Input], request: Request
) -> list[Output]:
    """The predictions, or labels and probabilities; then any leaf numbers and intervals."""
    cells_per_row = len(model.features) * len(model.target_names) + len(set_splits(model))
    block = int(np.clip(_BLOCK_CELLS // cells_per_row, _MIN_BLOCK_ROWS, _MAX_BLOCK_ROWS))
    # The longest input, so that one of another length is an error and is not cut short.
    n_rows = node("Max", *(_count_rows(node, each.name) for each in inputs))
    n_blocks = node("Max", node("Div", node("Add", n_rows, [block - 1]), [block]), [1])
    padded_rows = node("Min", n_rows, [block])

    body = node.nested()
    step, running = body.new_name(), body.new_name()
    start = body("Mul", step, [block])
    dtype = _working_type(model, inputs, request.dtype)
    rows = encode_block(body, model, inputs, start, body("Add", start, [block]), dtype)
    results = _predict_block(body, model, rows, dtype, request)
    # A loop stacks its results, so the last block's must be as long as the others.
    pads = body("Concat", [0, 0], body("Sub", padded_rows, _count_rows(body, rows)), [0], axis=0)
    outputs = [tensor_info(body("Identity", running), bool, [])] + [
        tensor_info(body("Pad", each.name, pads), each.dtype, [None, None]) for each in results
    ]
    graph = body.graph([tensor_info(step, np.int64, []), tensor_info(running, bool, [])], outputs)

    stacks = [node.new_name() for _ in results]
    node.add("Loop", [node("Squeeze", n_blocks), np.array(True)], stacks, body=graph)
    whole = []
    for stack, each in zip(stacks, results, strict=True):
        # Not Flatten, since onnx.reference joins the blocks where it should stack them.
        padded = node("Reshape", stack, [-1, *each.row_shape])
        whole.append(each._replace(name=node("Slice", padded, [0], n_rows, [0])))
    if model.classes:
        labels = labels_of(model)
        whole[0] = Output(node("Gather", labels, whole[0].name), labels.dtype, [])
    return whole


def _working_type(model: Model, inputs: Sequence[Input], dtype: np.dtype[Any]) -> np.dtype[Any]:
    """float64 also where float32 would lose an input's digits, or round two leaves out of order.

    A curve model always needs it, for its knots, its differences and its link.
    """
    if model.family == "curves" or any(feature.monotone for feature in model.features):
        return np.dtype(np.float64)
    return np.result_type(dtype, *{each.dtype for each in inputs if not each.dtype.hasobject})


def _predict_block(
    node: Builder, model: Model, encoded: str, dtype: np.dtype[Any], request: Request
) -> list[Output]:
    """The results for one block, each as a matrix. A label is still its position."""

    def rounded(numbers: str, row_shape: list[int]) -> Output:
        name = numbers if dtype == request.dtype else cast(node, numbers, request.dtype)
        return Output(name, request.dtype, row_shape)

    targets = [] if request.is_flat else [len(model.target_names)]
    rows = look_up_levels(node, model, encoded, dtype)
    leaf_column = find_leaves(node, model, rows, dtype)
    leaf = node("Squeeze", leaf_column, [1])
    leaf_numbers = [Output(leaf_column, np.dtype(np.int64), [])] if request.leaf_index else []
    if model.classes:
        total = sum_of_tables(node, model, rows, leaf)
        position, scores = classify(node, total, request.raw_scores)
        return [Output(position, np.dtype(np.int64), []), rounded(scores, [2]), *leaf_numbers]
    prediction = evaluate(node, model, rows, leaf, dtype)
    results = [rounded(prediction, targets), *leaf_numbers]
    if request.widths is not None:
        ends = intervals(node, model, request.widths, encoded, leaf, prediction, dtype)
        results.append(rounded(ends, [*targets, 2]))
    return results


def _count_rows(node: Builder, matrix: str) -> str:
    return node("Gather", node("Shape", matrix), [0])
