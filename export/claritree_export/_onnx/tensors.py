"""Tensors whose arithmetic writes the nodes of an ONNX graph."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from onnx import GraphProto, NodeProto, ValueInfoProto, helper, numpy_helper

from claritree_export._runtime.tables import LARGEST_EXACT_INTEGER

ML_DOMAIN, ML_OPSET = "ai.onnx.ml", 3


class Graph:
    """Collects nodes, naming their outputs `prefix` and a number."""

    def __init__(self, prefix: str) -> None:
        self.nodes: list[NodeProto] = []
        self._names = (f"{prefix}{number}" for number in itertools.count())

    def tensor(self, name: str = "") -> Tensor:
        return Tensor(self, name or next(self._names))

    def add(
        self, operator: str, operands: Sequence[Any], outputs: list[Tensor], **attributes: Any
    ) -> None:
        """An operand that is not a tensor is a constant."""
        inputs = [(x if isinstance(x, Tensor) else self.constant(x)).name for x in operands]
        names = [each.name for each in outputs]
        self.nodes.append(helper.make_node(operator, inputs, names, names[0], **attributes))

    def constant(self, value: Any) -> Tensor:
        """Python's floats are float64. Its whole numbers are int64, and have an axis."""
        array = np.array(value, np.int64, ndmin=1) if isinstance(value, int | list) else value
        output = self.tensor()
        self.add("Constant", [], [output], value=numpy_helper.from_array(np.asarray(array)))
        return output

    @contextmanager
    def nested(self) -> Iterator[GraphProto]:
        """Nodes go into a loop's body or a branch, which can read the tensors around it."""
        outer, self.nodes, body = self.nodes, [], GraphProto(name=next(self._names))
        yield body
        body.node.extend(self.nodes)
        self.nodes = outer


def node(operator: str, *operands: Any, **attributes: Any) -> Tensor:
    """The output of a new node, in the graph of its operands."""
    graph = next(each.graph for each in operands if isinstance(each, Tensor))
    graph.add(operator, operands, [output := graph.tensor()], **attributes)
    return output


def _operator(name: str) -> Callable[[Tensor, Any], Tensor]:
    return lambda left, right: node(name, left, right)


@dataclass(frozen=True)
class Tensor:
    graph: Graph
    name: str

    __add__ = __radd__ = _operator("Add")
    __mul__ = __rmul__ = _operator("Mul")
    __sub__, __gt__, __ge__ = _operator("Sub"), _operator("Greater"), _operator("GreaterOrEqual")
    # Of whole numbers, Div rounds towards zero, while Mod is never negative.
    __truediv__, __mod__ = _operator("Div"), _operator("Mod")

    def declared(self, dtype: DTypeLike, shape: list[Any], meaning: str = "") -> ValueInfoProto:
        return helper.make_tensor_value_info(self.name, _element_type(dtype), shape, meaning)

    def cast(self, dtype: DTypeLike) -> Tensor:
        return node("Cast", self, to=_element_type(dtype))

    def column(self, index: int) -> Tensor:
        """Of shape (rows, 1)."""
        return node("Slice", self, [index], [index + 1], [1])

    def split(self, count: int, axis: int) -> list[Tensor]:
        parts = [self.graph.tensor() for _ in range(count)]
        self.graph.add("Split", [self, [1] * count], parts, axis=axis)
        return parts

    def clip(self, least: Any, greatest: Any) -> Tensor:
        return node("Min", node("Max", self, least), greatest)

    def floor(self) -> Tensor:
        """As int64. onnxruntime 1.17 has no Floor for float64."""
        bounded = self.clip(-float(LARGEST_EXACT_INTEGER), float(LARGEST_EXACT_INTEGER))
        truncated = bounded.cast(np.int64)
        return truncated - (truncated.cast(float) > bounded).cast(np.int64)


def look_up(table: np.ndarray, positions: Tensor) -> Tensor:
    """`table[positions]`. Gather costs about 10 ns a row, which two common cases can avoid."""
    if (table == table[0]).all():
        shape = node("Concat", node("Shape", positions), list(table.shape[1:]), axis=0)
        return node("Expand", table[:1], shape)
    if table[0].size == 1:
        numbers = node("GatherElements", table.ravel(), positions)
        return node("Unsqueeze", numbers, list(range(1, table.ndim)))
    return node("Gather", table, positions)


def side_by_side(matrices: Sequence[Tensor]) -> Tensor:
    return node("Concat", *matrices, axis=1) if len(matrices) > 1 else matrices[0]


def _element_type(dtype: DTypeLike) -> int:
    return helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
