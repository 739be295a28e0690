"""The rows' levels of several categories, as sparse indicator columns."""

import numpy as np
import scipy.sparse
from jaxtyping import Float, Int

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Rows


class LevelIndicators:
    def __init__(self, rows: Rows, categories: Int[np.ndarray, " categories"]) -> None:
        self.categories: list[int] = categories.tolist()
        counts = rows.layout.n_levels[categories]
        self._starts = np.cumsum([0, *counts])
        self.owner = np.repeat(np.arange(len(categories)), counts)
        cells = rows.X[:, categories] + self._starts[:-1]
        present = ~np.isnan(cells)
        columns = cells[present].astype(np.int32)
        self.indicators = scipy.sparse.csr_array(
            (np.ones(len(columns)), columns, np.cumsum(np.append(0, present.sum(axis=1)))),
            (len(rows), self._starts[-1]),
        )
        self.weights = self.indicators.T @ rows.weight
        ranked = np.argsort(-self.weights, kind="stable")[: np.count_nonzero(self.weights)]
        self.joint, self.rare = (
            np.sort(ranked[: constants.MOST_JOINT_LEVELS]),
            ranked[constants.MOST_JOINT_LEVELS :],
        )
        own = self.indicators[:, self.joint]
        # Both are of the joint levels.
        self.weighted = scipy.sparse.csr_array(own.multiply(rows.weight[:, None]))
        self.gram = (own.T @ self.weighted).toarray()

    def by_category(self, effects: Float[np.ndarray, " levels"]) -> dict[int, np.ndarray]:
        parts = (np.split(each, self._starts[1:])[:-1] for each in (effects, self.weights))
        return dict(zip(self.categories, map(centered_effects, *parts), strict=True))


def centered_effects(effects: np.ndarray, weights: np.ndarray) -> Float[np.ndarray, " levels"]:
    """With mean 0, which is also the effect of a level that has no rows."""
    return np.where(weights > 0, effects - weights @ effects / (weights.sum() or 1.0), 0.0)
