"""The whole predictor: a loop over blocks of rows, which keeps temporaries small and in cache."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from claritree_export._evaluate import predictor_of
from claritree_export._model import Model
from claritree_export._onnx.equations import classify, evaluate
from claritree_export._onnx.inputs import Input, encode_block
from claritree_export._onnx.intervals import intervals
from claritree_export._onnx.levels import look_up_levels, set_splits
from claritree_export._onnx.routing import find_leaves
from claritree_export._onnx.tensors import Tensor, node
from claritree_export._runtime.intervals import Widths
from claritree_export._words import cited

_BLOCK_CELLS = 2**16
_MIN_BLOCK_ROWS, _MAX_BLOCK_ROWS = 16, 8192


class Output(NamedTuple):
    """A result, with its type and the shape of one row's part."""

    tensor: Tensor
    dtype: DTypeLike
    row_shape: list[int]


class Request(NamedTuple):
    """What the graph is to give."""

    dtype: np.dtype
    leaf_index: bool = False
    widths: Widths | None = None
    # A classifier's log-odds, in place of its probabilities.
    raw_scores: bool = False


def predict(model: Model, inputs: Sequence[Input], request: Request) -> list[Output]:
    """The predictions, or labels and probabilities; then any leaf numbers and intervals."""
    graph = inputs[0].tensor.graph
    cells_per_row = len(model.features) * len(model.target_names) + len(set_splits(model))
    block = int(np.clip(_BLOCK_CELLS // cells_per_row, _MIN_BLOCK_ROWS, _MAX_BLOCK_ROWS))
    # The longest input, so that one of another length is an error and is not cut short.
    n_rows = node("Max", *(_count_rows(each.tensor) for each in inputs))
    n_blocks = node("Max", (n_rows + (block - 1)) / block, 1)
    padded_rows = node("Min", n_rows, block)

    with graph.nested() as body:
        step, running = graph.tensor(), graph.tensor()
        body.input.extend([step.declared(np.int64, []), running.declared(bool, [])])
        body.output.append(node("Identity", running).declared(bool, []))
        start, dtype = step * block, _working_type(model, inputs, request.dtype)
        rows = encode_block(model, inputs, start, start + block, dtype)
        results = _predict_block(model, rows, dtype, request)
        # A loop stacks its results, so the last block's must be as long as the others.
        pads = node("Concat", [0, 0], padded_rows - _count_rows(rows), [0], axis=0)
        for each in results:
            body.output.append(node("Pad", each.tensor, pads).declared(each.dtype, [None, None]))

    stacks, whole = [graph.tensor() for _ in results], []
    graph.add("Loop", [node("Squeeze", n_blocks), np.array(True)], stacks, body=body)
    for stack, each in zip(stacks, results, strict=True):
        # Not Flatten, since onnx.reference joins the blocks where it should stack them.
        padded = node("Reshape", stack, [-1, *each.row_shape])
        whole.append(each._replace(tensor=node("Slice", padded, [0], n_rows, [0])))
    if model.classes:
        labels = labels_of(model)
        whole[0] = Output(node("Gather", labels, whole[0].tensor), labels.dtype, [])
    return whole


def labels_of(model: Model) -> np.ndarray:
    """Strings, or int64 where that holds them, as it does booleans. skl2onnx's are the same."""
    if not isinstance(model.classes[0], str):
        labels = predictor_of(model).classes
        with np.errstate(invalid="ignore"):
            whole = labels.astype(np.int64)
        return whole if whole.tolist() == labels.tolist() else labels
    for label in map(str, model.classes):
        if label != label.encode(errors="replace").decode():
            raise ValueError(
                f"ONNX cannot hold the label {cited(label)}. Rename it, and fit again."
            )
    return np.array(model.classes, object)


def _working_type(model: Model, inputs: Sequence[Input], dtype: np.dtype) -> np.dtype:
    """float64 also where float32 would lose an input's digits, or round two leaves out of order.

    A curve model always needs it, for its knots, its differences and its link.
    """
    if model.family == "curves" or any(feature.monotone for feature in model.features):
        return np.dtype(np.float64)
    return np.result_type(dtype, *{each.dtype for each in inputs if not each.dtype.hasobject})


def _predict_block(
    model: Model, encoded: Tensor, dtype: np.dtype, request: Request
) -> list[Output]:
    """The results for one block, each as a matrix. A label is still its position."""

    def rounded(numbers: Tensor, row_shape: list[int]) -> Output:
        tensor = numbers if dtype == request.dtype else numbers.cast(request.dtype)
        return Output(tensor, request.dtype, row_shape)

    rows = look_up_levels(model, encoded, dtype)
    leaf_column = find_leaves(model, rows, dtype)
    leaf = node("Squeeze", leaf_column, [1])
    leaf_numbers = [Output(leaf_column, np.int64, [])] if request.leaf_index else []
    if model.classes:
        position, scores = classify(model, rows, leaf, request.raw_scores)
        return [Output(position, np.int64, []), rounded(scores, [2]), *leaf_numbers]
    prediction = evaluate(model, rows, leaf, dtype)
    targets = [] if model.flat_target else [len(model.target_names)]
    results = [rounded(prediction, targets), *leaf_numbers]
    if request.widths is not None:
        ends = intervals(model, request.widths, encoded, leaf, prediction, dtype)
        results.append(rounded(ends, [*targets, 2]))
    return results


def _count_rows(matrix: Tensor) -> Tensor:
    return node("Gather", node("Shape", matrix), [0])
