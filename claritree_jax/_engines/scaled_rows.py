"""The design rows as the kernels take them."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from claritree_jax._kernels.compilation import row_capacity, untouched_zeros
from claritree_jax._kernels.packing import width_capacity
from claritree_jax._problem.problem import Problem

# A ridge of this share of a column's typical square makes collinear columns harmless: it is far
# above their rounding noise (1e-32) and far below any variation that a leaf can use.
_LEAST_RIDGE = 1e-21
_LARGE_BYTES = 2**20


class Table(NamedTuple):
    """Columns are scaled so that their squares sum to 2**62, which fills an int64 moment."""

    # Row after row, then at least one row of zeros.
    rows: Float[np.ndarray, "capacity*columns"]
    capacity: int
    ridge: Float[np.ndarray, " columns"]
    # Turns a kernel's loss into the design's units.
    loss_unit: float
    n_inputs: int


def build_table(problem: Problem) -> Table:
    rows, n_targets = problem.design.rows, problem.design.n_targets
    squares = np.einsum("ij,ij->j", rows, rows)
    squares[-n_targets:] = squares[-n_targets:].sum()
    scale = 2.0**31 / np.sqrt(squares)
    ridge = np.maximum(problem.ridge, _LEAST_RIDGE * len(rows) * _typical_squares(rows))
    capacity, n_inputs = row_capacity(len(rows)), rows.shape[1] - n_targets
    return Table(
        padded(rows * scale, capacity), capacity, ridge * scale**2, scale[-1] ** -2, n_inputs
    )


def padded(
    rows: Float[np.ndarray, "rows columns"], capacity: int
) -> Float[np.ndarray, "capacity*columns"]:
    size = capacity * width_capacity(rows.shape[1])
    flat = untouched_zeros((size,), np.float64, is_large=rows.nbytes > _LARGE_BYTES)
    flat[: rows.size] = rows.ravel()
    return flat


def _typical_squares(rows: Float[np.ndarray, "rows columns"]) -> Float[np.ndarray, " columns"]:
    """The median of each column's nonzero squares, which an outlier does not move."""
    sample = np.sort(rows[:: 1 + len(rows) // 256] ** 2, axis=0)
    middle = len(sample) - 1 - np.count_nonzero(sample, axis=0) // 2
    typical = sample[middle, np.arange(rows.shape[1])]
    return np.where(typical > 0, np.maximum(typical, 1e-200), 1.0)
