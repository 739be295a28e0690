"""Fit teachers to the rows as the link shows them, and renew that view as the fit moves."""

from collections.abc import Sequence

import numpy as np

from claritree_jax._sparse import constants, link
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.teacher.ridge_model import Teacher, fit_ridge_model
from claritree_jax._sparse.teacher.table_columns import TableColumns


def additive_teacher(rows: Rows) -> Teacher:
    """With no splits."""
    working = link.linearized(rows, link.first_guess(rows))
    columns = _columns(working)
    models = [fit_ridge_model(working, y, columns, SplitTree()) for y in working.y.T]
    teacher = Teacher(rows, working, columns, SplitTree(), models)
    for _ in range(constants.MOST_REWEIGHTINGS if rows.layout.link == "log" else 0):
        earlier, teacher = teacher.fitted(), refitted(reweighted(teacher), SplitTree())
        moves = (teacher.fitted() - earlier)[:, 0] ** 2
        if np.average(moves, weights=teacher.rows.weight) < constants.SETTLED * teacher.noise():
            break
    return teacher


def reweighted(teacher: Teacher) -> Teacher:
    """The same models, beside the working rows at their predictions."""
    working = link.linearized(teacher.observed, teacher.fitted())
    if working is teacher.rows:
        return teacher
    return teacher._replace(rows=working, columns=_columns(working))


def refitted(teacher: Teacher, tree: SplitTree, varying: Sequence[int] = ()) -> Teacher:
    rows, columns = teacher.rows, teacher.columns
    pairs = zip(rows.y.T, teacher.models, strict=True)
    models = [fit_ridge_model(rows, y, columns, tree, varying, earlier) for y, earlier in pairs]
    return teacher._replace(tree=tree, models=models)


def _columns(rows: Rows) -> TableColumns:
    return TableColumns(rows, np.flatnonzero(rows.layout.may_regress & rows.layout.has_table))
