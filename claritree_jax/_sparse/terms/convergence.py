"""Refit a curve model's chosen terms on the true loss, until they no longer move."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from claritree_export._warn import warn
from claritree_jax._sparse import constants, link
from claritree_jax._sparse.data.rows import Gather, Layout, Rows
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.terms.basis import RawSums, Sums
from claritree_jax._sparse.terms.curve_tables import linear_predictor
from claritree_jax._sparse.terms.equations import Equations, Student
from claritree_jax._sparse.terms.least_squares import refit
from claritree_jax._sparse.terms.monotone_curves import with_monotone_tables
from claritree_jax._sparse.terms.regressor_per_table import without_unused
from claritree_jax._sparse.terms.size_path import SizePath


def converged(model: Student, path: SizePath, gather: Gather) -> Equations:
    """They are monotone too, where that is asked for."""
    layout, tree, equations = path.layout, model.tree, without_unused(model.equations[0])
    basis = equations.basis
    if not link.is_nonlinear(layout):
        sums = basis.filled(path.stepwise.raw_sums(tree)[0])
        return with_monotone_tables(refit(equations, sums)[0], layout, sums)
    prior = basis.filled(np.tensordot(path.stepwise.finest.covers(tree.leaves), path.prior, 1))

    def measure(equations: Equations) -> tuple[float, Sums]:
        job = functools.partial(sums_at, layout, tree, equations)
        misfit, sums = gather(job) if path.is_of_table else job(path.rows)
        return misfit + equations.squared_errors(prior).sum(), sums + prior

    tolerance = constants.CONVERGED * path.noise + 1e-12 * len(path.rows)
    while True:
        equations, sums = minimized(equations, measure, tolerance)
        equations, before = with_monotone_tables(equations, layout, sums), equations
        if equations is before:
            return equations


def minimized(
    equations: Equations, measure: Callable[[Equations], Any], tolerance: float
) -> tuple[Equations, Sums]:
    """Reweighted least squares, which halves each step until it lowers the misfit."""
    misfit, sums = measure(equations)
    for _ in range(constants.MOST_STUDENT_STEPS):
        goal = refit(equations, sums)[0]
        step = goal.parameters - equations.parameters
        gain = (equations.squared_errors(sums) - goal.squared_errors(sums)).sum()
        if gain <= tolerance:
            return goal, sums
        if not np.isfinite(gain):
            break
        while not (measured := measure(goal))[0] < misfit:
            step, gain = step / 2, gain / 2
            if gain <= tolerance:
                return equations, sums
            goal = replace(equations, parameters=equations.parameters + step)
        equations, (misfit, sums) = goal, measured
    warn(
        f"The model's numbers did not settle within {constants.MOST_STUDENT_STEPS} steps, so they "
        "may not be the best for its terms. Look for extreme targets or weights, or lower "
        "max_size.",
        ConvergenceWarning,
    )
    return equations, sums


def sums_at(
    layout: Layout, tree: SplitTree, equations: Equations, rows: Rows
) -> tuple[float, RawSums]:
    """The misfit, and the sums of the rows as the link shows them there."""
    rows, basis = rows.under(layout), replace(equations.basis, picks=None)
    linear = linear_predictor(equations, rows, tree.leaf_numbers(rows.X))
    working = link.with_own_curvature(rows, linear[:, None])
    raw = basis.raw_sums(working, working.y[:, 0], tree.leaf_rows(rows.X))
    return float(link.misfits(rows, linear).sum()), basis.filled(raw)
