"""A model as an ONNX file of its own: inputs, outputs and metadata around the predictor."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from onnx import ModelProto, helper

from claritree_export._model import Model
from claritree_export._onnx.builder import ML_DOMAIN, Builder, tensor_info
from claritree_export._onnx.graph import ML_OPSET, OPSET, Input, add_predictor
from claritree_export._onnx.routing import missing_text

_IR_VERSION = 8
_PREDICTION, _LEAF_INDEX = "prediction", "leaf_index"


def to_onnx(
    model: Model, dtype: DTypeLike, leaf_index: bool, confidence: float | None
) -> ModelProto:
    float_type = _float_type(dtype)
    inputs, width = [Input("X")], len(model.features)
    metadata = {
        "feature_names": json.dumps([feature.name for feature in model.features]),
        "target_names": json.dumps(model.target_names),
    }
    if any(feature.kind == "text" for feature in model.features):
        inputs, width = _named_inputs(model), 1
        metadata["missing_text"] = missing_text(model)

    prefix = "claritree/"
    while any(each.name.startswith(prefix) for each in inputs):
        prefix += "/"
    node = Builder(prefix)
    prediction, *leaf = add_predictor(node, model, inputs, float_type, leaf_index)
    if model.flat_target:
        node.add("Squeeze", [prediction, [1]], [_PREDICTION])
        outputs = [tensor_info(_PREDICTION, float_type, ["rows"])]
    else:
        node.add("Identity", [prediction], [_PREDICTION])
        outputs = [tensor_info(_PREDICTION, float_type, ["rows", len(model.target_names)])]
    if leaf_index:
        node.add("Squeeze", [*leaf, [1]], [_LEAF_INDEX])
        outputs.append(tensor_info(_LEAF_INDEX, np.int64, ["rows"]))

    declared = [
        tensor_info(each.name, float_type if each.text_feature is None else object, ["rows", width])
        for each in inputs
    ]
    proto = helper.make_model(
        helper.make_graph(node.nodes, "CLARITree", declared, outputs),
        producer_name="claritree-jax",
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", OPSET), helper.make_opsetid(ML_DOMAIN, ML_OPSET)],
    )
    helper.set_model_props(proto, metadata)
    return proto


def _float_type(dtype: DTypeLike) -> np.dtype[Any]:
    for option in (np.dtype(np.float64), np.dtype(np.float32)):
        if option == dtype:
            return option
    raise ValueError(f"dtype must be 'float64' or 'float32', not {dtype!r}.")


def _named_inputs(model: Model) -> list[Input]:
    """One input a feature, under its own name unless ONNX forbids that."""
    reserved = {"", _PREDICTION, _LEAF_INDEX}
    taken = reserved | {feature.name for feature in model.features}
    inputs = []
    for index, feature in enumerate(model.features):
        name = feature.name.encode(errors="replace").decode().replace("\0", "?")
        if name in reserved or name != feature.name:
            while name in taken:
                name += "_"
            taken.add(name)
        inputs.append(Input(name, index if feature.kind == "text" else None))
    return inputs
