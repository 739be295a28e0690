"""A small way to write ONNX nodes as function calls."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from onnx import GraphProto, NodeProto, ValueInfoProto, helper, numpy_helper

from claritree_export._runtime.tables import LARGEST_EXACT_INTEGER

ML_DOMAIN = "ai.onnx.ml"

# A tensor's name, or a constant: an array, or a list of int64.
Operand = str | NDArray[Any] | list[int]


class Builder:
    """Collects the nodes of one graph, naming their outputs `prefix` and a number."""

    def __init__(self, prefix: str, numbers: Iterator[int] | None = None) -> None:
        self.nodes: list[NodeProto] = []
        self._prefix = prefix
        self._numbers = numbers or itertools.count()

    def new_name(self) -> str:
        return f"{self._prefix}{next(self._numbers)}"

    def nested(self) -> Builder:
        """A builder for a loop's body or a branch, which can read this graph's tensors."""
        return Builder(self._prefix, self._numbers)

    def __call__(self, operator: str, *operands: Operand, **attributes: Any) -> str:
        output = self.new_name()
        self.add(operator, operands, [output], **attributes)
        return output

    def add(
        self, operator: str, operands: Sequence[Operand], outputs: list[str], **attributes: Any
    ) -> None:
        inputs = [each if isinstance(each, str) else self.constant(each) for each in operands]
        self.nodes.append(helper.make_node(operator, inputs, outputs, outputs[0], **attributes))

    def constant(self, value: NDArray[Any] | list[int]) -> str:
        array = np.array(value, np.int64) if isinstance(value, list) else value
        return self("Constant", value=numpy_helper.from_array(array))

    def graph(self, inputs: list[ValueInfoProto], outputs: list[ValueInfoProto]) -> GraphProto:
        return helper.make_graph(self.nodes, self.new_name(), inputs, outputs)


def element_type(dtype: DTypeLike) -> int:
    return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


def tensor_info(name: str, dtype: DTypeLike, shape: Sequence[int | str | None]) -> ValueInfoProto:
    return helper.make_tensor_value_info(name, element_type(dtype), shape)


def look_up(node: Builder, table: NDArray[Any], positions: str) -> str:
    """`table[positions]`. Gather costs about 10 ns a row, which two common cases can avoid."""
    if (table == table[0]).all():
        shape = node("Concat", node("Shape", positions), list(table.shape[1:]), axis=0)
        return node("Expand", table[:1], shape)
    if table[0].size == 1:
        numbers = node("GatherElements", table.ravel(), positions)
        return node("Unsqueeze", numbers, list(range(1, table.ndim)))
    return node("Gather", table, positions)


def cast(node: Builder, tensor: str, dtype: DTypeLike) -> str:
    return node("Cast", tensor, to=element_type(dtype))


def column(node: Builder, matrix: str, index: int) -> str:
    """Of shape (rows, 1)."""
    return node("Slice", matrix, [index], [index + 1], [1])


def floor(node: Builder, numbers: str) -> str:
    """As int64. onnxruntime 1.17 has no Floor for float64."""
    limit = float(LARGEST_EXACT_INTEGER)
    bounded = clip(node, numbers, np.array(-limit), np.array(limit))
    truncated = cast(node, bounded, np.int64)
    went_up = node("Greater", cast(node, truncated, float), bounded)
    return node("Sub", truncated, cast(node, went_up, np.int64))


def clip(node: Builder, x: str, least: Operand, greatest: Operand) -> str:
    return node("Min", node("Max", x, least), greatest)


def branch(builder: Builder, result: str, dtype: DTypeLike, width: int) -> GraphProto:
    """One side of an If, whose result is a matrix."""
    return builder.graph([], [tensor_info(result, dtype, [None, width])])
