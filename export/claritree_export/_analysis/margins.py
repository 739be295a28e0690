"""The distances from a prediction to the ends of its interval."""

from claritree_export._evaluate import predictor_of
from claritree_export._model import Floats, Model


def margins_at(model: Model, confidence: float) -> Floats:
    """Of shape (leaves, targets, 2): what to add to a prediction for its lower and upper end."""
    return predictor_of(model).margins(confidence)
