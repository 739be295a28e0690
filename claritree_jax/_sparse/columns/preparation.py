"""Settle which columns a teacher gets, by what additive teachers make of them."""

from collections.abc import Callable

from claritree_jax._sparse import constants, link
from claritree_jax._sparse.columns.differences import with_difference, without_replaced
from claritree_jax._sparse.columns.knots import with_knots
from claritree_jax._sparse.columns.near_copies import without_near_copies
from claritree_jax._sparse.columns.nested_categories import without_implied_categories
from claritree_jax._sparse.columns.one_column_fits import PartialResiduals
from claritree_jax._sparse.columns.too_many_columns import is_too_wide, narrowed
from claritree_jax._sparse.data.duplicate_weights import without_duplicates
from claritree_jax._sparse.data.outline import Outline
from claritree_jax._sparse.data.rows import Layout, Rows
from claritree_jax._sparse.data.wild_values import without_strays
from claritree_jax._sparse.teacher.reweighting import additive_teacher
from claritree_jax._sparse.teacher.ridge_model import Teacher


def outline_of(rows: Rows, *_: object) -> Outline | None:
    """None for a table so wide that choosing its columns on all rows would flatter the folds."""
    if is_too_wide(rows):
        return None
    teacher = first_teacher(rows)
    (model,), layout = teacher.models, teacher.rows.layout
    return Outline(layout, float(model.values[0] - model.means[0].sum()), model.effects)


def first_teacher(rows: Rows, outline: Outline | None = None) -> Teacher:
    """With no splits."""
    rows = without_strays(without_duplicates(rows))
    if outline:
        rows = outline.columns_of(rows)
        near = outline.linear_predictor(rows) if link.is_nonlinear(rows.layout) else None
        return additive_teacher(with_knots(narrowed(rows)), near)
    rows = narrowed(rows)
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
