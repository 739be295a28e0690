"""Distil a teacher into a model of each size, from sums over each leaf's rows."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from claritree_jax._sparse import constants
from claritree_jax._sparse.data.rows import Gather, Layout, Rows
from claritree_jax._sparse.teacher.ridge_model import RidgeModel, Teacher
from claritree_jax._sparse.teacher.whole_table import with_effects_of_table
from claritree_jax._sparse.terms.basis import Basis, RawSums, choose_basis
from claritree_jax._sparse.terms.equations import Student
from claritree_jax._sparse.terms.leaf_boundaries import find_pools
from claritree_jax._sparse.terms.leaf_statistics import Ranges, leaf_statistics
from claritree_jax._sparse.terms.monotone import constrained
from claritree_jax._sparse.terms.prediction import predictor_of
from claritree_jax._sparse.terms.stepwise import Stepwise

# Of the target's variance, for each row: sums of products cannot resolve a smaller gain.
_LEAST_RESOLVED = 1e-11


@dataclass(frozen=True, eq=False)
class SizePath:
    layout: Layout
    stepwise: Stepwise
    # Of the teacher's leaves.
    ranges: Ranges
    noise: float
    # One for each size asked for, from the smallest up, and not yet made monotone.
    models: list[Student]

    def errors(self, model: Student, rows: Rows) -> Float[np.ndarray, "rows targets"]:
        """The targets less the predictions."""
        layout, tree, leaf = self.layout, model.tree, model.tree.leaf_numbers(rows.X)
        raw_sums, pools = self.stepwise.raw_sums(tree), find_pools(layout, tree)
        ranges = self.ranges.merged(self.stepwise.finest.covers(tree.leaves))
        pairs = zip(constrained(model, layout, raw_sums, ranges).equations, raw_sums, strict=True)
        predictors = [predictor_of(each, layout, raw, ranges, pools) for each, raw in pairs]
        bounds = np.array(ranges.pooled(pools))[:, :, -len(predictors) :]
        low, high = layout.standardized_targets(bounds)
        predictions = np.column_stack([each.predict(rows, leaf) for each in predictors])
        return rows.y - predictions.clip(low[leaf], high[leaf])

    def errors_by_size(self, rows: Rows) -> Float[np.ndarray, "sizes rows targets"]:
        distinct = {id(model): model for model in self.models}
        errors = {key: self.errors(model, rows) for key, model in distinct.items()}
        return np.array([errors[id(model)] for model in self.models])


def path_of_rows(teacher: Teacher, sizes: Sequence[int], known_noise: float = 0.0) -> SizePath:
    """From the teacher's own rows. If their targets were smoothed, give the noise that they had."""
    rows, models = teacher.rows, teacher.models
    weights = {each: rows.level_sums(each, rows.weight) for each in models[0].effects}
    bases = _bases(rows, models, weights)
    fitted = np.column_stack([model.fitted for model in models])
    targets = fitted + constants.TEACHER_RESIDUAL_SHARE * (rows.y - fitted)
    statistics = leaf_statistics(bases, teacher.tree, rows, targets)
    return _distilled(teacher, bases, *statistics, sizes, known_noise)


def path_of_table(gather: Gather, teacher: Teacher, sizes: Sequence[int]) -> SizePath:
    """The teacher knows only a sample. The level effects and the terms come from all rows."""
    bases = _bases(teacher.rows, *with_effects_of_table(gather, teacher))
    raw_sums, ranges = gather(functools.partial(leaf_statistics, bases, teacher.tree))
    return _distilled(teacher, bases, raw_sums, ranges, sizes)


def _least_gain(noise: float, n_rows: float) -> float:
    return noise + (constants.TERM_NOISE_SHARE * noise + _LEAST_RESOLVED) * n_rows


def _bases(rows: Rows, models: list[RidgeModel], weights: dict[int, np.ndarray]) -> list[Basis]:
    n_rows = max([len(rows), *(each.sum() for each in weights.values())])
    return [choose_basis(rows.layout, m, weights, _least_gain(m.noise, n_rows) / 2) for m in models]


def _distilled(
    teacher: Teacher,
    bases: list[Basis],
    raw_sums: list[RawSums],
    ranges: Ranges,
    sizes: Sequence[int],
    known_noise: float = 0.0,
) -> SizePath:
    layout, tree, noise = teacher.rows.layout, teacher.tree, min(m.noise for m in teacher.models)
    least_gain = _least_gain(noise, raw_sums[0][:, 0, 0].sum())
    wanted = constants.TERMS_PER_NUMBER * max(sizes) / len(bases)
    most_terms = int(np.clip(wanted, constants.FEWEST_TERMS, constants.MOST_TERMS))
    stepwise = Stepwise(bases, tree, raw_sums, least_gain)
    start = stepwise.largest(most_terms)
    if layout.monotone.any():
        # Distilling a monotone model spends no numbers on what the constraints would take away.
        pools, allowed = find_pools(layout, tree), constrained(start, layout, raw_sums, ranges)
        pairs = zip(allowed.equations, raw_sums, strict=True)
        raw_sums = [e.basis.retargeted(raw, e.coefficients(), pools) for e, raw in pairs]
        stepwise = Stepwise(bases, tree, raw_sums, least_gain)
        start = stepwise.largest(most_terms)
    least_worth = constants.LEAST_WORTH * max(noise, known_noise)
    models = [*stepwise.shrinking(start, sizes[::-1], least_worth)][::-1]
    return SizePath(layout, stepwise, ranges, noise, models)
