"""The runtime, applied to a `Model`. Rows are encoded as `_model` describes."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from claritree_export._description import describe, describe_inputs
from claritree_export._model import Feature, Floats, Model, used_terms
from claritree_export._runtime.encoder import Encoder
from claritree_export._runtime.intervals import Widths, interpolate_widths
from claritree_export._runtime.predictor import Predictor

Indices = NDArray[np.intp]

_PREDICTORS: WeakKeyDictionary[Model, Predictor] = WeakKeyDictionary()


def predictor_of(model: Model) -> Predictor:
    if model not in _PREDICTORS:
        _PREDICTORS[model] = Predictor(*describe(model))
    return _PREDICTORS[model]


def encode(model: Model, X: Any, note_new_levels: bool = False) -> Floats:
    """A table as encoded rows. With `note_new_levels`, even an ordinary one gives a warning."""
    return predictor_of(model).encoder.encode(X, note_new_levels)


def encode_features(
    X: Any, features: Sequence[Feature], by_name: bool, exposure: int | None = None
) -> Floats:
    """Likewise where the splits are not known, and so without warnings about the used columns."""
    return Encoder(describe_inputs(features, by_name, exposure=exposure)).encode(X)


def apply(model: Model, encoded: NDArray[Any]) -> Indices:
    """The number of each row's leaf."""
    return predictor_of(model).apply(encoded)


def predict(model: Model, encoded: NDArray[Any]) -> Floats:
    """Of shape (rows, targets), with any exposure in it. A classifier gives a probability."""
    return predictor_of(model).predict(encoded)


def exposures(model: Model, encoded: Floats) -> Floats:
    """What turns each row's rate into its prediction: 1 for a model with no exposure."""
    return np.ones(len(encoded)) if model.exposure is None else encoded[:, model.exposure]


def term_values(model: Model, encoded: NDArray[Any]) -> Floats:
    """Of shape (rows, targets, terms): what the slopes multiply. 0 for a term that no leaf uses.

    That is a table's effect in a curve model. Otherwise it is x or its level's effect, as the
    row's leaf bounds and fills it, less the center.
    """
    values = np.zeros((len(encoded), len(model.target_names), len(model.terms)))
    predictor, used = predictor_of(model), used_terms(model)
    for chunk in predictor.router.chunks(encoded):
        for index, (_, term) in zip(used, predictor.terms, strict=True):
            values.T[index, :, chunk.place] = term(chunk)
    return values


def predict_interval(model: Model, encoded: NDArray[Any], confidence: float) -> Floats:
    """Of shape (rows, targets, 2)."""
    return predictor_of(model).intervals(encoded, widths_at(model, confidence))


def widths_at(model: Model, confidence: float) -> Widths:
    """`Leaf.margins` and `Band.stretches` at this confidence. `_runtime.intervals` applies them."""
    return interpolate_widths(predictor_of(model).formula, confidence)
