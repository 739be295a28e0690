"""The link and the loss, through which every stage sees only weighted least squares.

The linear predictor is in the standardized target's units, so that 0 is the mean under any link,
and a deviance is scaled to be like a standardized square.
"""

import numpy as np
from jaxtyping import Float, Int
from scipy.special import expit, logit

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Layout, Rows
from claritree_jax._sparse.losses import POISSON, SQUARED_ERROR, Loss

# On the link's own scale: a row further from the mean has no weight to speak of, or all of it.
_FARTHEST = 14.0
# Of the expected one: under gamma, a cost near 0 has almost none.
_LEAST_CURVATURE = 0.02
_BALANCING_STEPS, _BALANCED = 30, 1e-9


def is_nonlinear(layout: Layout) -> bool:
    return layout.link in ("log", "logit")


def origin(layout: Layout) -> float:
    """The mean, on the link's own scale: as it is, as a logarithm, or as log-odds."""
    mean = layout.target_center[0]
    return float({"log": np.log, "logit": logit}.get(layout.link or "", float)(mean))


def unit(layout: Layout) -> float:
    """How far the link's own scale moves for each unit of the linear predictor."""
    mean = layout.target_center[0]
    slope = {"log": mean, "logit": mean * (1 - mean)}.get(layout.link or "", 1.0)
    return float(layout.target_scale / slope)


def inverse_link(layout: Layout, linear: np.ndarray) -> np.ndarray:
    """The standardized prediction."""
    if not is_nonlinear(layout):
        return linear
    own = np.clip(linear * unit(layout), -_FARTHEST, _FARTHEST)
    if layout.link == "log":
        return np.expm1(own) / unit(layout)
    return (expit(origin(layout) + own) - layout.target_center[0]) / layout.target_scale


def first_guess(rows: Rows) -> Float[np.ndarray, "rows targets"]:
    """A linear predictor between the targets and their mean, which is finite where they are 0."""
    layout = rows.layout
    if layout.link == "log":
        return np.log(_plain(layout, rows.y).clip(0) * 0.9 + 0.1) / unit(layout)
    return np.zeros_like(rows.y) if layout.link == "logit" else rows.y


def linearized(rows: Rows, linear: Float[np.ndarray, "rows targets"]) -> Rows:
    """With the working targets and weights of iteratively reweighted least squares.

    A weight is the loss's expected curvature, and a residual is its gradient over that.
    """
    layout = rows.layout
    if not is_nonlinear(layout):
        return rows
    farthest = _FARTHEST / unit(layout)
    linear = np.clip(linear, -farthest, farthest)
    mean = inverse_link(layout, linear)
    slope = _slope(layout, mean)
    curvature = slope**2 / _variance(layout, _fitted_loss(layout), mean)
    return rows.retargeted(linear + (rows.y - mean) / slope, rows.weight * curvature[:, 0])


def with_own_curvature(rows: Rows, linear: Float[np.ndarray, "rows targets"]) -> Rows:
    """`linearized` for Newton's method. The expected curvature creeps where costs are skewed."""
    layout, working = rows.layout, linearized(rows, linear)
    if layout.loss.power <= 1:
        return working
    ratios = _plain(layout, rows.y) / _plain(layout, inverse_link(layout, linear))
    factors = np.maximum(1 + (layout.loss.power - 1) * (ratios - 1), _LEAST_CURVATURE)
    y = linear + (working.y - linear) / factors
    return working.retargeted(y, working.weight * factors[:, 0])


def deviances(rows: Rows, errors: Float[np.ndarray, "*models rows targets"]) -> np.ndarray:
    """Of each row, from its targets less their predictions. Models are judged by these."""
    layout = rows.layout
    if layout.loss == SQUARED_ERROR:
        return (errors**2).sum(axis=-1)
    return _deviances(layout, layout.loss, rows.y, rows.y - errors).sum(axis=-1)


def misfits(rows: Rows, linear: Float[np.ndarray, "*models rows"], target: int = 0) -> np.ndarray:
    """Each row's weighted deviance, under the loss that reweighting minimizes."""
    layout = rows.layout
    predictions = inverse_link(layout, linear)
    return rows.weight * _deviances(layout, _fitted_loss(layout), rows.y[:, target], predictions)


def balancing_shifts(
    rows: Rows, linear: Float[np.ndarray, " rows"], leaf: Int[np.ndarray, " rows"], n_leaves: int
) -> Float[np.ndarray, " leaves"]:
    """What to add to each leaf's linear predictors, so that they add up to its targets."""
    rows = _without_sure_leaves(rows, leaf, n_leaves)
    (shifts, last), longest = np.zeros((2, n_leaves)), np.full(n_leaves, np.inf)
    for _ in range(_BALANCING_STEPS if rows.layout.link == "logit" else 1):
        sums = balancing_sums(rows, linear + shifts[leaf], leaf, n_leaves)
        step = balancing_step(rows.layout, sums)
        # Where probabilities are near 0 and 1, Newton's steps would swing to and fro.
        longest = np.where(step * last < 0, np.abs(last) / 2, longest)
        shifts += (last := step.clip(-longest, longest))
        if np.abs(step).max() < _BALANCED:
            break
    return shifts


def _without_sure_leaves(rows: Rows, leaf: Int[np.ndarray, " rows"], n_leaves: int) -> Rows:
    """No factor gives a leaf of one class, or with no claim. It gets half of a contrary row."""
    y, weights = rows.y, np.bincount(leaf, rows.weight, n_leaves)
    for bound in {"log": [0], "logit": [0, 1]}.get(rows.layout.link or "", []):
        contrary = np.bincount(leaf, rows.weight * (rows.given_y[:, 0] != bound), n_leaves)
        added = np.where(contrary, 0, weights.sum() / (contrary.sum() or 1.0) / 2)
        y = y * (weights / (weights + added))[leaf, None]
    return rows.retargeted(y)


def balancing_sums(
    rows: Rows, linear: Float[np.ndarray, " rows"], leaf: Int[np.ndarray, " rows"], n_leaves: int
) -> Float[np.ndarray, "2 leaves"]:
    """Of the errors, and of the link's slopes."""
    mean = inverse_link(rows.layout, linear)
    columns = rows.y[:, 0] - mean, _slope(rows.layout, mean)
    return np.array([np.bincount(leaf, rows.weight * each, n_leaves) for each in columns])


def balancing_step(layout: Layout, sums: Float[np.ndarray, "2 leaves"]) -> np.ndarray:
    """Exact, unless the link is the logit."""
    step = sums[0] / np.maximum(sums[1], 1e-300)
    if layout.link == "log":
        return np.log(np.maximum(1 + unit(layout) * step, np.exp(-_FARTHEST))) / unit(layout)
    longest = constants.LONGEST_STEP / unit(layout) if layout.link == "logit" else np.inf
    return step.clip(-longest, longest)


def deviation(loss: Loss, y: np.ndarray, weight: np.ndarray, mean: float) -> float:
    """The target's scale at which the mean has a deviance of 1, as it has a square of 1."""
    size = 1.0 if "logit" in loss.links else mean
    usual = np.array(mean / size)
    null = np.average(loss.deviance(y / size, usual), weights=weight)
    return float(size * np.sqrt(max(null, 0) * loss.variance(usual)))


def _fitted_loss(layout: Layout) -> Loss:
    """Under the log link, plain least squares would neglect small predictions, and the totals."""
    return POISSON if layout.link == "log" and layout.loss == SQUARED_ERROR else layout.loss


def _plain(layout: Layout, standardized: np.ndarray) -> np.ndarray:
    """As a probability, or as a multiple of the mean."""
    if layout.link == "logit":
        return layout.target_center[0] + layout.target_scale * standardized
    return 1 + unit(layout) * standardized


def _slope(layout: Layout, mean: np.ndarray) -> np.ndarray:
    """Of the standardized prediction, in the linear predictor."""
    if layout.link == "logit":
        return _variance(layout, layout.loss, mean)
    return _plain(layout, mean) if layout.link == "log" else np.ones_like(mean)


def _variance(layout: Layout, loss: Loss, mean: np.ndarray) -> np.ndarray:
    """Beside that of a row at the targets' mean."""
    return loss.variance(_plain(layout, mean)) / loss.variance(_plain(layout, np.zeros(())))


def _deviances(layout: Layout, loss: Loss, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
    if loss == SQUARED_ERROR:
        return loss.deviance(y, mean)
    usual, one = _plain(layout, np.array([0.0, 1.0]))
    plain = loss.deviance(_plain(layout, y), _plain(layout, mean))
    return plain * (loss.variance(usual) / (one - usual) ** 2)
