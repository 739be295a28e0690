"""The design rows as the kernels take them."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from claritree_jax._kernels.compilation import row_capacity, share, untouched_zeros
from claritree_jax._kernels.packing import wrapped_width
from claritree_jax._problem.problem import Problem

# A ridge of this share of a column's typical square makes collinear columns harmless: it is far
# above their rounding noise (1e-32) and far below any variation that a leaf can use.
_LEAST_RIDGE = 1e-21
# A kernel reads whole vectors, so it reads past the last row.
_SPARE_ROWS = 8


class Table(NamedTuple):
    """Columns are scaled so that their squares sum to 2**62, which fills an int64 moment."""

    # Row after row, each followed by its first half again; zero past the training rows.
    rows: Float[jax.Array, "capacity*wrapped"]
    capacity: int
    ridge: Float[np.ndarray, " columns"]
    # Turns a kernel's loss into the design's units.
    loss_unit: float
    n_targets: int


def build_table(problem: Problem) -> Table:
    rows, n_targets = problem.design.rows, problem.design.n_targets
    squares = np.einsum("ij,ij->j", rows, rows)
    squares[-n_targets:] = squares[-n_targets:].sum()
    scale = 2.0**31 / np.sqrt(squares)
    width, wrapped = rows.shape[1], wrapped_width(rows.shape[1])
    padded = untouched_zeros(
        (row_capacity(len(rows) + _SPARE_ROWS), wrapped), np.float64, is_large=rows.nbytes > 2**20
    )
    np.multiply(rows, scale, out=padded[: len(rows), :width])
    padded[: len(rows), width:] = padded[: len(rows), : wrapped - width]
    ridge = np.maximum(problem.ridge, _LEAST_RIDGE * len(rows) * _typical_squares(rows))
    return Table(share(padded.ravel()), len(padded), ridge * scale**2, scale[-1] ** -2, n_targets)


def _typical_squares(rows: Float[np.ndarray, "rows columns"]) -> Float[np.ndarray, " columns"]:
    """The median of each column's nonzero squares, which an outlier does not move."""
    sample = np.sort(rows[:: 1 + len(rows) // 256] ** 2, axis=0)
    middle = len(sample) - 1 - np.count_nonzero(sample, axis=0) // 2
    typical = sample[middle, np.arange(rows.shape[1])]
    return np.where(typical > 0, np.maximum(typical, 1e-200), 1.0)
