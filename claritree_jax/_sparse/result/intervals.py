"""Each leaf's margins, from the errors that its rows had when they were held out."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from claritree_export._model import Band
from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Rows
from claritree_jax._sparse.data.split_tree import ROOT, SplitTree

_CONFIDENCES = (0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.925, 0.95, 0.975, 0.99, 0.995, 0.999)
# In deviations of the target: errors below this are all alike.
SMALL_ERROR = 1e-3
OUTWARDS = np.array([[-1], [1]])


class Margins(NamedTuple):
    confidences: tuple[float, ...]
    # In standardized units; under the log link, in shares of the prediction.
    table: Float[np.ndarray, "leaves targets 2 confidences"]
    band: Band | None = None


def calibrate(errors: Rows, tree: SplitTree) -> Margins:
    """`errors` are held-out rows whose targets are their errors."""
    highest = min(1 - 2 / (_effective_rows(errors.weight) + 1), _CONFIDENCES[-1])
    highest = max(np.floor(highest * 1000) / 1000, _CONFIDENCES[1])
    confidences = (*(float(each) for each in _CONFIDENCES if each < highest), float(highest))
    tails, reaching = (1 - np.array(confidences)) / 2, tree.divide(errors.X)
    table = np.empty((len(tree.leaves), errors.y.shape[1], 2, len(tails)))
    for target, error in enumerate(errors.y.T):
        scales = {ROOT // 2: np.average(np.abs(error), weights=errors.weight) + 1e-300}
        for node in tree.nodes:
            own, weight = reaching[node], errors.weight[reaching[node]]
            total = weight @ np.abs(error[own]) + constants.PARENT_ROWS * scales[node // 2]
            scales[node] = total / (weight.sum() + constants.PARENT_ROWS)
        row_scales = np.array([scales[k] for k in tree.leaves])[tree.leaf_numbers(errors.X)]
        pooled = tail_quantiles(error / row_scales, errors.weight, tails)
        for place, leaf in enumerate(tree.leaves):
            own = reaching[leaf]
            borrowed = scales[leaf] * pooled
            table[place, target] = drawn_to(borrowed, error[own], errors.weight[own], tails)
    return Margins(confidences, OUTWARDS * nested(OUTWARDS * table) + 0.0)


def nested(distances: Float[np.ndarray, "*any confidences"]) -> np.ndarray:
    """Every interval holds the prediction, and those of lower confidence."""
    return np.maximum.accumulate(np.maximum(distances, 0), axis=-1)


def drawn_to(
    borrowed: np.ndarray, values: np.ndarray, weight: np.ndarray, tails: np.ndarray
) -> Float[np.ndarray, "2 tails"]:
    """The values' own quantiles, as far as enough rows lie beyond them."""
    if len(values) == 0:
        return borrowed
    beyond, alone = _effective_rows(weight) * tails, tail_quantiles(values, weight, tails)
    return borrowed + beyond / (beyond + constants.TAIL_ROWS) * (alone - borrowed)


def _effective_rows(weight: np.ndarray) -> float:
    share = weight / weight.sum()
    return float(1 / (share @ share))


def tail_quantiles(
    values: np.ndarray, weight: np.ndarray, tails: np.ndarray
) -> Float[np.ndarray, "2 tails"]:
    """With a new row counted among them, as conformal prediction does."""
    order = np.argsort(values, kind="stable")
    share, new = weight[order] / weight.sum(), 1 / _effective_rows(weight)
    places = (np.cumsum(share) - share / 2 + new / 2) / (1 + new)
    return np.interp([tails, 1 - tails], places, values[order])
