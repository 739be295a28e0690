"""Fit teachers to the rows as the link shows them, and renew that view as the fit moves."""

from collections.abc import Sequence

import numpy as np

from claritree_jax._sparse import constants, link
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.teacher.ridge_model import Teacher, fit_ridge_model
from claritree_jax._sparse.teacher.table_columns import TableColumns


def additive_teacher(rows: Rows, near: np.ndarray | None = None) -> Teacher:
    """With no splits. Another model's linear predictors, `near`, save reweightings."""
    guess = link.first_guess(rows) if near is None else near
    working = link.linearized(rows, guess)
    columns = TableColumns(working, np.flatnonzero(rows.layout.may_regress & rows.layout.has_table))
    models = [fit_ridge_model(working, y, columns, SplitTree()) for y in working.y.T]
    # The guess may follow the noise, so a step from it need not lower the misfit.
    return settled(Teacher(rows, working, columns, SplitTree(), models), guess, is_guess=True)


def settled(
    teacher: Teacher, linear: np.ndarray, varying: Sequence[int] = (), is_guess: bool = False
) -> Teacher:
    """Reweight a teacher whose rows were linearized at `linear`, until it hardly moves.

    Steps are bounded, and halved while they raise the misfit: a whole one can run away.
    """
    rows = teacher.observed
    if not link.is_nonlinear(rows.layout):
        return teacher
    longest = constants.LONGEST_STEP / link.unit(rows.layout)
    misfit = np.inf if is_guess else link.misfits(rows, linear[:, 0]).sum()
    for _ in range(constants.MOST_REWEIGHTINGS):
        step = teacher.fitted() - linear
        if teacher.rows.weight @ step[:, 0] ** 2 < constants.SETTLED * teacher.noise() * len(rows):
            break
        step, allowed = step.clip(-longest, longest), misfit * (1 + constants.SHRINKAGE_SLACK)
        for share in constants.STEP_SHARES:
            if (misfit := link.misfits(rows, (linear + share * step)[:, 0]).sum()) <= allowed:
                break
        linear = linear + share * step
        teacher = refitted(reweighted(teacher, linear), teacher.tree, varying)
    return teacher


def reweighted(teacher: Teacher, linear: np.ndarray) -> Teacher:
    """The same models, beside the working rows at these linear predictors."""
    working = link.linearized(teacher.observed, linear)
    if working is teacher.rows:
        return teacher
    return teacher._replace(rows=working, columns=teacher.columns.reweighted(working.weight))


def refitted(teacher: Teacher, tree: SplitTree, varying: Sequence[int] = ()) -> Teacher:
    rows, columns = teacher.rows, teacher.columns
    pairs = zip(rows.y.T, teacher.models, strict=True)
    models = [fit_ridge_model(rows, y, columns, tree, varying, earlier) for y, earlier in pairs]
    return teacher._replace(tree=tree, models=models)
