"""How many numbers a reader must take in."""

import itertools

import numpy as np

from claritree_export._analysis.statistics import is_day_part
from claritree_export._model import Curve, Feature, Groups, Model, Table, leaves


def model_size(model: Model) -> int:
    """The leaves, each term's distinct slopes, and the numbers in each table that is in use."""
    ends = leaves(model.root)
    # A curve model's table already holds the scale, so a slope of 1 is no further number.
    size, free = len(ends), {0.0, 1.0} if model.family == "curves" else {0.0}
    for target, slopes in enumerate(np.stack([leaf.slopes for leaf in ends], axis=-1)):
        for term, own in zip(model.terms, slopes, strict=True):
            if own.any():
                table = _table_size(term.table, target, model.features[term.feature])
                size += len(set(own.tolist()) - free) + table
    return size


def _table_size(table: Table, target: int, feature: Feature) -> int:
    """A curve's pieces, or a category's groups less one; and a gap's entry."""
    if isinstance(table, Curve):
        return len(table.knots) - 1 + bool(table.missing)
    if isinstance(table, Groups):
        effects = table.effects[target]
        seen = itertools.compress(effects, table.shares) if table.shares else effects
        # The days that a table does not list are a group too.
        others = {0.0} if is_day_part(feature) else set()
        return max(len({*seen, *others}) - 1, 0) + bool(table.missing)
    return 0
