"""A model as an ONNX file of its own: inputs, outputs and metadata around the predictor."""

import json

import numpy as np
from numpy.typing import DTypeLike
from onnx import ModelProto, helper

from claritree_export._evaluate import widths_at
from claritree_export._model import Feature, Model, column_names
from claritree_export._onnx.inputs import Input, features_by_column, missing_text
from claritree_export._onnx.predictor import Request, predict
from claritree_export._onnx.tensors import ML_DOMAIN, ML_OPSET, Graph

_IR_VERSION, _OPSET = 8, 17


def to_onnx(
    model: Model, dtype: DTypeLike, leaf_index: bool, confidence: float | None
) -> ModelProto:
    widths = None if confidence is None else widths_at(model, confidence)
    request = Request(_float_type(dtype), leaf_index, widths)
    names = ["label", "probabilities"] if model.classes else ["prediction"]
    names += ["leaf_index"] * bool(leaf_index) + ["interval"] * (widths is not None)
    columns = _input_names(model, reserved={"", "leaf_index", *names})
    prefix = "claritree/"
    while any(name.startswith(prefix) for name in columns):
        prefix += "/"
    graph = Graph(prefix)

    inputs, declared, outputs = [], [], []
    if _has_named_inputs(model):
        for name, features in columns.items():
            kind, meaning = _describe(model.features[features[0]], request.dtype)
            inputs.append(Input(graph.tensor(name), np.dtype(kind), features))
            declared.append(graph.tensor(name).declared(kind, ["rows", 1], meaning))
    else:
        X, width = graph.tensor("X"), len(model.features)
        inputs.append(Input(X, request.dtype, list(range(width))))
        meaning = "The columns of the metadata's feature_names; NaN is missing."
        declared.append(X.declared(request.dtype, ["rows", width], meaning))
    for name, result in zip(names, predict(model, inputs, request), strict=True):
        graph.add("Identity", [result.tensor], [graph.tensor(name)])
        outputs.append(graph.tensor(name).declared(result.dtype, ["rows", *result.row_shape]))

    proto = helper.make_model(
        helper.make_graph(graph.nodes, "CLARITree", declared, outputs),
        producer_name="claritree-jax",
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", _OPSET), helper.make_opsetid(ML_DOMAIN, ML_OPSET)],
    )
    helper.set_model_props(proto, _metadata(model, confidence))
    return proto


def _float_type(dtype: DTypeLike) -> np.dtype:
    for option in (np.dtype(np.float64), np.dtype(np.float32)):
        if option == dtype:
            return option
    raise ValueError(
        f"dtype must be 'float64' or 'float32', not {dtype!r}. To write a file, give a name with "
        "an extension, such as 'model.onnx'."
    )


def _has_named_inputs(model: Model) -> bool:
    return any(feature.kind == "text" or feature.source for feature in model.features)


def _input_names(model: Model, reserved: set[str]) -> dict[str, list[int]]:
    """Each column's features, under the column's own name unless ONNX forbids that."""
    columns, named = features_by_column(model), {}
    for column, features in columns.items():
        name = column.encode(errors="replace").decode().replace("\0", "?")
        while name in reserved or name in named or (name in columns and name != column):
            name += "_"
        named[name] = features
    return named


def _describe(feature: Feature, dtype: np.dtype) -> tuple[DTypeLike, str]:
    """The type and the meaning of the input for this feature's column."""
    if feature.kind == "text":
        return object, "Text; the metadata's missing_text is missing."
    if (source := feature.source) is None:
        return dtype, "A number; NaN is missing."
    if source.part != "date":
        return float, "A duration in seconds; NaN is missing."
    clock = f"the wall clock of {source.time_zone}" if source.time_zone else "its wall clock"
    return float, f"A date, as seconds since 1970-01-01 00:00 on {clock}; NaN is missing."


def _metadata(model: Model, confidence: float | None) -> dict[str, str]:
    entries = {"feature_names": column_names(model.features), "target_names": model.target_names}
    metadata = {key: json.dumps(names) for key, names in entries.items()}
    if _has_named_inputs(model):
        metadata["missing_text"] = missing_text(model)
    sources = [feature.source for feature in model.features if feature.source]
    if zones := {each.column: each.time_zone for each in sources if each.part == "date"}:
        metadata["time_zones"] = json.dumps(zones)
    if model.exposure is not None:
        metadata["exposure"] = json.dumps(model.features[model.exposure].name)
    if model.classes:
        metadata["classes"] = json.dumps(model.classes)
    if confidence is not None:
        metadata["confidence"] = json.dumps(min(float(confidence), model.confidences[-1]))
    return metadata
