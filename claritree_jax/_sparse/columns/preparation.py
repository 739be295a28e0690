"""Settle which columns a teacher gets, by what additive teachers make of them."""

from claritree_jax._sparse import constants
from claritree_jax._sparse.columns.differences import with_difference
from claritree_jax._sparse.columns.knots import with_knots
from claritree_jax._sparse.columns.near_copies import without_near_copies
from claritree_jax._sparse.columns.partial_residuals import PartialResiduals
from claritree_jax._sparse.columns.wide_tables import narrowed
from claritree_jax._sparse.data.duplicates import without_duplicates
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.teacher.reweighting import additive_teacher
from claritree_jax._sparse.teacher.ridge_model import Teacher


def first_teacher(rows: Rows) -> Teacher:
    """With no splits."""
    rows = narrowed(without_duplicates(rows))
    if not rows.layout.has_curves:
        return additive_teacher(rows)
    teacher = additive_teacher(with_knots(rows))
    for change, times in (with_difference, constants.MOST_DIFFERENCES), (without_near_copies, 1):
        for _ in range(times):
            if (layout := change(PartialResiduals(teacher))) is None:
                break
            teacher = additive_teacher(with_knots(rows.under(layout)))
    return teacher
