"""Ridge regression whose penalties come from the data, by MacKay's evidence updates.

Each category's effects share a prior variance, and so do each curve's bends. Each slope has its
own, drawn towards that of all slopes; and each difference between leaves has its own, drawn towards
that of its regressor's differences.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import lapack

from claritree_jax._sparse import constants

# As a share of the target's variance. Sums of products cannot resolve less.
LEAST_NOISE = 1e-12
# The kinds of a table's unknowns.
LEVELS, LINE, BENDS, GAP = _KINDS = range(4)
_SMALLEST_HALVED = 96


class Unknowns(NamedTuple):
    """Shared slopes, then each split's differences, then the tables' unknowns."""

    n_slopes: int
    n_splits: int
    n_varying: int
    table_of: Int[np.ndarray, " effects"]
    kinds: Int[np.ndarray, " effects"]
    # A level's rows.
    weights: Float[np.ndarray, " effects"]

    def divide(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        ends = [self.n_slopes, self.n_slopes + self.n_splits * self.n_varying]
        slopes, differences, effects = np.split(vector, ends)
        return slopes, differences.reshape(self.n_splits, self.n_varying), effects


class Solution(NamedTuple):
    slopes: Float[np.ndarray, " slopes"]
    differences: Float[np.ndarray, "splits varying"]
    effects: Float[np.ndarray, " effects"]
    noise: float
    # The degrees of freedom that the fit leaves to the noise.
    n_free: float
    level_ridges: dict[int, float]
    penalties: Float[np.ndarray, " unknowns"]


def solve_shrunk(
    products: Float[np.ndarray, "unknowns+1 unknowns+1"],
    n_free: int,
    unknowns: Unknowns,
    varying_variances: Float[np.ndarray, " varying"],
    earlier_noise: float,
    n_updates: int = constants.COMPACT.evidence_updates,
    known_noise: float | None = None,
) -> Solution:
    """`products` ends with the target's row, whose rows have `n_free` degrees of freedom."""
    gram, moments, total = products[:-1, :-1], products[:-1, -1], products[-1, -1]
    variance = max(total / max(n_free, 1), LEAST_NOISE)
    if len(moments) == 0:
        noise = known_noise or variance
        return Solution(*unknowns.divide(moments), noise, max(n_free, 1), {}, moments)
    guess = earlier_noise if np.isfinite(earlier_noise) else constants.FIRST_NOISE * variance
    noise, units = known_noise or min(guess, variance), np.ones(len(moments))
    n_terms = unknowns.n_slopes + len(set(unknowns.table_of.tolist()))
    prior = np.full(len(moments), constants.FIRST_SIGNAL / max(n_terms, 2))
    unknowns.divide(units)[1][:] = varying_variances
    unknowns.divide(prior)[1][:] *= constants.FIRST_DIFFERENCE
    for _ in range(n_updates):
        ridge = noise * units / prior + 1e-11 * np.abs(gram.diagonal()).max()
        damped = gram.copy()
        damped.flat[:: len(gram) + 1] += ridge
        inverse = inverse_factor(lapack.dpotrf(damped.T, lower=True, overwrite_a=True)[0])
        solution = inverse.T @ (inverse @ moments)
        # How far the data, and not the prior, determines each unknown.
        determined = np.clip(1 - ridge * np.einsum("ij,ij->j", inverse, inverse), 0, 1)
        errors = total - solution @ moments - solution @ (ridge * solution)
        n_left = max(n_free - determined.sum(), 1)
        noise = known_noise or max(errors / n_left, LEAST_NOISE)
        prior = np.maximum(
            _prior_variances(unknowns, solution**2 * units, determined), 1e-9 * noise
        )
    ridges = zip(unknowns.table_of.tolist(), noise / unknowns.divide(prior)[2], strict=True)
    return Solution(*unknowns.divide(solution), noise, n_left, dict(ridges), ridge)


def inverse_factor(lower: Float[np.ndarray, "n n"]) -> Float[np.ndarray, "n n"]:
    """In place. By halves, since products are quicker than LAPACK's routine, and free the GIL."""
    if len(lower) <= _SMALLEST_HALVED:
        lower[:] = lapack.dtrtri(lower, lower=True)[0]
    else:
        half = len(lower) // 2
        first, last = inverse_factor(lower[:half, :half]), inverse_factor(lower[half:, half:])
        lower[half:, :half] = -(first.T @ lower[half:, :half].T @ last.T).T
    return lower


def _prior_variances(unknowns: Unknowns, squares: np.ndarray, determined: np.ndarray) -> np.ndarray:
    slopes, differences, effects = map(
        np.array, zip(unknowns.divide(squares), unknowns.divide(determined), strict=True)
    )
    of_slopes = _pooled(slopes, _pooled(slopes.sum(axis=1)), constants.SLOPE_POOLING)
    of_regressors = _pooled(
        differences.sum(axis=1), _pooled(differences.sum(axis=(1, 2))), constants.DIFFERENCE_POOLING
    )
    of_differences = _pooled(differences, of_regressors, constants.DIFFERENCE_POOLING)
    is_rare = (unknowns.kinds == LEVELS) & (unknowns.weights < constants.RARE_LEVEL_ROWS)
    counted = effects * np.where(is_rare, constants.RARE_LEVEL_WEIGHT, 1)
    by_table = np.zeros((2, unknowns.table_of.max(initial=0) + 1, len(_KINDS)))
    np.add.at(by_table.T, (unknowns.kinds, unknowns.table_of), counted.T)
    pooling = [0, constants.SLOPE_POOLING, constants.BEND_POOLING, constants.SLOPE_POOLING]
    of_tables = _pooled(by_table, _pooled(by_table.sum(axis=1)), np.array(pooling))
    of_effects = of_tables[unknowns.table_of, unknowns.kinds]
    return np.concatenate([of_slopes, of_differences.ravel(), of_effects])


def _pooled(evidence: Any, towards: Any = 0.0, weight: Any = 0.0) -> Any:
    squares, determined = evidence
    return (squares + weight * towards) / (determined + weight + 1e-12)
