"""A row that is repeated is one observation with more weight, and no more evidence."""

from dataclasses import replace

import numpy as np

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Rows


def without_duplicates(rows: Rows) -> Rows:
    """Equal rows are kept where they could be so by chance, as in a table of a few flags."""
    if len(np.unique(rows.given_y[:, 0])) == len(rows):
        return rows
    cells = np.ascontiguousarray(np.column_stack([rows.X, rows.given_y]))
    keys = cells.view(f"V{cells.itemsize * cells.shape[1]}").ravel()
    _, first, original = np.unique(keys, return_index=True, return_inverse=True)
    if len(first) == len(rows):
        return rows
    variety = sum(np.log(len(np.unique(column))) for column in rows.X.T)
    if variety < np.log(constants.DUPLICATE_ODDS * len(first) ** 2):
        return rows
    weight, order = np.bincount(original, rows.weight), np.argsort(first)
    return replace(rows.take(first[order]), weight=weight[order] / weight.mean())
