"""Settle which columns a teacher gets, by what additive teachers make of them."""

from collections.abc import Callable

from claritree_jax._sparse import constants, link
from claritree_jax._sparse.columns.differences import with_difference, without_replaced
from claritree_jax._sparse.columns.knots import with_knots
from claritree_jax._sparse.columns.near_copies import without_near_copies
from claritree_jax._sparse.columns.nested_categories import without_implied_categories
from claritree_jax._sparse.columns.one_column_fits import PartialResiduals
from claritree_jax._sparse.columns.too_many_columns import narrowed
from claritree_jax._sparse.data.duplicate_weights import without_duplicates
from claritree_jax._sparse.data.outline import Outline
from claritree_jax._sparse.data.rows import Layout, Rows
from claritree_jax._sparse.data.wild_values import without_strays
from claritree_jax._sparse.teacher.reweighting import additive_teacher
from claritree_jax._sparse.teacher.ridge_model import Teacher


def outline_of(rows: Rows, with_link: Callable[[Teacher], Teacher] | None = None) -> Outline:
    """Of a curve model. The knots come from all these rows, and the rest from a few thousand."""
    rows = with_knots(without_implied_categories(narrowed(_observations(rows))))
    teacher = additive_teacher(rows.thinned(constants.OUTLINE_ROWS))
    teacher = _with_settled_columns(with_link(teacher) if with_link else teacher, rows)
    if with_link and teacher.rows.layout.differences:
        # Without them, both links may have fitted too badly to be told apart.
        teacher = with_link(teacher)
    (model,), layout = teacher.models, teacher.rows.layout
    return Outline(layout, float(model.values[0] - model.means[0].sum()), model.effects)


def first_teacher(rows: Rows, outline: Outline | None = None) -> Teacher:
    """With no splits."""
    rows = _observations(rows)
    if outline:
        rows = outline.columns_of(rows)
        near = outline.linear_predictor(rows) if link.is_nonlinear(rows.layout) else None
        return additive_teacher(with_knots(narrowed(rows)), near)
    rows = narrowed(rows)
    if not rows.layout.has_curves:
        return additive_teacher(rows)
    rows = with_knots(without_implied_categories(rows))
    return _with_settled_columns(additive_teacher(rows), rows)


def _observations(rows: Rows) -> Rows:
    return without_strays(without_duplicates(rows))


def _with_settled_columns(teacher: Teacher, rows: Rows) -> Teacher:
    """With differences, and without near-copies. A difference gets its knots from `rows`."""

    def changed(teacher: Teacher, change: Callable[[PartialResiduals], Layout | None]) -> Teacher:
        if (layout := change(PartialResiduals(teacher))) is None:
            return teacher
        layout = with_knots(rows.under(layout)).layout
        return additive_teacher(teacher.observed.under(layout), teacher.fitted())

    for _ in range(constants.MOST_DIFFERENCES):
        earlier, teacher = teacher, changed(teacher, with_difference)
        if teacher is earlier:
            break
    return changed(changed(teacher, without_replaced), without_near_copies)
