"""A teacher's students, one of each size, and their errors on any rows."""

import functools
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from claritree_jax._sparse import constants, link
from claritree_jax._sparse.balancing import balancing_shifts
from claritree_jax._sparse.data.rows import Layout, Rows
from claritree_jax._sparse.terms.basis import RawSums
from claritree_jax._sparse.terms.curve_tables import linear_predictor
from claritree_jax._sparse.terms.equations import Student
from claritree_jax._sparse.terms.leaf_boundaries import find_pools
from claritree_jax._sparse.terms.leaf_statistics import Ranges
from claritree_jax._sparse.terms.monotone import constrained
from claritree_jax._sparse.terms.prediction import predictor_of
from claritree_jax._sparse.terms.stepwise import Stepwise


@dataclass(frozen=True, eq=False)
class SizePath:
    # The teacher's rows, with the smoothed targets that the models are fitted to.
    rows: Rows
    stepwise: Stepwise
    # Of the teacher's leaves.
    ranges: Ranges
    noise: float
    # One for each size asked for, from the smallest up, and not yet made monotone.
    models: list[Student]
    # What shuffled rows add to a curve model's sums, in the teacher's leaves.
    prior: RawSums
    # The sums come from a whole table, of which `rows` are a sample.
    is_of_table: bool = False

    @property
    def layout(self) -> Layout:
        return self.rows.layout

    def errors(self, model: Student, rows: Rows) -> Float[np.ndarray, "rows targets"]:
        """The targets less the predictions."""
        layout, tree, rows = self.layout, model.tree, rows.under(self.layout)
        raw_sums, leaf = self.stepwise.raw_sums(tree), tree.leaf_numbers(rows.X)
        ranges = self.ranges.merged(self.stepwise.finest.covers(tree.leaves))
        model = constrained(model, layout, raw_sums, ranges)
        if layout.has_curves:
            linear = linear_predictor(model.equations[0], rows, leaf) + self._shifts(model)[leaf]
            low, high = layout.standardized_targets(np.array(ranges)[:, :, -1])
            return rows.y - link.inverse_link(layout, linear[:, None]).clip(low.min(), high.max())
        pools, pairs = find_pools(layout, tree), zip(model.equations, raw_sums, strict=True)
        predictors = [predictor_of(each, layout, raw, ranges, pools) for each, raw in pairs]
        bounds = np.array(ranges.pooled(pools))[:, :, -len(predictors) :]
        low, high = layout.standardized_targets(bounds)
        predictions = np.column_stack([each.predict(rows, leaf) for each in predictors])
        return rows.y - predictions.clip(low[leaf], high[leaf])

    def _shifts(self, model: Student) -> Float[np.ndarray, " leaves"]:
        """Under a link, least squares at the teacher's predictions leaves the totals off."""
        if not link.is_nonlinear(self.layout):
            return np.zeros(len(model.tree.leaves))
        rows, leaf = self._few_rows, model.tree.leaf_numbers(self._few_rows.X)
        linear = linear_predictor(model.equations[0], rows, leaf)
        return balancing_shifts(rows, linear, leaf, len(model.tree.leaves))

    @functools.cached_property
    def _few_rows(self) -> Rows:
        return self.rows.thinned(constants.USUAL_BUDGET.rows)

    def errors_by_size(self, rows: Rows) -> Float[np.ndarray, "sizes rows targets"]:
        rows = rows.under(self.layout)
        distinct = {id(model): model for model in self.models}
        errors = {key: self.errors(model, rows) for key, model in distinct.items()}
        return np.array([errors[id(model)] for model in self.models])
