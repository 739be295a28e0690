"""A model as an ONNX file of its own: inputs, outputs and metadata around the predictor."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from onnx import ModelProto, ValueInfoProto, helper

from claritree_export._evaluate import predictor_of, widths_at
from claritree_export._model import Model, column_names
from claritree_export._onnx.builder import ML_DOMAIN, Builder, tensor_info
from claritree_export._onnx.graph import ML_OPSET, OPSET, Request, add_predictor
from claritree_export._onnx.inputs import Input, features_by_column, missing_text, needs_own_input

_IR_VERSION = 8
_LEAF_INDEX, _INTERVAL = "leaf_index", "interval"


def to_onnx(
    model: Model, dtype: DTypeLike, leaf_index: bool, confidence: float | None
) -> ModelProto:
    widths = None if confidence is None else widths_at(model, confidence)
    request = Request(_float_type(dtype), model.flat_target, leaf_index, widths)
    names = ["label", "probabilities"] if model.classes else ["prediction"]
    names += [_LEAF_INDEX] * bool(leaf_index) + [_INTERVAL] * (widths is not None)
    if any(map(needs_own_input, model.features)):
        inputs = _named_inputs(model, request.dtype, reserved={"", _LEAF_INDEX, *names})
        declared = [_declare_column(model, each) for each in inputs]
    else:
        inputs = [Input("X", request.dtype, list(range(len(model.features))))]
        declared = [tensor_info("X", request.dtype, ["rows", len(model.features)])]
        declared[0].doc_string = "The columns of the metadata's feature_names; NaN is missing."

    prefix = "claritree/"
    while any(each.name.startswith(prefix) for each in inputs):
        prefix += "/"
    node, outputs = Builder(prefix), []
    for name, result in zip(names, add_predictor(node, model, inputs, request), strict=True):
        node.add("Identity", [result.name], [name])
        outputs.append(tensor_info(name, result.dtype, ["rows", *result.row_shape]))

    proto = helper.make_model(
        helper.make_graph(node.nodes, "CLARITree", declared, outputs),
        producer_name="claritree-jax",
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", OPSET), helper.make_opsetid(ML_DOMAIN, ML_OPSET)],
    )
    helper.set_model_props(proto, _metadata(model, confidence))
    return proto


def _float_type(dtype: DTypeLike) -> np.dtype[Any]:
    for option in (np.dtype(np.float64), np.dtype(np.float32)):
        if option == dtype:
            return option
    raise ValueError(
        f"dtype must be 'float64' or 'float32', not {dtype!r}. To write a file, give a name with "
        "an extension, such as 'model.onnx'."
    )


def _named_inputs(model: Model, dtype: np.dtype[Any], reserved: set[str]) -> list[Input]:
    """One input a column, under its own name unless ONNX forbids that."""
    columns = features_by_column(model)
    taken = reserved | columns.keys()
    inputs = []
    for column, features in columns.items():
        name = column.encode(errors="replace").decode().replace("\0", "?")
        if name in reserved or name != column:
            while name in taken:
                name += "_"
            taken.add(name)
        first = model.features[features[0]]
        kind: DTypeLike = object if first.kind == "text" else float if first.source else dtype
        inputs.append(Input(name, np.dtype(kind), features))
    return inputs


def _declare_column(model: Model, column: Input) -> ValueInfoProto:
    info = tensor_info(column.name, column.dtype, ["rows", 1])
    source = model.features[column.features[0]].source
    if column.dtype.hasobject:
        info.doc_string = "Text; the metadata's missing_text is missing."
    elif not source:
        info.doc_string = "A number; NaN is missing."
    elif source.part == "date":
        clock = f"the wall clock of {source.time_zone}" if source.time_zone else "its wall clock"
        info.doc_string = f"A date, as seconds since 1970-01-01 00:00 on {clock}; NaN is missing."
    else:
        info.doc_string = "A duration in seconds; NaN is missing."
    return info


def _metadata(model: Model, confidence: float | None) -> dict[str, str]:
    entries = {"feature_names": column_names(model.features), "target_names": model.target_names}
    metadata = {key: json.dumps(names) for key, names in entries.items()}
    if any(map(needs_own_input, model.features)):
        metadata["missing_text"] = missing_text(model)
    sources = [feature.source for feature in model.features if feature.source]
    if zones := {each.column: each.time_zone for each in sources if each.part == "date"}:
        metadata["time_zones"] = json.dumps(zones)
    if model.exposure is not None:
        metadata["exposure"] = json.dumps(model.features[model.exposure].name)
    if model.classes:
        metadata["classes"] = json.dumps(predictor_of(model).formula.classes)
    if confidence is not None:
        metadata["confidence"] = json.dumps(min(float(confidence), model.confidences[-1]))
    return metadata
