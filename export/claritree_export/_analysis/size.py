"""How many numbers a reader must take in."""

import itertools

import numpy as np

from claritree_export._model import Curve, Groups, Model, Table, leaves


def model_size(model: Model) -> int:
    """The leaves, each term's distinct slopes, and the numbers in each table that is in use."""
    ends = leaves(model.root)
    # A curve model's table already holds the scale, so a slope of 1 is no further number.
    size, free = len(ends), {0.0, 1.0} if model.family == "curves" else {0.0}
    for target, slopes in enumerate(np.stack([leaf.slopes for leaf in ends], axis=-1)):
        for term, own in zip(model.terms, slopes, strict=True):
            if own.any():
                size += len(set(own.tolist()) - free) + _table_size(term.table, target)
    return size


def _table_size(table: Table, target: int) -> int:
    """A curve's pieces, or a category's groups less one; and a gap's entry."""
    if isinstance(table, Curve):
        return len(table.knots) - 1 + bool(table.missing)
    if isinstance(table, Groups):
        effects = table.effects[target]
        seen = itertools.compress(effects, table.shares) if table.shares else effects
        return max(len(set(seen)) - 1, 0) + bool(table.missing)
    return 0
