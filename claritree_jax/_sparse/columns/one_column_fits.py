"""What an additive teacher leaves, with some terms put back, and what a column makes of that."""

import numpy as np
from jaxtyping import Float

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import evenly_spaced
from claritree_jax._sparse.teacher.ridge_model import Teacher

_PIECES, _GRID_SIDE = 8, 6


class PartialResiduals:
    """On a sample of the teacher's rows. Sums of squares are in noise variances."""

    def __init__(self, teacher: Teacher) -> None:
        (model,), most = teacher.models, constants.USUAL_BUDGET.rows
        kept = evenly_spaced(len(teacher.rows), most)
        # One wild value would be all the spread of its column, and of any difference from it.
        is_tame = teacher.rows.are_tame()[kept]
        kept = kept[is_tame] if is_tame.any() else kept
        self.rows, self._model, fitted = teacher.rows.take(kept), model, model.fitted[kept]
        self.residuals = self.rows.y[:, 0] - fitted
        self.weight = self.rows.weight / model.noise
        # The numbers that have a curve with more than two values, and occur in the sample.
        knots, is_empty = self.rows.layout.knots, np.isnan(self.rows.X).all(axis=0)
        self.features = [k for k in model.effects if len(knots.get(k, ())) > 2 and not is_empty[k]]

    def term(self, feature: int) -> Float[np.ndarray, " rows"]:
        return self.rows.look_up(feature, self._model.effects[feature])

    def squares(self, values: Float[np.ndarray, " rows"]) -> float:
        return float(self.weight @ (values - np.average(values, weights=self.weight)) ** 2)

    def left_by_grid(self, a: np.ndarray, b: np.ndarray, target: np.ndarray) -> float:
        """The squares that remain beside the means of the cells of a grid over two columns."""
        places = np.arange(1, _GRID_SIDE) * len(target) // _GRID_SIDE
        cell = sum(np.searchsorted(np.sort(x)[places], x) * k for x, k in ((a, 1), (b, _GRID_SIDE)))
        totals, weights = (np.bincount(cell, self.weight * each)[cell] for each in (target, 1))
        return self.squares(target - totals / weights)

    def left_by(self, x: Float[np.ndarray, " rows"], target: Float[np.ndarray, " rows"]) -> float:
        """The squares that remain after a line is fitted in each of a few ranges of x."""
        order = np.argsort(x, kind="stable")
        x, target, weight = x[order], target[order], self.weight[order]
        n_present = np.searchsorted(x, np.nan)
        piece = np.searchsorted(
            np.append(x[np.arange(1, _PIECES) * n_present // _PIECES], np.inf), x
        )

        def sums(values: np.ndarray) -> np.ndarray:
            return np.bincount(piece, weight * values)[piece]

        x = np.nan_to_num(x / (np.abs(x[:n_present]).max(initial=0) or 1.0))
        x, target = (each - sums(each) / sums(np.ones(len(x))) for each in (x, target))
        return self.squares(target - x * sums(x * target) / (sums(x * x) + 1e-24))
