"""Of two numbers that say nearly the same, give only one a curve."""

from dataclasses import replace

import numpy as np
from scipy.stats import rankdata

from claritree_jax._sparse import constants
from claritree_jax._sparse.columns.one_column_fits import PartialResiduals
from claritree_jax._sparse.data.rows import Layout


def without_near_copies(partial: PartialResiduals) -> Layout | None:
    """None if there are none. Both stay where the target plainly needs both."""
    layout, features, X = partial.rows.layout, partial.features, partial.rows.X
    if len(features) < 2:
        return None
    ranks = rankdata(X[:, features], axis=0, nan_policy="omit")
    ranks = np.nan_to_num(ranks - np.nanmean(ranks, axis=0))
    likeness = np.triu(np.nan_to_num(np.abs(np.corrcoef(ranks.T))), 1)
    terms, residuals = {k: partial.term(k) for k in features}, partial.residuals
    whole, may_regress = partial.squares(residuals), layout.may_regress.copy()
    pairs = np.argwhere(likeness >= constants.ALIKE)
    for i, j in sorted(pairs.tolist(), key=lambda pair: -likeness[*pair]):
        first, second = features[i], features[j]
        if not may_regress[[first, second]].all():
            continue
        both = terms[first] + terms[second]
        apart = partial.squares(terms[first]) + partial.squares(terms[second])
        if likeness[i, j] < constants.NEAR_COPY and partial.squares(both) >= apart:
            continue
        left, kept = min((partial.left_by(X[:, k], residuals + both), k) for k in (first, second))
        # Both fits are equally coarse, so that the kept curve's fine bends do not count.
        loss = left - partial.left_by(X[:, kept], residuals + terms[kept])
        if loss <= constants.CHANCE_GAIN + constants.NEAR_COPY_SHARE * whole:
            may_regress[first + second - kept], terms[kept] = False, both
    is_new = (may_regress != layout.may_regress).any()
    return replace(layout, may_regress=may_regress) if is_new else None
