"""The values in a row that its prediction could not take at face value."""

import enum
import math

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.sharing import input_bounds
from claritree_export._analysis.statistics import level_codes, used_features
from claritree_export._model import Floats, Leaf, Model, column_names, column_of, leaves

# Only a compact model holds its regressors' ranges. Others' reach this many deviations each way.
RANGE_DEVIATIONS = 6


class Mark(enum.IntFlag):
    MISSING = enum.auto()
    UNSEEN = enum.auto()
    OUT_OF_RANGE = enum.auto()


def marks(model: Model, encoded: Floats, leaf_numbers: NDArray[np.int64]) -> NDArray[np.uint8]:
    """A `Mark` for each row and each of `column_names`; 0 if ordinary or not in the model."""
    columns = {name: position for position, name in enumerate(column_names(model.features))}
    found = np.zeros((len(encoded), len(columns)), np.uint8)
    for index in used_features(model):
        feature, x = model.features[index], encoded[:, index]
        if feature.levels:
            mark = np.where(np.isin(x, level_codes(feature)), 0, Mark.UNSEEN)
        else:
            ranges = np.array([_range(model, leaf, index) for leaf in leaves(model.root)])
            least, greatest = ranges[leaf_numbers].T
            mark = np.where((x < least) | (x > greatest), Mark.OUT_OF_RANGE, 0)
        mark[np.isnan(x)] = Mark.MISSING
        found[:, columns[column_of(feature)]] |= mark.astype(np.uint8)
    return found


def mark_words(mark: int) -> str:
    """As in "missing" or "out of range"; empty for no mark."""
    return " and ".join(str(each.name).lower().replace("_", " ") for each in Mark(int(mark)))


def _range(model: Model, leaf: Leaf, index: int) -> tuple[float, float]:
    feature, has_slope = model.features[index], leaf.slopes[:, index].any()
    if has_slope and leaf.input_bounds is not None:
        return input_bounds(leaf, index)
    if feature.kind == "binary":
        return 0.0, 1.0
    # None of n numbers lies more than sqrt(n) deviations from their mean.
    certain = max(math.sqrt(model.root.summary.n_rows), RANGE_DEVIATIONS)
    reach = feature.deviation * (RANGE_DEVIATIONS if has_slope else certain)
    return feature.mean - reach, feature.mean + reach
