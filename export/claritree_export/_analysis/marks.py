"""The values in a row that its prediction could not take at face value."""

import enum
import math

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.sharing import input_bounds
from claritree_export._analysis.statistics import is_day_part, level_codes
from claritree_export._analysis.uses import variable_of
from claritree_export._model import Curve, Floats, Leaf, Model, leaves, used_features

# The paper's model holds no ranges. Its regressors' reach this many deviations each way.
RANGE_DEVIATIONS = 6


class Mark(enum.IntFlag):
    MISSING = enum.auto()
    UNSEEN = enum.auto()
    OUT_OF_RANGE = enum.auto()


def marks(model: Model, encoded: Floats, leaf_numbers: NDArray[np.intp]) -> NDArray[np.uint8]:
    """A `Mark` for each row and feature; 0 if ordinary or not in the model."""
    found = np.zeros(encoded.shape, np.uint8)
    for index in {*used_features(model)} - {model.exposure}:
        feature, x = model.features[index], encoded[:, index]
        if feature.levels:
            mark = np.where(np.isin(x, level_codes(feature)) | is_day_part(feature), 0, Mark.UNSEEN)
        else:
            ranges = np.array([_range(model, leaf, index) for leaf in leaves(model.root)])
            least, greatest = ranges[leaf_numbers].T
            mark = np.where((x < least) | (x > greatest), Mark.OUT_OF_RANGE, 0)
        found[:, index] = np.where(np.isnan(x), Mark.MISSING, mark)
    return found


def mark_words(model: Model, mark: int) -> str:
    """As in "missing" or "out of range"; empty for no mark."""
    words = " and ".join(str(each.name).lower().replace("_", " ") for each in Mark(int(mark)))
    return words.replace("unseen", "new") if model.family == "curves" else words


def _range(model: Model, leaf: Leaf, index: int) -> tuple[float, float]:
    feature, positions = model.features[index], np.flatnonzero(leaf.slopes.any(axis=0))
    terms = (model.terms[position] for position in positions)
    table = next((each.table for each in terms if variable_of(each) == (index, None)), None)
    if table and model.family == "compact":
        return input_bounds(leaf, index)
    if feature.kind == "binary":
        return 0.0, 1.0
    if isinstance(table, Curve):
        return min(table.knots + table.quantiles), max(table.knots + table.quantiles)
    # None of n numbers lies more than sqrt(n) deviations from their mean.
    certain = max(math.sqrt(model.root.summary.n_rows), RANGE_DEVIATIONS)
    reach = feature.deviation * (RANGE_DEVIATIONS if table else certain)
    return feature.mean - reach, feature.mean + reach
