"""Ridge regression on a node's rows, from their triangular factor, never their Gram matrix."""

import numpy as np
from jaxtyping import Float

Factors = Float[np.ndarray, "*nodes columns columns"]
Coefficients = Float[np.ndarray, "*nodes inputs targets"]

# Above 8,192 entries OpenBLAS wakes its threads, which then spin while the search needs the cores.
_BLOCK_ENTRIES = 4096
# Variation below this share of a column's size is rounding.
_NEGLIGIBLE = 1e-12


def factor_rows(rows: Float[np.ndarray, "rows columns"]) -> Factors:
    """A square R with RᵀR = rowsᵀrows, from the factors of blocks of rows."""
    width = rows.shape[1]
    height = max(4 * width, _BLOCK_ENTRIES // width)
    while len(rows) > height:
        whole = len(rows) // height * height
        blocks = _triangle(rows[:whole].reshape(-1, height, width))
        rows = np.concatenate([blocks.reshape(-1, width), rows[whole:]])
    return merge(np.zeros((width, width)), rows) if len(rows) < width else _triangle(rows)


def merge(first: np.ndarray, second: np.ndarray) -> Factors:
    return _triangle(np.concatenate([first, second], axis=-2))


def _triangle(rows: np.ndarray) -> Factors:
    return np.asarray(np.linalg.qr(rows, mode="r"))


def solve(factors: Factors, ridge: Float[np.ndarray, " columns"], n_targets: int) -> Coefficients:
    """The intercept, then the slopes. Collinear columns share their slope; a flat one gets 0."""
    n_inputs = factors.shape[-1] - n_targets
    inputs, targets = factors[..., :n_inputs], factors[..., n_inputs:]
    size = np.sqrt((inputs[..., 1:] ** 2).sum(axis=-2, keepdims=True))
    # Past its first row, the factor is that of the centred columns.
    centred = inputs[..., 1:n_inputs, 1:]
    varies = np.sqrt((centred**2).sum(axis=-2, keepdims=True)) > _NEGLIGIBLE * size
    penalty = np.diag(np.sqrt(ridge[1:n_inputs]))
    system = np.concatenate([centred, np.broadcast_to(penalty, centred.shape)], axis=-2)
    unit = np.where(varies, 1 / np.where(varies, np.hypot(size, penalty.diagonal()), 1.0), 0.0)

    left, values, right = np.linalg.svd(system * unit, full_matrices=False)
    inverse = np.where(values > _NEGLIGIBLE, 1 / np.maximum(values, _NEGLIGIBLE), 0.0)
    projected = left[..., : n_inputs - 1, :].mT @ targets[..., 1:n_inputs, :]
    slopes = unit.mT * (right.mT @ (inverse[..., None] * projected))
    intercept = (targets[..., :1, :] - inputs[..., :1, 1:] @ slopes) / inputs[..., :1, :1]
    return np.concatenate([intercept, slopes], axis=-2)


def squared_errors(
    factors: Factors, coefficients: Coefficients
) -> Float[np.ndarray, "... targets"]:
    n_inputs = coefficients.shape[-2]
    return ((factors[..., n_inputs:] - factors[..., :n_inputs] @ coefficients) ** 2).sum(axis=-2)


def ridge_losses(
    factors: Factors, ridge: Float[np.ndarray, " columns"], coefficients: Coefficients
) -> Float[np.ndarray, "*nodes"]:
    penalties = ridge[: coefficients.shape[-2], None] * coefficients**2
    return squared_errors(factors, coefficients).sum(axis=-1) + penalties.sum(axis=(-2, -1))


def pull_towards(
    factors: Factors, parents: Factors, coefficients: Coefficients, n_rows: float
) -> Factors:
    """Add `n_rows` pseudo-rows that are spread like the parent's and lie on its equation."""
    inputs = parents[..., : coefficients.shape[-2]]
    pseudo_rows = np.concatenate([inputs, inputs @ coefficients], axis=-1)
    # The first entry of a factor is the root of its rows' total weight.
    return merge(factors, pseudo_rows * np.sqrt(n_rows) / parents[..., :1, :1])
