"""The two functions through which skl2onnx converts an estimator, alone or in a pipeline."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from onnx import helper
from skl2onnx.common.data_types import DoubleTensorType, FloatTensorType, StringTensorType

from claritree_export._model import Model
from claritree_export._onnx.builder import ML_DOMAIN, Builder
from claritree_export._onnx.graph import ML_OPSET, Input, add_predictor

_OLDEST_OPSET = 13


def shape_calculator(model: Model) -> Callable[[Any], None]:
    def calculate_shape(operator: Any) -> None:
        n_rows = operator.inputs[0].get_first_dimension()
        operator.outputs[0].type = _tensor_type(operator)([n_rows, len(model.target_names)])

    return calculate_shape


def converter(model: Model) -> Callable[[Any, Any, Any], None]:
    # skl2onnx checks these parameters' names.
    def convert(scope: Any, operator: Any, container: Any) -> None:
        opset, ml_opset = (container.target_opset_any_domain(each) for each in ("", ML_DOMAIN))
        if opset < _OLDEST_OPSET or ml_opset < ML_OPSET:
            raise ValueError(
                f"A CLARITree needs at least target_opset={{'': {_OLDEST_OPSET}, "
                f"'{ML_DOMAIN}': {ML_OPSET}}}, not {opset} and {ml_opset}."
            )
        tensor_type = _tensor_type(operator)
        dtype = np.dtype(np.float32 if tensor_type is FloatTensorType else np.float64)
        node = Builder(scope.get_unique_operator_name("claritree") + "/")
        inputs = _inputs(node, model, operator.inputs, tensor_type)
        predictions = add_predictor(node, model, inputs, dtype, leaf_index=False)
        node.add("Identity", predictions, [operator.outputs[0].full_name])
        for each in node.nodes:
            attributes = {item.name: helper.get_attribute_value(item) for item in each.attribute}
            container.add_node(
                each.op_type, list(each.input), list(each.output), name=each.name, **attributes
            )
        # skl2onnx does not look inside the loop for the operator sets that it uses.
        container.node_domain_version_pair_sets |= {("", _OLDEST_OPSET), (ML_DOMAIN, ML_OPSET)}

    return convert


def _tensor_type(operator: Any) -> type:
    """float32 when the floating-point inputs all are; otherwise float64."""
    types = {type(variable.type) for variable in operator.inputs}
    is_single = FloatTensorType in types and DoubleTensorType not in types
    return FloatTensorType if is_single else DoubleTensorType


def _inputs(node: Builder, model: Model, variables: list[Any], tensor_type: type) -> list[Input]:
    """Match the previous step's outputs, or the graph's named columns, with the features."""
    names = [feature.name for feature in model.features]
    by_name = {variable.raw_name: variable for variable in variables}
    if model.has_feature_names and len(variables) > 1 and not by_name.keys().isdisjoint(names):
        if missing := [name for name in names if name not in by_name]:
            raise ValueError(f"The inputs lack the columns {missing}, which the model was fit on.")
        variables = [by_name[name] for name in names]

    widths = [_width(variable, len(names) if len(variables) == 1 else 1) for variable in variables]
    if sum(widths) != len(names):
        raise ValueError(f"The model has {len(names)} features, but its input has {sum(widths)}.")
    inputs, start = [], 0
    for variable, width in zip(variables, widths, strict=True):
        is_text = isinstance(variable.type, StringTensorType)
        for feature in model.features[start : start + width]:
            if is_text != (feature.kind == "text") or (is_text and width > 1):
                expected = "a string input of its own" if feature.kind == "text" else "numbers"
                raise ValueError(
                    f"Column {feature.name!r} needs {expected}, not {variable.type}. "
                    "Pass a DataFrame like the training one, or one initial type a column."
                )
        needs_cast = not isinstance(variable.type, tensor_type)
        # skl2onnx 1.20 renames its tensors without looking inside a loop, so ours reads an alias.
        alias = node("Reshape", variable.full_name, [0, width])
        inputs.append(Input(alias, start if is_text else None, needs_cast))
        start += width
    return inputs


def _width(variable: Any, if_unknown: int) -> int:
    shape = variable.type.shape
    if len(shape) not in (0, 2):
        raise ValueError(f"Input {variable.raw_name!r} must have two axes, not shape {shape}.")
    return shape[1] if shape and isinstance(shape[1], int) else if_unknown
