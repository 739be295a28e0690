"""The values in a row that its prediction could not take at face value."""

import enum

import numpy as np
from numpy.typing import NDArray

from claritree_export._analysis.statistics import level_codes, used_features
from claritree_export._model import Floats, Model, column_names, column_of, leaves

# Where a model holds no range for a column, it is the mean give or take this many deviations.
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
            least, greatest = _ranges(model, index)[leaf_numbers].T
            mark = np.where((x < least) | (x > greatest), Mark.OUT_OF_RANGE, 0)
        mark[np.isnan(x)] = Mark.MISSING
        found[:, columns[column_of(feature)]] |= mark.astype(np.uint8)
    return found


def mark_words(mark: int) -> str:
    """As in "missing" or "out of range"; empty for no mark."""
    return " and ".join(str(each.name).lower().replace("_", " ") for each in Mark(int(mark)))


def _ranges(model: Model, index: int) -> Floats:
    """A number's range in each leaf, of shape (leaves, 2)."""
    feature = model.features[index]
    reach = RANGE_DEVIATIONS * feature.deviation
    usual = (0.0, 1.0) if feature.kind == "binary" else (feature.mean - reach, feature.mean + reach)
    return np.array(
        [
            leaf.input_bounds[:, index]
            if leaf.input_bounds is not None and leaf.slopes[:, index].any()
            else usual
            for leaf in leaves(model.root)
        ]
    )
