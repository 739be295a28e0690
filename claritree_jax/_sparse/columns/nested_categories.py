"""Of two categories of which one tells the other, as a town does its county, keep one table."""

from dataclasses import replace

import numpy as np
from jaxtyping import Int

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Rows


def without_implied_categories(rows: Rows) -> Rows:
    """Both stay where the finer one has many rare levels, which then lean on the coarser."""
    layout, sample = rows.layout, rows.thinned(constants.USUAL_BUDGET.rows)
    is_free = layout.may_regress & (layout.monotone == 0) & (layout.n_levels > 1)
    features = [k for k in np.flatnonzero(is_free).tolist() if not layout.columns[k].source]
    features.sort(key=lambda each: -layout.n_levels[each])
    codes, may_regress = {each: sample.codes(each) for each in features}, layout.may_regress.copy()
    for place, fine in enumerate(features):
        counts = np.bincount(rows.codes(fine))
        rare_rows = counts[counts < constants.FEWEST_TABLE_ROWS[1]].sum()
        if may_regress[fine] and rare_rows <= constants.RARE_SHARE * len(rows):
            for coarse in features[place + 1 :]:
                may_regress[coarse] &= not _tells(codes[fine], codes[coarse])
    return replace(rows, layout=replace(layout, may_regress=may_regress))


def _tells(fine: Int[np.ndarray, " rows"], coarse: Int[np.ndarray, " rows"]) -> bool:
    """By Goodman and Kruskal's lambda: the share of wrong guesses that knowing it avoids."""
    width = coarse.max() + 1
    cells, counts = np.unique(fine * width + coarse, return_counts=True)
    starts = np.flatnonzero(np.diff(cells // width, prepend=-1))
    wrong = len(fine) - np.maximum.reduceat(counts, starts).sum()
    return bool(wrong < (1 - constants.NESTED_SHARE) * (len(fine) - np.bincount(coarse).max()))
