"""The nodes for a classifier's label and probabilities, which are as skl2onnx gives them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from claritree_export._evaluate import predictor_of
from claritree_export._model import Model
from claritree_export._onnx.builder import Builder, cast
from claritree_export._onnx.terms import inverse_link, rounded_for_exp
from claritree_export._words import cited


def labels_of(model: Model) -> NDArray[Any]:
    """Strings, or int64 where that holds them, as it does booleans."""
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


def classify(node: Builder, total: str, raw_scores: bool) -> tuple[str, str]:
    """From a column of log-odds: the label's position, and each class's probability or log-odds."""
    position = cast(node, node("Greater", rounded_for_exp(node, total), np.array(0.0)), np.int64)
    both = node("Mul", total, np.array([-1.0, 1.0]))
    scores = rounded_for_exp(node, both) if raw_scores else inverse_link(node, "logit", both)
    return position, scores
