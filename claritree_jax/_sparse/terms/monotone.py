"""Least squares under monotone constraints, by cutting planes.

Within a leaf, a constraint is the sign of a slope. Across a split on the feature, one leaf must lie
above the other all along their boundary. Their difference is a sum over the regressors, so its
worst corner is found one regressor at a time, and becomes a constraint if it is violated.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from scipy import linalg, optimize

from claritree_jax._sparse.data.rows import Layout
from claritree_jax._sparse.data.split_tree import SplitTree
from claritree_jax._sparse.terms.basis import RawSums
from claritree_jax._sparse.terms.equations import FIRST_FREE, ZERO, Equations, Student
from claritree_jax._sparse.terms.leaf_boundaries import Boundaries, find_boundaries, find_pools
from claritree_jax._sparse.terms.leaf_statistics import Ranges
from claritree_jax._sparse.terms.least_squares import normal_equations
from claritree_jax._sparse.terms.monotone_curves import with_monotone_tables
from claritree_jax._sparse.terms.prediction import predictor_of

_MOST_ROUNDS = 100
# In deviations of the target. What violation is left is mended by moving whole subtrees.
_TOLERANCE = 1e-4
_LEAST_SLOPE = 1e-7
# Adjacent leaves stay this far apart, for the size of their terms, so float32 cannot swap them.
_CLEARANCE, _MOST_CLEARANCE = 1e-6, 1e-2


def constrained(model: Student, layout: Layout, raw_sums: list[RawSums], ranges: Ranges) -> Student:
    if not layout.monotone.any():
        return model
    pairs = zip(model.equations, raw_sums, strict=True)
    if layout.has_curves:
        equations = [with_monotone_tables(e, layout, e.basis.filled(raw)) for e, raw in pairs]
    else:
        equations = [_constrained(e, layout, model.tree, raw, ranges) for e, raw in pairs]
    return Student(model.tree, equations)


def _constrained(
    equations: Equations, layout: Layout, tree: SplitTree, raw: RawSums, ranges: Ranges
) -> Equations:
    """The same terms, or fewer, with the best parameters that are monotone for all inputs."""
    pools = find_pools(layout, tree)
    equations = _with_ordered_effects(equations, layout, raw)
    used = equations.slopes.any(axis=0)
    boundaries = find_boundaries(layout, tree, predictor_of(equations, layout, raw, ranges, pools))
    signs = np.zeros(len(equations.parameters))
    signs[equations.slopes] = _slope_signs(equations, layout)
    signs[ZERO] = 0

    hessian, gradient = normal_equations(equations, equations.basis.filled(raw, pools))
    free = np.setdiff1d(np.append(equations.values, equations.slopes), [ZERO])
    weight = raw[:, 0, 0].sum()
    factor = linalg.cholesky(hessian[np.ix_(free, free)] / weight + 1e-10 * np.eye(len(free)))
    parameters = equations.parameters.copy()
    parameters[free] += linalg.cho_solve((factor, False), gradient[free] / weight)
    unconstrained = parameters[free]

    def worst_corners() -> Float[np.ndarray, "boundaries parameters"]:
        return _worst_corners(boundaries, parameters, equations.values, equations.slopes[:, used])

    of_slopes = np.diag(signs)[signs != 0]
    of_boundaries = np.zeros((0, len(parameters)))
    for _ in range(_MOST_ROUNDS):
        constraints = np.vstack([of_slopes, of_boundaries])[:, free]
        parameters[free], is_active = _nearest_allowed(unconstrained, factor, constraints)
        cuts = worst_corners()
        cuts = cuts[cuts @ parameters < -_TOLERANCE]
        if len(cuts) == 0:
            break
        of_boundaries = np.vstack([of_boundaries[is_active[len(of_slopes) :]], cuts])

    is_flat = (signs != 0) & (signs * parameters < _LEAST_SLOPE)
    parameters[is_flat] = 0
    terms = np.abs(
        parameters[equations.slopes[:, used]][boundaries.leaves, :, None] * boundaries.corners
    )
    offset = np.abs(layout.target_center).max() / layout.target_scale
    size = 1 + offset + terms.max(axis=3).sum(axis=2).max(initial=0)
    clearance = min(_CLEARANCE * size, _MOST_CLEARANCE)
    # From the bottom up, since moving a subtree changes nothing within it.
    for node in np.unique(boundaries.node)[::-1].tolist():
        own = boundaries.node == node
        shortfall = max(clearance - (worst_corners()[own] @ parameters).min(), 0.0)
        right = tree.covers([2 * node + 1])[0]
        parameters[equations.values[right]] += boundaries.sign[own][0] * shortfall
    slopes = np.where(is_flat[equations.slopes], ZERO, equations.slopes)
    return replace(equations, parameters=parameters, slopes=slopes).tidied()


def _slope_signs(equations: Equations, layout: Layout) -> Float[np.ndarray, " regressors"]:
    """A category's effects follow its constraint, so its multipliers must be positive."""
    monotone = layout.monotone[equations.basis.features]
    return np.where(layout.n_levels[equations.basis.features], np.abs(monotone), monotone)


def _with_ordered_effects(equations: Equations, layout: Layout, raw: RawSums) -> Equations:
    basis, parameters, slopes = (
        equations.basis,
        equations.parameters.copy(),
        equations.slopes.copy(),
    )
    effects = equations.effects.copy()
    for place, feature in enumerate(basis.features.tolist()):
        if layout.monotone[feature] and layout.n_levels[feature] and slopes[:, place].any():
            own = effects[basis.owner == place]
            if raw[:, 0, 0] @ parameters[slopes[:, place]] < 0:
                parameters[np.union1d(own, slopes[:, place])] *= -1
            fit = optimize.isotonic_regression(
                parameters[own],
                weights=basis.shares[basis.owner == place],
                increasing=layout.monotone[feature] > 0,
            )
            # Groups that now have one effect become one group.
            _, first, group = np.unique(fit.x, return_index=True, return_inverse=True)
            effects[basis.owner == place] = len(parameters) + group
            parameters = np.append(parameters, fit.x[first])
            if len(first) == 1:
                slopes[:, place] = ZERO
    parameters[:FIRST_FREE] = equations.parameters[:FIRST_FREE]
    return replace(equations, parameters=parameters, slopes=slopes, effects=effects).tidied()


def _worst_corners(
    boundaries: Boundaries, parameters: np.ndarray, values: np.ndarray, slopes: np.ndarray
) -> Float[np.ndarray, "boundaries parameters"]:
    """For each boundary, what turns the parameters into its least signed difference."""
    signs = boundaries.sign[:, None] * np.array([-1, 1])
    corners = signs[:, :, None, None] * boundaries.corners
    worst = (parameters[slopes[boundaries.leaves], None] * corners).sum(axis=1).argmin(axis=2)
    inputs = np.take_along_axis(corners, worst[:, None, :, None], axis=3)[..., 0]
    rows, boundary = np.zeros((len(signs), len(parameters))), np.arange(len(signs))[:, None]
    rows[boundary, values[boundaries.leaves]] = signs
    np.add.at(rows, (boundary[:, :, None], slopes[boundaries.leaves]), inputs)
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
