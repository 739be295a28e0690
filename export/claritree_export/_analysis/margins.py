"""The distances from a prediction to the ends of its interval."""

import numbers

import numpy as np

from claritree_export._model import Floats, Model, leaves
from claritree_export._warn import warn


def margins_at(model: Model, confidence: float) -> Floats:
    """Of shape (leaves, targets, 2): what to add to a prediction for its lower and upper end."""
    if not model.confidences:
        raise ValueError(
            "This model has no prediction intervals. They come with a CompactTreeRegressor "
            "(fit --compact) that had enough rows and time to cross-validate."
        )
    if not (isinstance(confidence, numbers.Real) and 0 < confidence < 1):
        raise ValueError(f"confidence must lie between 0 and 1, as 0.9 does, not {confidence!r}.")
    if confidence > model.confidences[-1]:
        warn(
            f"The training rows support a confidence of at most {model.confidences[-1]:.4g}, so "
            f"that is what these intervals have, not {confidence}. Fit on more rows."
        )
    table = np.array([leaf.margins for leaf in leaves(model.root)])
    return np.apply_along_axis(lambda row: np.interp(confidence, model.confidences, row), -1, table)
