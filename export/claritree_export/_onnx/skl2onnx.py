"""The two functions through which skl2onnx converts an estimator, alone or in a pipeline."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from onnx import helper
from skl2onnx.common import data_types

from claritree_export._model import Feature, Model, column_of
from claritree_export._onnx.inputs import Input, features_by_column
from claritree_export._onnx.predictor import Request, labels_of, predict
from claritree_export._onnx.tensors import ML_DOMAIN, ML_OPSET, Graph, node
from claritree_export._words import listed

_OLDEST_OPSET = 13
_LABEL_TYPES = {"O": data_types.StringTensorType, "i": data_types.Int64TensorType}


def calculate_shape(model: Model, operator: Any) -> None:
    n_rows = operator.inputs[0].get_first_dimension()
    width = len(model.classes or model.target_names)
    operator.outputs[-1].type = _tensor_type(operator)([n_rows, width])
    if model.classes:
        kind = labels_of(_as_asked(model, operator)).dtype.kind
        if kind not in _LABEL_TYPES:
            raise ValueError(
                f"skl2onnx takes only text and int64 for labels, not {listed(model.classes)}. "
                "Fit on such labels, or use the estimator's own to_onnx()."
            )
        operator.outputs[0].type = _LABEL_TYPES[kind]([n_rows])


# skl2onnx checks the names of the parameters after the model.
def convert(model: Model, scope: Any, operator: Any, container: Any) -> None:
    opset, ml_opset = (container.target_opset_any_domain(each) for each in ("", ML_DOMAIN))
    if opset < _OLDEST_OPSET or ml_opset < ML_OPSET:
        raise ValueError(
            f"A CLARITree needs at least target_opset={{'': {_OLDEST_OPSET}, "
            f"'{ML_DOMAIN}': {ML_OPSET}}}, not {opset} and {ml_opset}."
        )
    graph = Graph(scope.get_unique_operator_name("claritree") + "/")
    request = Request(_dtype(operator.outputs[-1]), raw_scores=_is_asked(operator, "raw_scores"))
    results = predict(_as_asked(model, operator), _inputs(graph, model, operator.inputs), request)
    for result, output in zip(results, operator.outputs, strict=True):
        graph.add("Identity", [result.tensor], [graph.tensor(output.full_name)])
    for each in graph.nodes:
        attributes = {item.name: helper.get_attribute_value(item) for item in each.attribute}
        container.add_node(
            each.op_type, [*each.input], [*each.output], name=each.name, **attributes
        )
    # skl2onnx does not look inside the loop for the operator sets that it uses.
    container.node_domain_version_pair_sets |= {("", _OLDEST_OPSET), (ML_DOMAIN, ML_OPSET)}


def _is_asked(operator: Any, option: str) -> bool:
    return bool(operator.scope_inst.get_options(operator.raw_operator, fail=False).get(option))


def _as_asked(model: Model, operator: Any) -> Model:
    """skl2onnx's predictions always have an axis of targets."""
    classes = (0, 1) if _is_asked(operator, "nocl") else model.classes
    return replace(model, flat_target=False, classes=classes)


def _tensor_type(operator: Any) -> type:
    """That of the floating-point inputs, and float64 if they differ, unless a ZipMap follows."""
    for other in operator.scope_inst.operators.values():
        if any(each is operator.outputs[-1] for each in other.inputs):
            if other.type == "SklearnZipMap":  # It takes no other type.
                return data_types.FloatTensorType
            if other.type == "SklearnZipMapColumns":
                return type(other.outputs[-1].type)
    types = {type(variable.type) for variable in operator.inputs}
    single, double = data_types.FloatTensorType, data_types.DoubleTensorType
    # For whole numbers, skl2onnx's ensembles count on float32.
    return single if double not in types and (single in types or _is_member(operator)) else double


def _is_member(operator: Any) -> bool:
    others = (each.raw_operator for each in operator.scope_inst.operators.values())
    return any(
        member is operator.raw_operator
        for other in others
        for member in getattr(other, "estimators_", [getattr(other, "estimator_", None)])
    )


def _dtype(variable: Any) -> np.dtype:
    return helper.tensor_dtype_to_np_dtype(variable.type.to_onnx_type().tensor_type.elem_type)


def _inputs(graph: Graph, model: Model, variables: list[Any]) -> list[Input]:
    """Match the previous step's outputs, or the graph's named inputs, with the columns."""
    columns = features_by_column(model)
    by_name = {variable.raw_name: variable for variable in variables}
    if model.has_feature_names and len(variables) > 1 and not by_name.keys().isdisjoint(columns):
        if missing := [name for name in columns if name not in by_name]:
            raise ValueError(f"The inputs lack the columns {missing}, which the model was fit on.")
        variables = [by_name[name] for name in columns]

    widths = [_width(each, len(columns) if len(variables) == 1 else 1) for each in variables]
    if sum(widths) != len(columns):
        raise ValueError(f"The model has {len(columns)} features, but its input has {sum(widths)}.")
    inputs, remaining = [], iter(columns.values())
    for variable, width in zip(variables, widths, strict=True):
        features = [index for column in islice(remaining, width) for index in column]
        for index in features:
            _check_type(model.features[index], variable, width)
        # skl2onnx 1.20 renames its tensors without looking inside a loop, so ours reads an alias.
        alias = node("Reshape", graph.tensor(variable.full_name), [0, width])
        inputs.append(Input(alias, _dtype(variable), features))
    return inputs


def _check_type(feature: Feature, variable: Any, width: int) -> None:
    dtype = _dtype(variable)
    if feature.kind == "text":
        fits, expected = dtype.hasobject and width == 1, "a string input of its own"
    elif feature.source:
        fits = dtype in (np.float64, np.int64) and width == 1
        expected = "an input of its own, with float64 or int64 seconds"
    else:
        fits, expected = not dtype.hasobject, "numbers"
    if not fits:
        raise ValueError(
            f"Column {column_of(feature)!r} needs {expected}, not {variable.type}. "
            "Pass a DataFrame with such a column, or one initial type a column."
        )


def _width(variable: Any, if_unknown: int) -> int:
    shape = variable.type.shape
    if len(shape) not in (0, 2):
        raise ValueError(f"Input {variable.raw_name!r} must have two axes, not shape {shape}.")
    return shape[1] if shape and isinstance(shape[1], int) else if_unknown
