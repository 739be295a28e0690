"""Everything that a search needs, prepared from the training data."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from claritree_jax._inputs.data import TrainingData
from claritree_jax._inputs.settings import Settings
from claritree_jax._problem import limits, regression
from claritree_jax._problem.costs import Shape
from claritree_jax._problem.design import Design, build_design, choose_regressors
from claritree_jax._problem.pool import Pool, choose_runs


@dataclass(frozen=True, eq=False)
class Problem:
    """Costs are in the design's units."""

    design: Design
    pool: Pool
    ridge: Float[np.ndarray, " columns"]
    leaf_cost: float
    least_rows: int

    @property
    def shape(self) -> Shape:
        return Shape(self.pool.n_rows, len(self.pool.runs), len(self.pool), len(self.ridge))

    def root_loss(self) -> float:
        factor = regression.factor_rows(self.design.rows)
        equation = regression.solve(factor, self.ridge, self.design.n_targets)
        return float(regression.ridge_losses(factor, self.ridge, equation))


def prepare(data: TrainingData, settings: Settings) -> Problem:
    regressors = choose_regressors(data, settings)
    limits.check_width(len(regressors), data.y.shape[1])
    given = settings.min_samples_leaf
    least_rows = max(1, 5 * len(regressors)) if isinstance(given, str) else given
    can_split = settings.max_depth > 0 and len(data.X) >= 2 * least_rows
    runs = choose_runs(data, settings, least_rows) if can_split else []
    width = 1 + len(regressors) + data.y.shape[1]
    limits.check_search(
        Shape(len(data.X), len(runs), sum(map(len, runs)), width), least_rows, settings
    )

    design = build_design(data, regressors)
    return Problem(
        design=design,
        pool=Pool(runs, data.X),
        ridge=design.ridge(settings.ridge_penalty),
        leaf_cost=design.leaf_cost(settings.leaf_penalty),
        least_rows=least_rows,
    )
