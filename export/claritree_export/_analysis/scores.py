"""How predictions compare with what happened. Arguments are vectors with no gaps, and weights."""

import numpy as np
from numpy.typing import NDArray

from claritree_export._model import Floats, LossName

# A prediction that rules out what then happens costs much, but not infinitely much.
NEAREST = np.finfo(float).eps


def deviances(actual: Floats, predicted: Floats | float, loss: LossName, power: float) -> Floats:
    if loss == "squared_error":
        return (actual - predicted) ** 2
    if loss == "log_loss":
        return -2 * np.log(np.maximum(np.where(actual, predicted, 1 - predicted), NEAREST))
    mean = np.where(np.greater(predicted, 0), predicted, NEAREST)
    if power == 2:
        return 2 * (actual / mean - np.log(actual / mean) - 1)
    if power == 1:
        return 2 * (actual * np.log(np.where(actual > 0, actual / mean, 1)) - actual + mean)
    first, second = 1 - power, 2 - power
    own = actual**second / (first * second)
    return 2 * (own - actual * mean**first / first + mean**second / second)


def deviance_explained(
    actual: Floats, predicted: Floats, weight: Floats, loss: LossName, power: float
) -> float:
    """D², or R² under squared error, against these rows' own mean. NaN if they are all equal."""
    mean = np.average(actual, weights=weight)
    left, whole = (weight @ deviances(actual, each, loss, power) for each in (predicted, mean))
    return float(1 - left / whole) if np.ptp(actual) and whole > 0 else np.nan


def variances(
    actual: Floats, predicted: Floats, exposure: Floats, loss: LossName, power: float
) -> Floats:
    """Of each row's outcome if its prediction is right. The dispersion is Pearson's."""
    if loss == "log_loss":
        return predicted * (1 - predicted)
    shape = np.abs(predicted) ** power / exposure
    squares = np.divide((actual - predicted) ** 2, shape, np.zeros(len(shape)), where=shape > 0)
    return squares.mean() * shape


def bands(values: Floats, weight: Floats, count: int) -> NDArray[np.intp]:
    """Each row's band, from 0 up: of about equal weight, but equal values stay together."""
    _, places = np.unique(values, return_inverse=True)
    totals = np.bincount(places, weight)
    middles = (np.cumsum(totals) - totals / 2) / totals.sum()
    with_gaps = np.minimum(middles * count, count - 1).astype(int)
    return np.unique(with_gaps, return_inverse=True)[1][places]


def gains(actual: Floats, predicted: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """From the highest prediction down: the share of the weight, and of the actual total."""
    return _running_shares(predicted, weight), _running_shares(predicted, weight * actual)


def auc(actual: Floats, predicted: Floats, weight: Floats) -> float:
    """The area under the ROC curve, for 0s and 1s. NaN unless both occur."""
    if not np.ptp(actual):
        return np.nan
    false, true = (_running_shares(predicted, weight * each) for each in (1 - actual, actual))
    return float(np.trapezoid(true, false))


def confusion(actual: Floats, predicted: Floats, weight: Floats, threshold: float) -> Floats:
    """By actual class, and then by whether the probability is above the threshold."""
    cells = 2 * actual.astype(int) + (predicted > threshold)
    return np.bincount(cells, weight, minlength=4).reshape(2, 2).astype(float)


def _running_shares(predicted: Floats, amounts: Floats) -> Floats:
    totals = np.cumsum(np.bincount(np.unique(-predicted, return_inverse=True)[1], amounts))
    return np.r_[0.0, totals / totals[-1]]
