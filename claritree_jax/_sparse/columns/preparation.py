"""Settle which columns a teacher gets, by what additive teachers make of them."""

from collections.abc import Callable

from claritree_jax._sparse import constants
from claritree_jax._sparse.columns.differences import with_difference, without_replaced
from claritree_jax._sparse.columns.knots import with_knots
from claritree_jax._sparse.columns.near_copies import without_near_copies
from claritree_jax._sparse.columns.nested_categories import without_implied_categories
from claritree_jax._sparse.columns.one_column_fits import PartialResiduals
from claritree_jax._sparse.columns.too_many_columns import narrowed
from claritree_jax._sparse.data.duplicate_weights import without_duplicates
from claritree_jax._sparse.data.rows import Layout, Rows
from claritree_jax._sparse.data.wild_values import without_strays
from claritree_jax._sparse.teacher.reweighting import additive_teacher
from claritree_jax._sparse.teacher.ridge_model import Teacher


def first_teacher(rows: Rows) -> Teacher:
    """With no splits."""
    rows = narrowed(without_strays(without_duplicates(rows)))
    if not rows.layout.has_curves:
        return additive_teacher(rows)
    teacher = additive_teacher(with_knots(without_implied_categories(rows)))
    for _ in range(constants.MOST_DIFFERENCES):
        earlier, teacher = teacher, _changed(teacher, with_difference)
        if teacher is earlier:
            break
    return _changed(_changed(teacher, without_replaced), without_near_copies)


def _changed(teacher: Teacher, change: Callable[[PartialResiduals], Layout | None]) -> Teacher:
    layout = change(PartialResiduals(teacher))
    if layout is None:
        return teacher
    return additive_teacher(with_knots(teacher.observed.under(layout)), teacher.fitted())
