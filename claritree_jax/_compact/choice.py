"""The sizes to try, their held-out scores, and the choice among them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._compact.path import Path

# A number must lower the squared error by this many noise variances, where no fold vouches for it.
LEAST_WORTH = 4.0
_GROWTH = 1.4
_LARGEST_STEP = 250
NO_BOUND = 10**6
# A smaller model is taken if it is within this many standard errors of the best, or this much R².
_STANDARD_ERRORS, _NEGLIGIBLE_SHARE = 0.3, 2e-3
# The mean is kept if the best model beats it by under two standard errors, and by no more R² than
# chance gives: this many rows' share, within these bounds.
_CLEAR_ERRORS, _CHANCE_ROWS, _WEAK_SCORE, _STRONG_SCORE = 2.0, 12, 0.1, 0.7


class HeldOut(NamedTuple):
    """One fold's held-out rows, and their errors at each size."""

    rows: Int[np.ndarray, " rows"]
    weight: Float[np.ndarray, " rows"]
    errors: Float[np.ndarray, "sizes rows targets"]


def sizes_to_try(max_size: int | None) -> list[int]:
    largest = max_size or NO_BOUND
    # No size is so near the largest that the folds could not tell them apart.
    limit, sizes = min(largest, _LARGEST_STEP) / _GROWTH**0.5, [1]
    while (size := max(sizes[-1] + 1, round(sizes[-1] * _GROWTH))) < limit:
        sizes.append(size)
    return sorted({*sizes, largest})


def fold_scores(folds: list[HeldOut], variance: float) -> Float[np.ndarray, "folds sizes"]:
    """R² against the variance of all rows, so that a fold of one row has one too."""
    losses = [np.average((f.errors**2).sum(axis=2), axis=1, weights=f.weight) for f in folds]
    return 1 - np.array(losses) / (variance or 1.0)


def choose(folds: list[HeldOut]) -> int:
    """The smallest size that the folds cannot tell from the best."""
    squares = np.hstack([(fold.errors**2).sum(axis=2) for fold in folds])
    share = np.concatenate([fold.weight for fold in folds])
    share = share / share.sum()
    losses = squares @ share
    best = losses.argmin()
    excess = losses - losses[best]
    errors = np.sqrt((squares - squares[best] - excess[:, None]) ** 2 @ share**2)
    # Rows of one group or period err alike, which only the folds' disagreement shows.
    gains = np.diff(fold_scores(folds, 1.0)[:, [0, best]]).ravel()
    error = max(errors[0], gains.std() / np.sqrt(max(len(folds) - 1, 1)))
    weak = np.clip(_CHANCE_ROWS / len(share), _WEAK_SCORE, _STRONG_SCORE)
    if excess[0] <= min(weak * losses[0], _CLEAR_ERRORS * error):
        return 0
    return int(np.argmax(excess <= _STANDARD_ERRORS * errors + _NEGLIGIBLE_SHARE * losses[best]))


def choose_by_training_loss(path: Path, n_rows: int) -> int:
    """Without folds, by the Bayesian information criterion."""
    price = max(np.log(n_rows), LEAST_WORTH) * path.noise
    return int(np.argmin([path.compressor.loss(m) + price * m.size() for m in path.models]))
