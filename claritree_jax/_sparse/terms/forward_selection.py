"""Forward selection of terms. A term is a node and a regressor: a slope on that node's rows."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.linalg import solve_triangular

# What remains of a term after projection, as a share of its squares, below which it is rounding.
_COLLINEAR = 1e-8


class Term(NamedTuple):
    node: int
    regressor: int
    slope: float


def select_terms(
    grams: Float[np.ndarray, "leaves regressors regressors"],
    moments: Float[np.ndarray, "leaves regressors"],
    covers: Bool[np.ndarray, "nodes leaves"],
    most_terms: int,
    least_gain: float,
    toll: float = 0.0,
) -> list[Term]:
    """The (node, regressor) that lowers the squared error most, again and again.

    The sums are centred in each leaf. Of equal terms, the one with the first node wins. The
    others pay the `toll`.
    """
    cover = covers.astype(float)
    squares = (cover @ grams.diagonal(0, 1, 2)).ravel()
    floor = _COLLINEAR * squares + 1e-12 * squares.max(initial=0) + 1e-300
    scores = (cover @ moments).ravel()
    # Each row holds every term's product with one orthonormal direction of the chosen ones.
    projections = np.empty((most_terms, len(scores)))
    terms: list[int] = []
    lengths = []
    while len(terms) < most_terms and len(scores):
        gains = np.where(squares > floor, scores**2 / np.maximum(squares, floor), 0.0)
        gains[moments.shape[1] :] -= toll
        best = int(np.argmax(gains >= gains.max() * (1 - 1e-7)))
        if gains[best] <= least_gain:
            break
        node, regressor = divmod(best, moments.shape[1])
        products = ((cover * cover[node]) @ grams[:, regressor]).ravel()
        earlier, norm = projections[: len(terms)], np.sqrt(squares[best])
        direction = (products - earlier[:, best] @ earlier) / norm
        projections[len(terms)] = direction
        lengths.append(scores[best] / norm)
        scores = scores - direction * lengths[-1]
        squares = squares - direction**2
        terms.append(best)
    slopes = solve_triangular(projections[: len(terms), terms], lengths, check_finite=False)
    nodes, regressors = np.divmod(np.array(terms, int), max(moments.shape[1], 1))
    return list(map(Term, nodes.tolist(), regressors.tolist(), slopes))
