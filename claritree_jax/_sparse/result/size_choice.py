"""The one decision on the model's size."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from claritree_jax._sparse import constants, link
from claritree_jax._sparse.data.arguments import Task
from claritree_jax._sparse.data.rows import Rows, joined
from claritree_jax._sparse.terms.size_path import SizePath


class Validation(NamedTuple):
    """What one fold found."""

    held_out: Rows
    errors: Float[np.ndarray, "sizes rows targets"]
    # The variance that its teacher left unexplained.
    noise: float
    # What its largest model leaves of the targets of all rows, if the folds are to be averaged.
    residuals: Float[np.ndarray, "rows targets"] | None = None
    # For a curve model: what each held-out row gains from the teacher's splits.
    split_gains: Float[np.ndarray, " rows"] | None = None
    # If that teacher has splits: what gives this fold's findings without them.
    without_splits: Callable[[], "Validation"] | None = None

    def losses(self) -> Float[np.ndarray, " sizes"]:
        return self.loss_of(self.errors)

    def loss_of(self, errors: Float[np.ndarray, "*sizes rows targets"]) -> np.ndarray:
        return np.average(link.deviances(self.held_out, errors), -1, self.held_out.weight)


def choose(folds: list[Validation], path: SizePath, task: Task) -> int:
    """The place of the smallest model that is as good as the folds' best.

    Without folds, it is the best by the Bayesian information criterion.
    """
    if not folds:
        price = max(np.log(task.n_rows), constants.LEAST_WORTH) * path.noise
        return int(np.argmin([path.stepwise.loss(m) + price * m.size() for m in path.models]))
    least = smallest_as_good(folds, task.n_independent)
    if least and path.layout.has_curves and task.averages_folds:
        # The average of the folds has lost its noise, so what is worth its price in it is real.
        return len(path.models) - 1
    allowed = constants.FINAL_LOSS_RATIO * sum(fold.losses()[least] for fold in folds)

    def is_as_good(place: int) -> bool:
        model = path.models[place]
        return bool(sum(f.loss_of(path.errors(model, f.held_out)) for f in folds) <= allowed)

    return least and next(filter(is_as_good, range(least, len(path.models))), least)


def smallest_as_good(folds: list[Validation], n_independent: int) -> int:
    """The smallest size that the folds cannot tell from the best."""
    squares = np.hstack([link.deviances(fold.held_out, fold.errors) for fold in folds])
    share = np.concatenate([fold.held_out.weight for fold in folds])
    share = share / share.sum()
    losses = squares @ share
    best = losses.argmin()
    excess = losses - losses[best]
    errors = np.sqrt((squares - squares[best] - excess[:, None]) ** 2 @ share**2)
    negligible = constants.NEGLIGIBLE_SHARE * losses[best]
    tolerance = constants.STANDARD_ERRORS * errors + negligible
    tolerance = np.minimum(tolerance, constants.MOST_LOST_GAIN * excess[0])

    # Rows of one group or period err alike, which only the folds' disagreement shows.
    gains = np.array([fold.losses()[0] - fold.losses()[best] for fold in folds])
    error = max(errors[0], gains.std() / np.sqrt(max(len(folds) - 1, 1)))
    chance = min(
        constants.CHANCE_ROWS / min(n_independent, len(share)), constants.MOST_CHANCE_SHARE
    )
    tolerance[0] = min(constants.MEAN_STANDARD_ERRORS * error + negligible, chance * losses[0])
    return int(np.argmax(excess <= tolerance))


def held_out_errors(folds: list[Validation], chosen: int) -> Rows:
    """The folds' held-out rows, with the errors of the chosen size as their targets."""
    return joined([replace(fold.held_out, y=fold.errors[chosen]) for fold in folds])
