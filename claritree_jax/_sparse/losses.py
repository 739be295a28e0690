"""The losses. The stages never see one: `link.py` turns it into weighted least squares."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import xlogy

from claritree_export._analysis.scores import deviances
from claritree_export._model import Link, LossName

# Of a positive quantity's mean, or of a probability: what rounding may leave of 0.
_TINY = 1e-15


@dataclass(frozen=True)
class SquaredError:
    name: ClassVar[LossName] = "squared_error"
    power: ClassVar[float] = 0.0
    links: ClassVar[tuple[Link, ...]] = ("identity", "log")
    valid_range: ClassVar[str] = "a number"

    def is_valid(self, y: np.ndarray) -> np.ndarray:
        return np.isfinite(y)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return np.ones_like(mean)

    def deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return (y - mean) ** 2


@dataclass(frozen=True)
class Tweedie:
    """The variance follows a power of the mean: 1 for counts, 2 for costs, between for both."""

    name: LossName
    power: float
    links: ClassVar[tuple[Link, ...]] = ("log",)

    @property
    def valid_range(self) -> str:
        return "above 0" if self.power == 2 else "0 or more"

    def is_valid(self, y: np.ndarray) -> np.ndarray:
        return y > 0 if self.power == 2 else y >= 0

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean**self.power

    def deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return deviances(np.maximum(y, _TINY * (self.power == 2)), mean, self.name, self.power)


@dataclass(frozen=True)
class LogLoss:
    name: ClassVar[LossName] = "log_loss"
    power: ClassVar[float] = 0.0
    links: ClassVar[tuple[Link, ...]] = ("logit",)
    valid_range: ClassVar[str] = "from 0 to 1"

    def is_valid(self, y: np.ndarray) -> np.ndarray:
        return (y >= 0) & (y <= 1)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 - mean)

    def deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """A teacher's smoothed targets lie between 0 and 1."""
        y, mean = y.clip(0, 1), np.clip(mean, _TINY, 1 - _TINY)
        return 2 * (xlogy(y, y / mean) + xlogy(1 - y, (1 - y) / (1 - mean)))


Loss = SquaredError | Tweedie | LogLoss
SQUARED_ERROR, POISSON, GAMMA = SquaredError(), Tweedie("poisson", 1.0), Tweedie("gamma", 2.0)
LOG_LOSS = LogLoss()
