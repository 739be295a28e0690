"""A student's equations with their bounds and fills: all that a prediction takes."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from claritree_jax._sparse.data.rows import Layout, Rows
from claritree_jax._sparse.teacher.ridge_model import regressor_values
from claritree_jax._sparse.terms.basis import Pools, RawSums
from claritree_jax._sparse.terms.equations import Equations
from claritree_jax._sparse.terms.leaf_statistics import Ranges


@dataclass(frozen=True, eq=False)
class Predictor:
    """Of one target, in standardized units, and for the regressors that have a slope."""

    features: Int[np.ndarray, " regressors"]
    effects: dict[int, Float[np.ndarray, " levels"]]
    values: Float[np.ndarray, " leaves"]
    slopes: Float[np.ndarray, "leaves regressors"]
    fills: Float[np.ndarray, "leaves regressors"]
    low: Float[np.ndarray, "leaves regressors"]
    high: Float[np.ndarray, "leaves regressors"]

    def predict(self, rows: Rows, leaf: Int[np.ndarray, " rows"]) -> Float[np.ndarray, " rows"]:
        """Before the bounds on predictions."""
        x = regressor_values(rows, self.features, self.effects).clip(
            self.low[leaf], self.high[leaf]
        )
        x = np.where(np.isnan(x), self.fills[leaf], x)
        return self.values[leaf] + np.einsum("ij,ij->i", x, self.slopes[leaf])


def predictor_of(
    equations: Equations, layout: Layout, raw: RawSums, ranges: Ranges, pools: Pools | None
) -> Predictor:
    basis, used = equations.basis, np.flatnonzero(equations.slopes.any(axis=0))
    features = basis.features[used]
    fills = basis.means(raw, pools) @ equations.mixing()[:, used]
    low, high = (layout.standardized(each[:, features], features) for each in ranges.pooled(pools))
    is_bounded = (layout.n_levels[features] == 0) & (low <= high)
    # Where training had no value of a number, none may count for more than a gap does.
    low = np.where(is_bounded, low, np.where(layout.n_levels[features], -np.inf, 0.0))
    high = np.where(is_bounded, high, np.where(layout.n_levels[features], np.inf, 0.0))
    values, slopes = (
        equations.parameters[equations.values],
        equations.parameters[equations.slopes[:, used]],
    )
    return Predictor(features, equations.level_effects(), values, slopes, fills, low, high)
