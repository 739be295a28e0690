"""The one decision on the model's size."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from claritree_jax._sparse import constants, link
from claritree_jax._sparse.data.arguments import Task
from claritree_jax._sparse.data.rows import Rows, joined
from claritree_jax._sparse.splits.search_inputs import leaf_toll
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
    split_gains: Float[np.ndarray, " rows"] = np.zeros(0)
    # The findings are with those splits only if they gain in all. This gives the other findings.
    otherwise: Callable[[], "Validation"] | None = None

    def losses(self) -> Float[np.ndarray, " sizes"]:
        return link.mean_deviance(self.held_out, self.errors)


def choose(folds: list[Validation], path: SizePath, task: Task) -> int:
    """The place of the model to write. Without folds, the Bayesian information criterion tells.

    A compact model is the smallest that is as good as the folds' best. A curve model is the
    largest, unless the mean is as good, or the folds show that a smaller one is clearly better.
    """
    if not folds:
        price = max(np.log(task.n_rows), constants.LEAST_WORTH) * path.noise
        return int(np.argmin([path.stepwise.loss(m) + price * m.size() for m in path.models]))
    least = smallest_as_good(folds, task.n_independent)
    if least and path.layout.has_curves:
        # The average of the folds has lost its noise, so what is worth its price in it is real.
        least = len(path.models) - 1 if task.averages_folds else _largest_unless_beaten(folds)
        if least == len(path.models) - 1:
            return least
    allowed = constants.FINAL_LOSS_RATIO * sum(fold.losses()[least] for fold in folds)

    def is_as_good(place: int) -> bool:
        model, parts = path.models[place], [fold.held_out for fold in folds]
        return bool(sum(link.mean_deviance(k, path.errors(model, k)) for k in parts) <= allowed)

    return least and next(filter(is_as_good, range(least, len(path.models))), least)


def smallest_as_good(folds: list[Validation], n_independent: int) -> int:
    """The smallest size that the folds cannot tell from the best."""
    losses, best, errors = _compared(folds)
    excess, n_rows = losses - losses[best], sum(len(fold.held_out) for fold in folds)
    negligible = constants.NEGLIGIBLE_SHARE * losses[best]
    tolerance = constants.STANDARD_ERRORS * errors + negligible
    tolerance = np.minimum(tolerance, constants.MOST_LOST_GAIN * excess[0])

    # Rows of one group or period err alike, which only the folds' disagreement shows.
    gains = np.array([fold.losses()[0] - fold.losses()[best] for fold in folds])
    error = max(errors[0], gains.std() / np.sqrt(max(len(folds) - 1, 1)))
    chance = min(constants.CHANCE_ROWS / min(n_independent, n_rows), constants.MOST_CHANCE_SHARE)
    tolerance[0] = min(constants.MEAN_STANDARD_ERRORS * error + negligible, chance * losses[0])
    return int(np.argmax(excess <= tolerance))


def _largest_unless_beaten(folds: list[Validation]) -> int:
    """Each number of a curve model has paid its price, and folds, with fewer rows, favour fewer."""
    losses, _, errors = _compared(folds, -1)
    surely = losses + constants.SMALLER_STANDARD_ERRORS * errors
    best = surely[1:].min()
    negligible = constants.NEGLIGIBLE_SHARE * best + leaf_toll(folds[0].held_out.layout, best)
    place = 1 + int(np.argmax(surely[1:] <= best + negligible))
    # A size that cut none of the folds' models is no reason to cut this one.
    return place if errors[place] else len(losses) - 1


def _compared(
    folds: list[Validation], other: int | None = None
) -> tuple[np.ndarray, int, np.ndarray]:
    """Each size's loss; the best, or this `other`; and the standard errors of the differences."""
    deviances = np.hstack([link.deviances(fold.held_out, fold.errors) for fold in folds])
    share = np.concatenate([fold.held_out.weight for fold in folds])
    share = share / share.sum()
    losses = deviances @ share
    other = int(losses.argmin()) if other is None else other
    excess = deviances - deviances[other] - (losses - losses[other])[:, None]
    return losses, other, np.sqrt(excess**2 @ share**2)


def held_out_errors(folds: list[Validation], chosen: int) -> Rows:
    """The folds' held-out rows, with the errors of the chosen size as their targets."""
    return joined([replace(fold.held_out, y=fold.errors[chosen]) for fold in folds])
