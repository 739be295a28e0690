"""Least squares under monotone constraints, by cutting planes.

Within a leaf, a constraint is the sign of a slope. Across a split on the feature, one leaf must lie
above the other on the whole face that they share. Their difference is a sum over the regressors, so
its worst corner is found one regressor at a time, and becomes a constraint if it is violated.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from scipy import linalg, optimize

from claritree_jax._compact.basis import RawSums
from claritree_jax._compact.equations import FIRST_FREE, ZERO, Equations, normal_equations
from claritree_jax._compact.faces import Faces, find_faces, find_pools
from claritree_jax._compact.formulas import formulas_of
from claritree_jax._compact.rows import Layout
from claritree_jax._compact.skeleton import Skeleton
from claritree_jax._compact.totals import Ranges

_MOST_ROUNDS = 100
# In deviations of the target. What violation is left is mended by moving whole subtrees.
_TOLERANCE = 1e-4
_LEAST_SLOPE = 1e-7
# The leaves of a face stay this far apart, for the size of their terms, so that float32's rounding
# cannot swap them.
_CLEARANCE, _MOST_CLEARANCE = 1e-6, 1e-2


def constrain(
    equations: Equations, layout: Layout, skeleton: Skeleton, raw: RawSums, ranges: Ranges
) -> Equations:
    """The same terms, or fewer, with the best numbers that are monotone for all inputs."""
    pools = find_pools(layout, skeleton)
    equations = _with_ordered_effects(equations, layout, raw)
    used = equations.slopes.any(axis=0)
    faces = find_faces(layout, skeleton, formulas_of(equations, layout, raw, ranges, pools))
    signs = np.zeros(len(equations.numbers))
    signs[equations.slopes] = _slope_signs(equations, layout)
    signs[ZERO] = 0

    hessian, gradient = normal_equations(equations, equations.basis.filled(raw, pools))
    free = np.setdiff1d(np.append(equations.values, equations.slopes), [ZERO])
    weight = raw[:, 0, 0].sum()
    factor = linalg.cholesky(hessian[np.ix_(free, free)] / weight + 1e-10 * np.eye(len(free)))
    numbers = equations.numbers.copy()
    numbers[free] += linalg.cho_solve((factor, False), gradient[free] / weight)
    unconstrained = numbers[free]

    def worst_corners() -> Float[np.ndarray, "faces numbers"]:
        return _worst_corners(faces, numbers, equations.values, equations.slopes[:, used])

    of_slopes = np.diag(signs)[signs != 0]
    of_faces = np.zeros((0, len(numbers)))
    for _ in range(_MOST_ROUNDS):
        constraints = np.vstack([of_slopes, of_faces])[:, free]
        numbers[free], is_active = _nearest_allowed(unconstrained, factor, constraints)
        cuts = worst_corners()
        cuts = cuts[cuts @ numbers < -_TOLERANCE]
        if len(cuts) == 0:
            break
        of_faces = np.vstack([of_faces[is_active[len(of_slopes) :]], cuts])

    is_flat = (signs != 0) & (signs * numbers < _LEAST_SLOPE)
    numbers[is_flat] = 0
    terms = np.abs(numbers[equations.slopes[:, used]][faces.leaves, :, None] * faces.corners)
    offset = np.abs(layout.target_center).max() / layout.target_scale
    size = 1 + offset + terms.max(axis=3).sum(axis=2).max(initial=0)
    clearance = min(_CLEARANCE * size, _MOST_CLEARANCE)
    # From the bottom up, since moving a subtree changes nothing within it.
    for node in np.unique(faces.node)[::-1].tolist():
        own = faces.node == node
        shortfall = max(clearance - (worst_corners()[own] @ numbers).min(), 0.0)
        right = skeleton.covers([2 * node + 1])[0]
        numbers[equations.values[right]] += faces.sign[own][0] * shortfall
    slopes = np.where(is_flat[equations.slopes], ZERO, equations.slopes)
    return replace(equations, numbers=numbers, slopes=slopes).tidied()


def _slope_signs(equations: Equations, layout: Layout) -> Float[np.ndarray, " regressors"]:
    """A category's effects follow its constraint, so its multipliers must be positive."""
    monotone = layout.monotone[equations.basis.features]
    return np.where(layout.n_levels[equations.basis.features], np.abs(monotone), monotone)


def _with_ordered_effects(equations: Equations, layout: Layout, raw: RawSums) -> Equations:
    basis, numbers, slopes = equations.basis, equations.numbers.copy(), equations.slopes.copy()
    effects = equations.effects.copy()
    for place, feature in enumerate(basis.features.tolist()):
        if layout.monotone[feature] and feature in basis.groupings and slopes[:, place].any():
            own = effects[basis.owner == place]
            if raw[:, 0, 0] @ numbers[slopes[:, place]] < 0:
                numbers[np.union1d(own, slopes[:, place])] *= -1
            fit = optimize.isotonic_regression(
                numbers[own],
                weights=basis.groupings[feature].shares,
                increasing=layout.monotone[feature] > 0,
            )
            # Groups that now have one effect become one group.
            _, first, group = np.unique(fit.x, return_index=True, return_inverse=True)
            effects[basis.owner == place] = len(numbers) + group
            numbers = np.append(numbers, fit.x[first])
            if len(first) == 1:
                slopes[:, place] = ZERO
    numbers[:FIRST_FREE] = equations.numbers[:FIRST_FREE]
    return replace(equations, numbers=numbers, slopes=slopes, effects=effects).tidied()


def _worst_corners(
    faces: Faces, numbers: np.ndarray, values: np.ndarray, slopes: np.ndarray
) -> Float[np.ndarray, "faces numbers"]:
    """For each face, the row whose product with the numbers is its least signed difference."""
    signs = faces.sign[:, None] * np.array([-1, 1])
    corners = signs[:, :, None, None] * faces.corners
    worst = (numbers[slopes[faces.leaves], None] * corners).sum(axis=1).argmin(axis=2)
    inputs = np.take_along_axis(corners, worst[:, None, :, None], axis=3)[..., 0]
    rows, face = np.zeros((len(signs), len(numbers))), np.arange(len(signs))[:, None]
    rows[face, values[faces.leaves]] = signs
    np.add.at(rows, (face[:, :, None], slopes[faces.leaves]), inputs)
    return rows


def _nearest_allowed(
    start: np.ndarray, factor: np.ndarray, constraints: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Minimize |factor @ (x - start)| where constraints @ x >= 0; and say which of them bind.

    This is Lawson and Hanson's reduction of a least-distance problem to non-negative least squares.
    """
    if (constraints @ start >= 0).all():
        return start, np.zeros(len(constraints), bool)
    directions = linalg.solve_triangular(factor, constraints.T, trans="T")
    system = np.vstack([directions, -constraints @ start]) / np.linalg.norm(directions, axis=0)
    goal = np.append(np.zeros(len(start)), 1.0)
    multipliers = optimize.nnls(system, goal, maxiter=50 * len(constraints) + 100)[0]
    residual = system @ multipliers - goal
    return start + linalg.solve_triangular(factor, -residual[:-1] / residual[-1]), multipliers > 0
