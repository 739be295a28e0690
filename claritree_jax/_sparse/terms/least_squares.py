"""Gauss-Newton steps for equations, in which a multiplier and an effect are both unknown."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from jaxtyping import Float
from scipy.linalg import lapack

from claritree_jax._sparse.teacher.empirical_bayes import inverse_factor
from claritree_jax._sparse.terms.basis import Sums
from claritree_jax._sparse.terms.equations import FIRST_FREE, ZERO, Equations

Hessian = Float[np.ndarray, "parameters parameters"]

_FREE = slice(FIRST_FREE, None)
_DAMPING = 1e-7
_STIFFNESS = 1e3
_LEAST_ROWS = 1e-3
# Shares of a parameter's curvature that `_caution` adds to it.
_CAUTION, _STACKED_CAUTION = 0.5, 0.02


def refit(equations: Equations, sums: Sums) -> tuple[Equations, Hessian, float]:
    """Move towards least squares. Also returns a Hessian to eliminate by, and the squared error."""
    hessian, gradient = normal_equations(equations, sums)
    cautious = hessian + np.diag(caution := _caution(equations, hessian))
    before = equations.squared_errors(sums).sum()

    def steps() -> Iterator[np.ndarray]:
        yield (step := _solved(hessian, gradient))
        if caution[_FREE].any():
            yield (step := _solved(cautious, gradient))
        yield from (step * each for each in (0.5, 0.2, 0.05))

    for step in steps():
        moved = replace(equations, parameters=equations.parameters + step)
        if (loss := moved.squared_errors(sums).sum()) <= before:
            return moved, cautious, loss
    return equations, cautious, before


def inverted(hessian: Hessian) -> Hessian:
    """With 0 for the constants."""
    inverse, root = np.zeros_like(hessian), inverse_factor(_factor(hessian))
    inverse[_FREE, _FREE] = root.T @ root
    return inverse


def normal_equations(
    equations: Equations, sums: Sums
) -> tuple[Hessian, Float[np.ndarray, " parameters"]]:
    """Half the Gauss-Newton Hessian of the squared error, and half its downhill gradient."""
    parameters, basis = equations.parameters, equations.basis
    is_used = equations.slopes.sum(axis=0) != ZERO
    live = np.flatnonzero(is_used[basis.owner])
    hessian, gradient = _products(equations, sums, np.flatnonzero(is_used), live)

    # A category's effects could all shift, and any table could trade its scale with its
    # multipliers, and no prediction would change. Hold both still: the second by letting a table
    # change only at right angles to itself, over the rows that use it.
    shifts, own = np.zeros((2, len(basis.features), len(parameters)))
    cells = basis.owner[live], equations.effects[live]
    np.add.at(shifts, cells, basis.shares[live] * (cells[1] >= FIRST_FREE))
    own[cells] = cells[1] >= FIRST_FREE
    shifts, own = shifts[shifts.any(axis=1)], own[own.any(axis=1)]
    values, products = equations.values, (own * parameters) @ hessian
    scales = (products - products[:, values] / hessian.diagonal()[values] @ hessian[values]) * own
    hessian.flat[:: len(parameters) + 1] += _DAMPING * (hessian.diagonal() + _LEAST_ROWS)
    held = np.vstack([shifts, scales])
    flexibility = held**2 @ (1 / hessian.diagonal()) + 1e-300
    return hessian + (held.T * (_STIFFNESS / flexibility)) @ held, gradient


def _products(
    equations: Equations, sums: Sums, used: np.ndarray, live: np.ndarray
) -> tuple[Hessian, Float[np.ndarray, " parameters"]]:
    """Of the predictions' derivatives with each other, and with the residuals.

    An effect moves its column, times each leaf's multiplier. A leaf's value or multiplier moves a
    mixture of the columns, in that leaf alone.
    """
    parameters, owner, count = (
        equations.parameters,
        equations.basis.owner,
        len(equations.parameters),
    )
    columns, effects = np.append(0, live + 1), np.append(ZERO, equations.effects[live])
    of_leaves = np.column_stack([equations.values, equations.slopes[:, used]])
    regressor = np.append(0, 1 + np.searchsorted(used, owner[live]))
    mixing = np.zeros((len(columns), 1 + len(used)))
    mixing[np.arange(len(columns)), regressor] = np.append(1, parameters[effects[1:]])
    multipliers = parameters[of_leaves][:, regressor]

    grams = sums.reshape(len(sums), -1).take(columns[:, None] * sums.shape[2] + columns, axis=1)
    mixed = grams @ mixing
    residuals = sums[:, columns, -1] - (mixed @ parameters[of_leaves][:, :, None])[:, :, 0]

    def summed(first: np.ndarray, second: np.ndarray, values: np.ndarray) -> Hessian:
        cells = first[..., :, None] * count + second[..., None, :]
        return np.bincount(cells.ravel(), values.ravel(), count**2).reshape(count, count)

    hessian = summed(effects, of_leaves, mixed * multipliers[:, :, None])
    hessian += hessian.T + summed(of_leaves, of_leaves, mixing.T @ mixed)
    grams *= multipliers[:, None]
    hessian += summed(effects, effects, np.einsum("li,lij->ij", multipliers, grams))
    gradient = np.bincount(effects, (multipliers * residuals).sum(axis=0), count)
    return hessian, gradient + np.bincount(of_leaves.ravel(), (residuals @ mixing).ravel(), count)


def _solved(hessian: Hessian, gradient: np.ndarray) -> Float[np.ndarray, " parameters"]:
    return np.append([0, 0], lapack.dpotrs(_factor(hessian), gradient[_FREE], lower=True)[0])


def _factor(hessian: Hessian) -> np.ndarray:
    """Cholesky's, of the free parameters. It is damped further where rounding demands that."""
    free, damping = hessian[_FREE, _FREE], _DAMPING
    factor, failure = lapack.dpotrf(free, lower=True)
    while failure and (damping := 100 * damping) < 1e3:
        factor, failure = lapack.dpotrf(free + np.diag(damping * abs(free.diagonal())), lower=True)
    return factor


def _caution(equations: Equations, hessian: np.ndarray) -> Float[np.ndarray, " parameters"]:
    """What moving each multiplier should cost at least, where a category has several.

    To first order, the effects of levels that only one leaf has can grow to make up for any fall in
    its multiplier, even a fall to zero.
    """
    columns = equations.slopes.T[len(equations.basis.numeric) :].tolist()
    several = [each for column in columns if len(own := set(column) - {ZERO}) > 1 for each in own]
    diagonal, values, caution = hessian.diagonal(), equations.values, np.zeros(len(hessian))
    centered = diagonal[several] - hessian[several][:, values] ** 2 @ (1 / diagonal[values])
    caution[several] = _CAUTION * np.maximum(centered, 0)
    if equations.basis.has_curves:
        # Two regressors of one column can make up for each other, but only over a short way.
        basis, is_used = equations.basis, equations.slopes != ZERO
        in_one_leaf = is_used @ (basis.features[:, None] == basis.features).astype(int)
        is_stacked = (in_one_leaf > 1).any(axis=0)
        stacked = np.append(
            equations.slopes[:, is_stacked], equations.effects[is_stacked[basis.owner]]
        )
        caution[stacked] += _STACKED_CAUTION * diagonal[stacked]
    return caution
