"""The link and the loss, through which every stage sees only weighted least squares.

The linear predictor is in the standardized target's units, so that 0 is the mean under any link,
and a deviance is scaled to be like a standardized square.
"""

import numpy as np
from jaxtyping import Float
from scipy.special import expit, logit

from claritree_jax._sparse.data.rows import Layout, Rows
from claritree_jax._sparse.losses import POISSON, SQUARED_ERROR, Loss

# On the link's own scale: a row further from the mean has no weight to speak of, or all of it.
FARTHEST = 14.0
# Of the expected one: under gamma, a cost near 0 has almost none.
_LEAST_CURVATURE = 0.02


def is_nonlinear(layout: Layout) -> bool:
    return layout.link in ("log", "logit")


def origin(layout: Layout) -> float:
    """The mean, on the link's own scale: as it is, as a logarithm, or as log-odds."""
    mean = layout.target_center[0]
    return float({"log": np.log, "logit": logit}.get(layout.link or "", float)(mean))


def unit(layout: Layout) -> float:
    """How far the link's own scale moves for each unit of the linear predictor."""
    mean = layout.target_center[0]
    rise = {"log": mean, "logit": mean * (1 - mean)}.get(layout.link or "", 1.0)
    return float(layout.target_scale / rise)


def inverse_link(layout: Layout, linear: np.ndarray) -> np.ndarray:
    """The standardized prediction."""
    if not is_nonlinear(layout):
        return linear
    own = np.clip(linear * unit(layout), -FARTHEST, FARTHEST)
    if layout.link == "log":
        return np.expm1(own) / unit(layout)
    return (expit(origin(layout) + own) - layout.target_center[0]) / layout.target_scale


def slope(layout: Layout, mean: np.ndarray) -> np.ndarray:
    """Of the standardized prediction, in the linear predictor."""
    if layout.link == "logit":
        return _variance(layout, layout.loss, mean)
    return _plain(layout, mean) if layout.link == "log" else np.ones_like(mean)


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
    farthest = FARTHEST / unit(layout)
    linear = np.clip(linear, -farthest, farthest)
    mean = inverse_link(layout, linear)
    slopes = slope(layout, mean)
    curvature = slopes**2 / _variance(layout, _fitted_loss(layout), mean)
    return rows.retargeted(linear + (rows.y - mean) / slopes, rows.weight * curvature[:, 0])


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
    return _deviances(rows.layout, rows.layout.loss, rows.y, rows.y - errors).sum(axis=-1)


def mean_deviance(rows: Rows, errors: Float[np.ndarray, "*models rows targets"]) -> np.ndarray:
    return np.average(deviances(rows, errors), -1, rows.weight)


def null_deviance(rows: Rows) -> float:
    """That of the targets' own mean, against which a score is taken. 0 if they are all equal."""
    y = rows.y - rows.y[0]
    return float(mean_deviance(rows, y - np.average(y, 0, rows.weight))) if y.any() else 0.0


def misfits(rows: Rows, linear: Float[np.ndarray, "*models rows"], target: int = 0) -> np.ndarray:
    """Each row's weighted deviance, under the loss that reweighting minimizes."""
    layout = rows.layout
    predictions = inverse_link(layout, linear)
    return rows.weight * _deviances(layout, _fitted_loss(layout), rows.y[:, target], predictions)


def _fitted_loss(layout: Layout) -> Loss:
    """Under the log link, plain least squares would neglect small predictions, and the totals."""
    return POISSON if layout.link == "log" and layout.loss == SQUARED_ERROR else layout.loss


def _plain(layout: Layout, standardized: np.ndarray) -> np.ndarray:
    """As a probability, or as a multiple of the mean."""
    if layout.link == "logit":
        return layout.target_center[0] + layout.target_scale * standardized
    return 1 + unit(layout) * standardized


def _variance(layout: Layout, loss: Loss, mean: np.ndarray) -> np.ndarray:
    """Beside that of a row at the targets' mean."""
    return loss.variance(_plain(layout, mean)) / loss.variance(_plain(layout, np.zeros(())))


def _deviances(layout: Layout, loss: Loss, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
    if loss == SQUARED_ERROR:
        return loss.deviance(y, mean)
    usual, one = _plain(layout, np.array([0.0, 1.0]))
    plain = loss.deviance(_plain(layout, y), _plain(layout, mean))
    return plain * (loss.variance(usual) / (one - usual) ** 2)
