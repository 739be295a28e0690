"""The whole predictor: a loop over blocks of rows, which keeps temporaries small and in cache."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from claritree_export._model import Model
from claritree_export._onnx.builder import Builder, element_type, tensor_info
from claritree_export._onnx.equations import evaluate
from claritree_export._onnx.routing import encode_text, find_leaves, missing_text

OPSET = 17
ML_OPSET = 3

_BLOCK_CELLS = 2**16
_MIN_BLOCK_ROWS, _MAX_BLOCK_ROWS = 16, 8192


class Input(NamedTuple):
    """A matrix that holds the next features. A text feature has an input of its own."""

    name: str
    text_feature: int | None = None
    needs_cast: bool = False


def add_predictor(
    node: Builder, model: Model, inputs: Sequence[Input], dtype: np.dtype[Any], leaf_index: bool
) -> list[str]:
    """Return the predictions (rows, targets) and, if asked, the leaf numbers (rows, 1)."""
    n_targets = len(model.target_names)
    cells_per_row = len(model.features) * n_targets
    block = int(np.clip(_BLOCK_CELLS // cells_per_row, _MIN_BLOCK_ROWS, _MAX_BLOCK_ROWS))
    # The longest input, so that one of another length is an error and is not cut short.
    n_rows = node("Max", *(_count_rows(node, each.name) for each in inputs))
    n_blocks = node("Max", node("Div", node("Add", n_rows, [block - 1]), [block]), [1])
    padded_rows = node("Min", n_rows, [block])

    body = node.nested()
    step, running = body.new_name(), body.new_name()
    start = body("Mul", step, [block])
    rows = _encode_block(body, model, inputs, start, body("Add", start, [block]), dtype)
    leaf = find_leaves(body, model, rows, dtype)
    prediction = evaluate(body, model, rows, body("Squeeze", leaf, [1]), dtype)
    results = [(prediction, dtype, n_targets)]
    if leaf_index:
        results.append((leaf, np.dtype(np.int64), 1))
    # A loop stacks its results, so the last block's must be as long as the others.
    pads = body("Concat", [0, 0], body("Sub", padded_rows, _count_rows(body, rows)), [0], axis=0)
    outputs = [tensor_info(body("Identity", running), bool, [])] + [
        tensor_info(body("Pad", name, pads), kind, [None, width]) for name, kind, width in results
    ]
    graph = body.graph([tensor_info(step, np.int64, []), tensor_info(running, bool, [])], outputs)

    stacks = [node.new_name() for _ in results]
    node.add("Loop", [node("Squeeze", n_blocks), np.array(True)], stacks, body=graph)
    return [node("Slice", node("Flatten", stack, axis=2), [0], n_rows, [0]) for stack in stacks]


def _count_rows(node: Builder, matrix: str) -> str:
    return node("Gather", node("Shape", matrix), [0])


def _encode_block(
    node: Builder,
    model: Model,
    inputs: Sequence[Input],
    start: str,
    stop: str,
    dtype: np.dtype[Any],
) -> str:
    marker = missing_text(model)
    parts = []
    for name, text_feature, needs_cast in inputs:
        part = node("Slice", name, start, stop, [0])
        if text_feature is not None:
            part = encode_text(node, model, text_feature, part, marker)
        if needs_cast or text_feature is not None:
            part = node("Cast", part, to=element_type(dtype))
        parts.append(part)
    return parts[0] if len(parts) == 1 else node("Concat", *parts, axis=1)
